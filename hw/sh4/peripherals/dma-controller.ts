import type { Width } from '../address-map.js';
import { type InterruptLine, Ipr, type Peripheral } from './peripheral.js';

const BASE = 0xffa00000;
const DMAOR = 0xffa00040;
const CHANNELS = [0, 1, 2, 3];
const FIELDS = ['source', 'destination', 'count', 'control'] as const;
const Chcr = { DE: 1, TE: 2, IE: 4 };
const Dmaor = { DME: 1, AT_ENTRY: 0x8201 };
/** By CHCR.TS. */
const UNIT_BYTES = [8, 1, 2, 4, 32, 32, 32, 32];
/** By CHCR.SM or DM: which way an address moves. */
const DIRECTIONS = [0, 1, -1, 0];
/** The values of CHCR.RS whose request always stands: the automatic ones, and the serial transmitters. */
const ALWAYS_REQUESTED = [4, 5, 6, 8, 10];
const MOST_UNITS = 1 << 24;
const UNIT_NS = 80;

/** Physical addresses, past the cache. */
export interface DmaBus {
  load(address: number, bytes: number): Uint8Array;
  store(address: number, bytes: Uint8Array): void;
}

type Channel = Record<(typeof FIELDS)[number] | 'endsAt', number>;

/** The DMAC. A transfer takes its time, and moves all its data as it ends. */
export class DmaController implements Peripheral {
  state = {
    channels: CHANNELS.map((): Channel => ({ source: 0, destination: 0, count: 0, control: 0, endsAt: Infinity })),
    operation: Dmaor.AT_ENTRY,
  };
  readonly lines = CHANNELS.map((index): InterruptLine => ({
    code: 0x640 + 0x20 * index,
    priorityAt: [Ipr.C, 8],
    isAsserted: () => (~this.channel(index).control & (Chcr.TE | Chcr.IE)) === 0,
    risesAt: () => this.channel(index).endsAt,
  }));

  constructor(
    private readonly now: () => number,
    private readonly bus: DmaBus,
  ) {}

  whyStill(): string | undefined {
    return this.state.channels.some(({ endsAt }) => endsAt < Infinity) ? undefined : 'no DMAC channel has a request';
  }

  read(address: number): number | undefined {
    if (address === DMAOR) return this.state.operation;
    if (address < BASE || address > DMAOR || address & 3) return undefined;
    return this.channel((address >> 4) & 3)[FIELDS[(address >> 2) & 3]];
  }

  write(address: number, _width: Width, value: number): boolean {
    const before = this.read(address);
    if (before === undefined) return false;
    const field = FIELDS[(address >> 2) & 3];
    const channel = this.state.channels[(address >> 4) & 3];
    if (address === DMAOR) this.state.operation = value;
    else channel[field] = field === 'control' ? (value & (before | ~Chcr.TE)) >>> 0 : value; // TE can only be cleared
    for (const each of this.state.channels) this.schedule(each);
    return true;
  }

  /** Serves a device that asks a channel for data. Undefined if the channel is not set up to give any. */
  serve(index: number, bytes: number): Uint8Array | undefined {
    const channel = this.channel(index);
    if (!this.isEnabled(channel)) return undefined;
    const data = this.bus.load(channel.source, bytes);
    channel.source += bytes;
    channel.count = Math.max(0, channel.count - bytes / UNIT_BYTES[(channel.control >> 4) & 7]);
    if (channel.count === 0) channel.control |= Chcr.TE;
    return data;
  }

  private isEnabled({ control }: Channel): boolean {
    return (control & (Chcr.DE | Chcr.TE)) === Chcr.DE && (this.state.operation & Dmaor.DME) !== 0;
  }

  private schedule(channel: Channel): void {
    if (!this.isEnabled(channel) || !ALWAYS_REQUESTED.includes((channel.control >> 8) & 15)) channel.endsAt = Infinity;
    else if (channel.endsAt === Infinity) channel.endsAt = this.now() + unitsOf(channel) * UNIT_NS;
  }

  /** The channel, brought up to date. */
  private channel(index: number): Channel {
    const channel = this.state.channels[index];
    if (channel.endsAt <= this.now()) this.transfer(channel);
    return channel;
  }

  private transfer(channel: Channel): void {
    const { control } = channel;
    const unit = UNIT_BYTES[(control >> 4) & 7];
    const [from, to] = [DIRECTIONS[(control >> 12) & 3], DIRECTIONS[(control >> 14) & 3]];
    let left = unitsOf(channel) * unit;
    const piece = from === 1 && to === 1 ? left : unit;
    Object.assign(channel, { endsAt: Infinity, count: 0, control: control | Chcr.TE });
    for (; left > 0; left -= piece) {
      this.bus.store(channel.destination, this.bus.load(channel.source, piece));
      channel.source = (channel.source + from * piece) >>> 0;
      channel.destination = (channel.destination + to * piece) >>> 0;
    }
  }
}

function unitsOf({ count }: Channel): number {
  return count % MOST_UNITS || MOST_UNITS;
}
