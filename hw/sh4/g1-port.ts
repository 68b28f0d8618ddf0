import { G1Bus } from '../bus.js';
import { ADDRESS_MASK, Reg } from '../registers.js';
import type { Device, Width } from './address-map.js';
import type { Cpu } from './cpu.js';
import type { Site } from './stop.js';

/** 200 MHz, and one instruction a cycle. */
export const INSTRUCTION_NS = 5;

/** The latest reads of one register. */
export interface Poll extends Site {
  address: number;
  value: number;
  /** How many reads in a row gave `value`. */
  repeats: number;
  time: number;
  /** The ns between the last two reads. */
  interval: number;
}

/** Joins the CPU to the bus. The bus's clock is the console's; the CPU runs ahead of it between accesses. */
export class G1Port implements Device {
  /** Counts the accesses that may change something. A repeated read of any register but Data does not. */
  effects = 0;
  /** Where GDST was last written: the bus may find fault with that write much later. */
  engineStart: Site = { pc: 0, pr: 0 };
  readonly polls = new Map<number, Poll>();
  private instructionsPaid = 0;

  constructor(
    readonly bus: G1Bus,
    private readonly cpu: Cpu,
  ) {}

  get now(): number {
    return this.bus.now + (this.cpu.executed - this.instructionsPaid) * INSTRUCTION_NS;
  }

  /** Brings the bus up to the CPU's time. */
  synchronise(): void {
    const instructions = this.cpu.executed - this.instructionsPaid;
    this.instructionsPaid = this.cpu.executed;
    if (instructions > 0) this.bus.advance(instructions * INSTRUCTION_NS);
  }

  read(address: number, width: Width): number | undefined {
    if (!this.claim(address)) return undefined;
    const { bus } = this;
    const value = width === 1 ? bus.read8(address) : width === 2 ? bus.read16(address) : bus.read32(address);
    if ((address & ADDRESS_MASK) === Reg.DATA) this.effects++;
    else this.notePoll(address & ADDRESS_MASK, value);
    return value;
  }

  write(address: number, width: Width, value: number): boolean {
    if (!this.claim(address)) return false;
    this.effects++;
    if ((address & ADDRESS_MASK) === Reg.GDST) this.engineStart = { pc: this.cpu.pc, pr: this.cpu.pr };
    if (width === 1) this.bus.write8(address, value);
    else if (width === 2) this.bus.write16(address, value);
    else this.bus.write32(address, value);
    return true;
  }

  private claim(address: number): boolean {
    if (!G1Bus.handles(address)) return false;
    this.synchronise();
    this.cpu.pause(); // the access may raise an interrupt or set a deadline
    return true;
  }

  private notePoll(address: number, value: number): void {
    const { pc, pr } = this.cpu;
    const last = this.polls.get(address);
    const repeats = last?.value === value ? last.repeats + 1 : 1;
    const time = this.bus.now;
    this.polls.set(address, { address, value, repeats, time, interval: time - (last?.time ?? time), pc, pr });
  }
}
