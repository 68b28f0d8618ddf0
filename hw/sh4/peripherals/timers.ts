import type { Width } from '../address-map.js';
import { type InterruptLine, Ipr, ONLY_WRITES, type Peripheral } from './peripheral.js';

const TOCR = 0xffd80000;
const TSTR = 0xffd80004;
const FIRST_CHANNEL = 0xffd80008;
const TCPR2 = 0xffd8002c;
const CHANNEL_BYTES = 12;
const CHANNELS = [0, 1, 2];
const ChannelRegister = { TCOR: 0, TCNT: 4, TCR: 8 };
const Tcr = { CLOCK: 7, UNIE: 0x20, SETTINGS: 0xff, UNF: 0x100 };
const PERIPHERAL_CYCLE_NS = 20;
const RTC_TICK_NS = 1e9 / 16384;
/** By TCR.TPSC. The reserved setting and the external clock never tick. */
const TICK_NS = [...[4, 16, 64, 256, 1024, Infinity].map((n) => n * PERIPHERAL_CYCLE_NS), RTC_TICK_NS, Infinity];

interface Channel {
  running: boolean;
  reload: number;
  count: number;
  control: number;
}

const tickNs = ({ control }: Channel): number => TICK_NS[control & Tcr.CLOCK];

/** The prescaler runs freely from power-on, so ticks fall on multiples of their period. */
function pass(channel: Channel, from: number, to: number): void {
  if (!channel.running) return;
  channel.count -= Math.floor(to / tickNs(channel)) - Math.floor(from / tickNs(channel));
  if (channel.count >= 0) return;
  channel.control |= Tcr.UNF;
  channel.count = channel.reload - ((-channel.count - 1) % (channel.reload + 1));
}

/** The TMU: three down-counters, brought up to date only when someone looks. */
export class Timers implements Peripheral {
  state = {
    channels: CHANNELS.map((): Channel => ({ running: false, reload: 0xffffffff, count: 0xffffffff, control: 0 })),
    outputControl: 0,
    updatedAt: 0,
  };
  readonly lines = CHANNELS.map((index): InterruptLine => ({
    code: 0x400 + 0x20 * index,
    priorityAt: [Ipr.A, 12 - 4 * index],
    isAsserted: () => this.requestsInterrupt(index),
    risesAt: () => this.nextInterrupt(index),
  }));

  constructor(private readonly now: () => number) {}

  whyStill(address: number): string | undefined {
    const channel = this.channelAt(address);
    if (!channel) return ONLY_WRITES;
    if (!channel.running) return 'its timer has not been started in TSTR';
    return tickNs(channel) === Infinity ? "its timer's TCR selects no clock" : undefined;
  }

  read(address: number): number | undefined {
    const { channels, outputControl } = this.state;
    if (address === TOCR) return outputControl;
    if (address === TSTR) return channels.reduce((bits, { running }, index) => bits | (+running << index), 0);
    if (address === TCPR2) return 0;
    const channel = this.channelAt(address);
    if (!channel) return undefined;
    this.update();
    const register = (address - FIRST_CHANNEL) % CHANNEL_BYTES;
    if (register === ChannelRegister.TCOR) return channel.reload;
    if (register === ChannelRegister.TCNT) return channel.count;
    return register === ChannelRegister.TCR ? channel.control : undefined;
  }

  write(address: number, _width: Width, value: number): boolean {
    if (this.read(address) === undefined) return false;
    this.update();
    const { state } = this;
    if (address === TOCR) state.outputControl = value & 1;
    if (address === TSTR) state.channels.forEach((channel, index) => (channel.running = (value & (1 << index)) !== 0));
    const channel = this.channelAt(address);
    if (!channel) return true;
    const register = (address - FIRST_CHANNEL) % CHANNEL_BYTES;
    if (register === ChannelRegister.TCOR) channel.reload = value;
    else if (register === ChannelRegister.TCNT) channel.count = value;
    else channel.control = (value & Tcr.SETTINGS) | (value & channel.control & Tcr.UNF); // UNF can only be cleared
    return true;
  }

  private requestsInterrupt(index: number): boolean {
    const channel = this.state.channels[index];
    if (!(channel.control & Tcr.UNIE)) return false;
    this.update();
    return (channel.control & Tcr.UNF) !== 0;
  }

  private nextInterrupt(index: number): number {
    const channel = this.state.channels[index];
    if (!channel.running || !(channel.control & Tcr.UNIE) || this.requestsInterrupt(index)) return Infinity;
    return (Math.floor(this.state.updatedAt / tickNs(channel)) + channel.count + 1) * tickNs(channel);
  }

  private channelAt(address: number): Channel | undefined {
    if (address < FIRST_CHANNEL || address >= TCPR2) return undefined;
    return this.state.channels[Math.floor((address - FIRST_CHANNEL) / CHANNEL_BYTES)];
  }

  private update(): void {
    const { state } = this;
    const now = this.now();
    if (now === state.updatedAt) return;
    for (const channel of state.channels) pass(channel, state.updatedAt, now);
    state.updatedAt = now;
  }
}
