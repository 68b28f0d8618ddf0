import type { Device, Width } from './address-map.js';

const TOCR = 0xffd80000;
const TSTR = 0xffd80004;
const FIRST_CHANNEL = 0xffd80008;
const TCPR2 = 0xffd8002c;
const CHANNEL_BYTES = 12;
const CHANNELS = 3;
const ChannelRegister = { TCOR: 0, TCNT: 4, TCR: 8 };
const Tcr = { CLOCK: 7, UNIE: 0x20, SETTINGS: 0xff, UNF: 0x100 };
const PERIPHERAL_CYCLE_NS = 20;
const RTC_TICK_NS = 1e9 / 16384;
/** By TCR.TPSC. The reserved setting and the external clock never tick. */
const TICK_NS = [...[4, 16, 64, 256, 1024, Infinity].map((n) => n * PERIPHERAL_CYCLE_NS), RTC_TICK_NS, Infinity];

class Channel {
  running = false;
  reload = 0xffffffff;
  count = 0xffffffff;
  control = 0;

  /** The prescaler runs freely from power-on, so ticks fall on multiples of their period. */
  pass(from: number, to: number): void {
    if (!this.running) return;
    this.count -= Math.floor(to / this.tickNs) - Math.floor(from / this.tickNs);
    if (this.count >= 0) return;
    this.control |= Tcr.UNF;
    this.count = this.reload - ((-this.count - 1) % (this.reload + 1));
  }

  get tickNs(): number {
    return TICK_NS[this.control & Tcr.CLOCK];
  }
}

/** The TMU: three down-counters, brought up to date only when someone looks. */
export class Timers implements Device {
  private readonly channels = Array.from({ length: CHANNELS }, () => new Channel());
  private outputControl = 0;
  private updatedAt = 0;

  constructor(private readonly now: () => number) {}

  requestsInterrupt(index: number): boolean {
    const channel = this.channels[index];
    if (!(channel.control & Tcr.UNIE)) return false;
    this.update();
    return (channel.control & Tcr.UNF) !== 0;
  }

  /** The ns until the channel next starts to request an interrupt, or Infinity. */
  nextInterrupt(index: number): number {
    const channel = this.channels[index];
    if (!channel.running || !(channel.control & Tcr.UNIE) || this.requestsInterrupt(index)) return Infinity;
    return (Math.floor(this.updatedAt / channel.tickNs) + channel.count + 1) * channel.tickNs - this.updatedAt;
  }

  /** Why this register will not change, or undefined if it may. */
  whyStill(address: number): string | undefined {
    const channel = this.channelAt(address);
    if (!channel) return 'only a write changes it';
    if (!channel.running) return 'its timer has not been started in TSTR';
    return channel.tickNs === Infinity ? "its timer's TCR selects no clock" : undefined;
  }

  read(address: number): number | undefined {
    if (address === TOCR) return this.outputControl;
    if (address === TSTR) return this.channels.reduce((bits, { running }, index) => bits | (+running << index), 0);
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
    if (address === TOCR) this.outputControl = value & 1;
    if (address === TSTR) this.channels.forEach((channel, index) => (channel.running = (value & (1 << index)) !== 0));
    const channel = this.channelAt(address);
    if (!channel) return true;
    const register = (address - FIRST_CHANNEL) % CHANNEL_BYTES;
    if (register === ChannelRegister.TCOR) channel.reload = value;
    else if (register === ChannelRegister.TCNT) channel.count = value;
    else channel.control = (value & Tcr.SETTINGS) | (value & channel.control & Tcr.UNF); // UNF can only be cleared
    return true;
  }

  private channelAt(address: number): Channel | undefined {
    if (address < FIRST_CHANNEL || address >= TCPR2) return undefined;
    return this.channels[Math.floor((address - FIRST_CHANNEL) / CHANNEL_BYTES)];
  }

  private update(): void {
    const now = this.now();
    for (const channel of this.channels) channel.pass(this.updatedAt, now);
    this.updatedAt = now;
  }
}
