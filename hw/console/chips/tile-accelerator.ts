import { Chip, type Wiring } from './chip.js';

// prettier-ignore
const Ta = {
  VERTEX_BASE: 0x08, NEXT_BLOCK: 0x14, VERTEX_POSITION: 0x18, LIST_INIT: 0x24,
  YUV_BASE: 0x28, YUV_CONTROL: 0x2c, YUV_COUNT: 0x30, LIST_CONTINUE: 0x40, FIRST_BLOCK: 0x44,
};
const Parameter = { END_OF_LIST: 0, POLYGON: 4, SPRITE: 5, VERTEX: 7 };
const Polygon = { OFFSET: 4, TEXTURE: 8, COLOUR: 0x30, TWO_VOLUMES: 0x40 };
const Colour = { FLOATS: 0x10, INTENSITY: 0x20 };
/** By list: opaque, its modifiers, translucent, its modifiers, punch-through. */
const LIST_DONE = [1 << 7, 1 << 8, 1 << 9, 1 << 10, 1 << 21];
const MODIFIER_LISTS = [1, 3];
const NO_LIST = -1;
const Yuv = { DONE: 1 << 6, IS_422: 1 << 24, BURSTS_420: 12, BURSTS_422: 16 };

/** Follows the stream of parameters just far enough to know where each list ends. */
export class TileAccelerator extends Chip<{ list: number; longVertices: boolean; halfway: boolean; yuv: number }> {
  constructor(wiring: Wiring) {
    super(wiring, 0x005f8120, 0x60, { list: NO_LIST, longVertices: false, halfway: false, yuv: 0 });
  }

  override write(offset: number, value: number): void {
    if (offset === Ta.YUV_BASE) this.state.yuv = 0;
    if (offset !== Ta.LIST_INIT && offset !== Ta.LIST_CONTINUE) return this.set(offset, value);
    Object.assign(this.state, { list: NO_LIST, halfway: false });
    this.set(Ta.VERTEX_POSITION, this.get(Ta.VERTEX_BASE));
    this.set(Ta.NEXT_BLOCK, this.get(Ta.FIRST_BLOCK) >>> 2);
  }

  /** Takes 32 bytes, given their first word. The second half of a 64-byte parameter may start with anything. */
  takeParameter(word: number): void {
    const { state } = this;
    const type = word >>> 29;
    if (state.halfway) state.halfway = false;
    else if (type === Parameter.VERTEX) state.halfway = state.longVertices;
    else if (type === Parameter.POLYGON || type === Parameter.SPRITE) this.takeHeader(word, type);
    else if (type === Parameter.END_OF_LIST && state.list !== NO_LIST) {
      this.wiring.raise(LIST_DONE[state.list] ?? 0);
      state.list = NO_LIST;
    }
  }

  /** Takes 32 bytes of macroblocks. */
  takeYuv(): void {
    const control = this.get(Ta.YUV_CONTROL);
    const blocks = Math.floor(++this.state.yuv / (control & Yuv.IS_422 ? Yuv.BURSTS_422 : Yuv.BURSTS_420));
    this.set(Ta.YUV_COUNT, blocks);
    if (blocks < ((control & 0x3f) + 1) * (((control >> 8) & 0x3f) + 1)) return;
    this.state.yuv = 0;
    this.wiring.raise(Yuv.DONE);
  }

  private takeHeader(word: number, type: number): void {
    const { state } = this;
    if (state.list === NO_LIST) state.list = (word >> 24) & 7;
    state.longVertices = true;
    if (type === Parameter.SPRITE || MODIFIER_LISTS.includes(state.list)) return;
    const has = (bit: number): boolean => (word & bit) !== 0;
    const colour = word & Polygon.COLOUR;
    state.longVertices = has(Polygon.TEXTURE) && (has(Polygon.TWO_VOLUMES) || colour === Colour.FLOATS);
    state.halfway =
      colour === Colour.INTENSITY && (has(Polygon.TWO_VOLUMES) || (has(Polygon.TEXTURE) && has(Polygon.OFFSET)));
  }
}
