/** Holly's DMA engines for video and the G2 bus. A transfer takes its time, and moves all its data as it ends. */
import { Stop } from '../../sh4/stop.js';
import { Chip, type Wiring } from './chip.js';

const ADDRESS_BITS = 0x1fffffe0;
const LENGTH_BITS = 0x01ffffe0;
const VIDEO_BYTE_NS = 1.25;
const G2_BYTE_NS = 80;

const Block = { DEVICE: 0, MEMORY: 4, LENGTH: 8, DIRECTION: 0xc, ENABLE: 0x14, START: 0x18 };
const DISABLES_AT_END = 2 ** 31;

/** One channel between main RAM and a device. */
class BlockTransfer extends Chip {
  constructor(
    wiring: Wiring,
    base: number,
    private readonly doneBit: number,
    private readonly byteNs: number,
  ) {
    super(wiring, base, 0x20);
  }

  override read(offset: number): number {
    return offset === Block.START ? Number(this.state.due < Infinity) : this.get(offset);
  }

  override write(offset: number, value: number): void {
    this.set(offset, value);
    if (!(this.get(Block.ENABLE) & 1)) this.state.due = Infinity;
    else if (offset === Block.START && value & 1 && this.state.due === Infinity) {
      this.state.due = this.wiring.now() + (this.get(Block.LENGTH) & LENGTH_BITS) * this.byteNs;
    }
  }

  override onDue(): void {
    const { wiring } = this;
    const [from, to] = this.get(Block.DIRECTION) & 1 ? [Block.DEVICE, Block.MEMORY] : [Block.MEMORY, Block.DEVICE];
    const length = this.get(Block.LENGTH);
    this.state.due = Infinity;
    wiring.store(this.get(to) & ADDRESS_BITS, wiring.load(this.get(from) & ADDRESS_BITS, length & LENGTH_BITS));
    if (length >= DISABLES_AT_END) this.set(Block.ENABLE, 0);
    wiring.raise(this.doneBit);
  }
}

/** The four G2 channels and the PVR's own, each followed by the settings of its bus. */
export function blockTransfers(wiring: Wiring): Chip[] {
  return [
    ...[0, 1, 2, 3].map((index) => new BlockTransfer(wiring, 0x005f7800 + 0x20 * index, 1 << (15 + index), G2_BYTE_NS)),
    new Chip(wiring, 0x005f7880, 0x80),
    new BlockTransfer(wiring, 0x005f7c00, 1 << 11, VIDEO_BYTE_NS),
    new Chip(wiring, 0x005f7c20, 0xe0),
  ];
}

const System = { DESTINATION: 0, LENGTH: 4, START: 8, SORT_START: 0x20, FIFO_ROOM: 0x80, FIFO_BUSY: 0x8c };
const FIFO_ENTRIES = 8;
const CHANNEL_2_DONE = 1 << 19;
/** The engine reaches only the tile accelerator's area. */
const Destination = { AREA: 0x10000000, BITS: 0x03ffffe0 };

/** Holly's system registers, with the engine that takes data from the DMAC's channel 2 to the tile accelerator. */
export class SystemControl extends Chip {
  constructor(
    wiring: Wiring,
    private readonly askDmac: (bytes: number) => Uint8Array | undefined,
  ) {
    super(wiring, 0x005f6800, 0x100);
  }

  override read(offset: number): number {
    if (offset === System.FIFO_ROOM) return FIFO_ENTRIES;
    return offset === System.FIFO_BUSY ? 0 : this.get(offset);
  }

  override write(offset: number, value: number): void {
    if (offset === System.SORT_START && value & 1) {
      throw new Stop('unsupported', "the program starts the tile accelerator's sorting DMA, which is not emulated");
    }
    this.set(offset, value);
    if (offset !== System.START) return;
    this.state.due = value & 1 ? this.wiring.now() + (this.get(System.LENGTH) & LENGTH_BITS) * VIDEO_BYTE_NS : Infinity;
  }

  override onDue(): void {
    this.state.due = Infinity;
    const data = this.askDmac(this.get(System.LENGTH) & LENGTH_BITS);
    if (!data) throw new Stop('stuck', 'a DMA to the PVR was started, but channel 2 of the DMAC is not enabled');
    const destination = Destination.AREA | (this.get(System.DESTINATION) & Destination.BITS);
    this.wiring.store(destination, data);
    this.set(System.DESTINATION, destination + data.length);
    this.set(System.LENGTH, 0);
    this.set(System.START, 0);
    this.wiring.raise(CHANNEL_2_DONE);
  }
}
