import type { G1Bus } from '../g1/bus.js';
import type { Cpu } from '../sh4/cpu.js';
import { G1Port, INSTRUCTION_NS } from './g1-port.js';
import { type Interrupt, OnChip } from '../sh4/on-chip.js';

/** Keeps the CPU's countdown a small integer. */
const LONGEST_SLICE = 1 << 24;

/** The CPU, its peripherals and the G1 bus, on one clock. */
export class Board {
  readonly port: G1Port;
  readonly onChip: OnChip;

  constructor(
    readonly cpu: Cpu,
    readonly bus: G1Bus,
    onSerial?: (byte: number) => void,
  ) {
    this.port = new G1Port(bus, cpu);
    this.onChip = new OnChip(cpu, () => this.port.now, onSerial);
    cpu.memory.devices.push(this.onChip, this.port);
  }

  /** The ns until any device next acts by itself, or Infinity. */
  nextEvent(): number {
    return Math.min(this.bus.nextEvent(), this.onChip.nextEvent());
  }

  pendingInterrupt(): Interrupt | undefined {
    return this.onChip.pendingInterrupt(this.bus.irqLevel);
  }

  /** Takes a pending interrupt, then runs or sleeps for `ns`, or until something may need attention. */
  step(ns: number): void {
    const { cpu } = this;
    const interrupt = this.pendingInterrupt();
    if (interrupt && cpu.accepts(interrupt.priority)) cpu.interrupt(interrupt.code);
    const quietNs = Math.max(1, Math.min(ns, this.nextEvent()));
    if (cpu.sleeping) return this.bus.advance(Math.ceil(quietNs));
    cpu.run(Math.min(LONGEST_SLICE, Math.ceil(quietNs / INSTRUCTION_NS)));
    this.port.synchronise();
  }
}
