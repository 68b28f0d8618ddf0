import type { Width } from '../address-map.js';
import { Stop } from '../stop.js';
import { type InterruptLine, Ipr, type Peripheral } from './peripheral.js';

const WTCNT = 0xffc00008;
const WTCSR = 0xffc0000c;
/** A write counts only with its register's key in the upper byte. */
const Key = { COUNT: 0x5a, CONTROL: 0xa5 };
const Wtcsr = { CLOCK: 7, IOVF: 8, RESETS: 0x40, ENABLED: 0x80 };
const COUNTS = 256;
const FASTEST_TICK_NS = 32 * 5;

/** The WDT: an 8-bit up-counter whose overflow interrupts, or resets the CPU. */
export class Watchdog implements Peripheral {
  state = { count: 0, control: 0, updatedAt: 0 };
  readonly lines: InterruptLine[] = [
    {
      code: 0x560,
      priorityAt: [Ipr.B, 12],
      isAsserted: () => (this.read(WTCSR)! & Wtcsr.IOVF) !== 0,
      risesAt: () => this.nextOverflow(),
    },
  ];

  constructor(private readonly now: () => number) {}

  whyStill(): string | undefined {
    return this.state.control & Wtcsr.ENABLED ? undefined : 'the watchdog timer has not been started';
  }

  read(address: number): number | undefined {
    if (address !== WTCNT && address !== WTCSR) return undefined;
    this.update();
    return address === WTCNT ? this.state.count : this.state.control;
  }

  write(address: number, _width: Width, value: number): boolean {
    if (this.read(address) === undefined) return false;
    const { state } = this;
    if (address === WTCNT && value >> 8 === Key.COUNT) state.count = value & 0xff;
    if (address === WTCSR && value >> 8 === Key.CONTROL) state.control = value & 0xff & (state.control | ~Wtcsr.IOVF);
    return true;
  }

  private get tickNs(): number {
    return FASTEST_TICK_NS << (this.state.control & Wtcsr.CLOCK);
  }

  private nextOverflow(): number {
    this.update();
    const { count, control, updatedAt } = this.state;
    if (!(control & Wtcsr.ENABLED) || control & Wtcsr.IOVF) return Infinity;
    return (Math.floor(updatedAt / this.tickNs) + COUNTS - count) * this.tickNs;
  }

  private update(): void {
    const { state, tickNs } = this;
    const now = this.now();
    if (state.control & Wtcsr.ENABLED) state.count += Math.floor(now / tickNs) - Math.floor(state.updatedAt / tickNs);
    state.updatedAt = now;
    if (state.count < COUNTS) return;
    state.count %= COUNTS;
    if (state.control & Wtcsr.RESETS) {
      throw new Stop('unhandled-exception', 'the watchdog timer overflowed, which resets the console');
    }
    state.control |= Wtcsr.IOVF;
  }
}
