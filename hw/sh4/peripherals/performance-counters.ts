import type { Width } from '../address-map.js';
import type { Peripheral } from './peripheral.js';

const CONTROLS = [0xff000084, 0xff000088];
/** The high word of each count. The low one follows it. */
const COUNTS = [0xff100004, 0xff10000c];
const Pmcr = { EVENT: 0x3f, BUS_RATIO: 0x100, CLEAR: 0x2000, ENABLED: 0x8000 };
/** Instructions fetched, instructions issued and elapsed cycles: here an instruction is a cycle. */
const CYCLE_EVENTS = [0x0a, 0x13, 0x23];
const RATIO_COUNTS_PER_CYCLE = 12;

/** The two 48-bit counters. They stand still during `sleep`, and events other than cycles count as none. */
export class PerformanceCounters implements Peripheral {
  state = CONTROLS.map(() => ({ control: 0, count: 0, updatedAt: 0 }));

  constructor(private readonly cyclesAwake: () => number) {}

  whyStill(): string | undefined {
    return this.state.some(({ control }) => control & Pmcr.ENABLED) ? undefined : 'no counter has been started';
  }

  read(address: number): number | undefined {
    if (CONTROLS.includes(address)) return this.state[CONTROLS.indexOf(address)].control;
    if (COUNTS.includes(address)) return Math.floor(this.update(COUNTS.indexOf(address)) / 2 ** 32) & 0xffff;
    return COUNTS.includes(address - 4) ? this.update(COUNTS.indexOf(address - 4)) >>> 0 : undefined;
  }

  write(address: number, _width: Width, value: number): boolean {
    const index = CONTROLS.indexOf(address);
    if (index < 0) return this.read(address) !== undefined;
    this.update(index);
    if (value & Pmcr.CLEAR) this.state[index].count = 0;
    this.state[index].control = value & ~Pmcr.CLEAR;
    return true;
  }

  private update(index: number): number {
    const counter = this.state[index];
    const cycles = this.cyclesAwake();
    if (counter.control & Pmcr.ENABLED && CYCLE_EVENTS.includes(counter.control & Pmcr.EVENT)) {
      counter.count += (cycles - counter.updatedAt) * (counter.control & Pmcr.BUS_RATIO ? RATIO_COUNTS_PER_CYCLE : 1);
    }
    counter.updatedAt = cycles;
    return counter.count;
  }
}
