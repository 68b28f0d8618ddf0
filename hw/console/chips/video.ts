import { Chip, type Wiring } from './chip.js';

// prettier-ignore
const Pvr = {
  ID: 0, REVISION: 4, START_RENDER: 0x14, FRAMEBUFFER_CONTROL: 0x44,
  HBLANK_INTERRUPT: 0xc8, VBLANK_INTERRUPT: 0xcc, SYNC_CONTROL: 0xd0, SYNC_LOAD: 0xd8, VBLANK: 0xdc, SYNC_STATUS: 0x10c,
};
/** As a loader leaves them: 640 by 480 on a VGA cable. */
const AT_ENTRY = [
  [Pvr.ID, 0x17fd11db],
  [Pvr.REVISION, 0x11],
  [Pvr.FRAMEBUFFER_CONTROL, 0x00800005],
  [Pvr.VBLANK_INTERRUPT, 0x00150208],
  [Pvr.SYNC_LOAD, 0x020c0359],
  [Pvr.VBLANK, 0x00280208],
];
const Done = { RENDER: 0b111, VBLANK_IN: 1 << 3, VBLANK_OUT: 1 << 4, HBLANK: 1 << 5 };
export const BLANKING_INTERRUPTS = Done.VBLANK_IN | Done.VBLANK_OUT | Done.HBLANK;
const FAST_PIXEL_CLOCK = 1 << 23;
const INTERLACE = 0x10;
const HblankMode = { SHIFT: 12, AT_LINE: 0, EVERY_LINE: 2 };
const Status = { FIELD: 1 << 10, BLANK: 1 << 11, VSYNC: 1 << 13 };
const VSYNC_LINES = 3;
const SLOW_PIXEL_NS = 1e3 / 13.5;
/** No monitor follows a smaller frame, and its interrupts would swamp the host. */
const Least = { LINES: 200, PIXELS: 400 };
const RENDER_NS = 2e6;
/** So many looks at the beam, each so soon after the last, are a loop that waits for the next line. */
const Poll = { LOOKS: 3, NS: 200 };

const AT_REST = { beamDue: Infinity, beamBits: 0, renderDue: Infinity, lookedAt: -Infinity, looks: 0 };

const low = (value: number): number => value & 0x3ff;
const high = (value: number): number => (value >> 16) & 0x3ff;

/** The PVR's registers, its beam, and renders that take their time and draw nothing. */
export class Video extends Chip<typeof AT_REST> {
  constructor(wiring: Wiring) {
    super(wiring, 0x005f8000, 0x2000, AT_REST);
    for (const [offset, value] of AT_ENTRY) this.set(offset, value);
  }

  get isRendering(): boolean {
    return this.state.renderDue < Infinity;
  }

  /** Until this is called there is no blanking, so a program that cares only for the disk sees only the disk's bits. */
  start(): void {
    if (this.state.beamDue < Infinity) return;
    this.wiring.raise(BLANKING_INTERRUPTS);
    this.followBeam();
  }

  override whyStill(offset: number): string | undefined {
    return offset === Pvr.SYNC_STATUS ? undefined : super.whyStill(offset);
  }

  override read(offset: number): number {
    this.start();
    return offset === Pvr.SYNC_STATUS ? this.syncStatus() : this.get(offset);
  }

  override write(offset: number, value: number): void {
    this.start();
    if (offset > Pvr.REVISION) this.set(offset, value);
    if (offset === Pvr.START_RENDER) this.state.renderDue = this.wiring.now() + RENDER_NS;
    if (offset <= Pvr.SYNC_LOAD) this.onDue();
  }

  override onDue(): void {
    const { state, wiring } = this;
    if (state.beamDue <= wiring.now()) wiring.raise(state.beamBits);
    if (state.renderDue <= wiring.now()) {
      state.renderDue = Infinity;
      wiring.raise(Done.RENDER);
    }
    this.followBeam();
  }

  private get lines(): number {
    return Math.max(Least.LINES, high(this.get(Pvr.SYNC_LOAD)) + 1);
  }

  /** An interlaced field counts half lines. */
  private get lineNs(): number {
    const isHalved = this.get(Pvr.FRAMEBUFFER_CONTROL) & FAST_PIXEL_CLOCK || this.get(Pvr.SYNC_CONTROL) & INTERLACE;
    return Math.round((Math.max(Least.PIXELS, low(this.get(Pvr.SYNC_LOAD)) + 1) * SLOW_PIXEL_NS) / (isHalved ? 2 : 1));
  }

  /** Finds the next line that raises an interrupt. */
  private followBeam(): void {
    const { state, lines, lineNs } = this;
    const next = Math.floor(this.wiring.now() / lineNs) + 1;
    const linesTo = (line: number): number => (line < lines ? (line + lines - (next % lines)) % lines : lines);
    const [vertical, horizontal] = [this.get(Pvr.VBLANK_INTERRUPT), this.get(Pvr.HBLANK_INTERRUPT)];
    const mode = (horizontal >> HblankMode.SHIFT) & 3;
    const period = mode === HblankMode.EVERY_LINE ? 1 : low(horizontal) || 1;
    const toIn = linesTo(low(vertical));
    const toOut = linesTo(high(vertical));
    const toHblank = mode === HblankMode.AT_LINE ? linesTo(low(horizontal)) : (period - (next % period)) % period;
    const least = Math.min(toIn, toOut, toHblank, lines - 1);
    state.beamBits =
      (toIn === least ? Done.VBLANK_IN : 0) |
      (toOut === least ? Done.VBLANK_OUT : 0) |
      (toHblank === least ? Done.HBLANK : 0);
    state.beamDue = (next + least) * lineNs;
    state.due = Math.min(state.beamDue, state.renderDue);
  }

  private syncStatus(): number {
    const { state, wiring, lines, lineNs } = this;
    const now = wiring.now();
    state.looks = now - state.lookedAt < Poll.NS ? state.looks + 1 : 1;
    if (state.looks > Poll.LOOKS) {
      wiring.waitUntil((Math.floor(now / lineNs) + 1) * lineNs);
      state.looks = 1;
    }
    state.lookedAt = wiring.now();
    const passed = Math.floor(state.lookedAt / lineNs);
    const line = passed % lines;
    const isOddField = this.get(Pvr.SYNC_CONTROL) & INTERLACE && Math.floor(passed / lines) % 2;
    const isBlank = line >= low(this.get(Pvr.VBLANK)) || line < high(this.get(Pvr.VBLANK));
    return line | (isOddField && Status.FIELD) | (isBlank ? Status.BLANK : 0) | (line < VSYNC_LINES ? Status.VSYNC : 0);
  }
}
