import { G1Bus } from '../../g1/bus.js';
import { ADDRESS_MASK, Reg } from '../../protocol/registers.js';
import { type Device, isOnChip, type Width } from '../../sh4/address-map.js';
import type { Cpu } from '../../sh4/cpu.js';
import type { Site } from '../../sh4/stop.js';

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

interface PortListener {
  /** Other chips share the interrupt registers. */
  onWrite(register: number, value: number): void;
  /** An access that may change something. A repeated read of any register but Data does not. */
  onEffect(): void;
  onPoll(register: number): void;
}

/** Joins the CPU to the bus. The bus's clock is the console's; the CPU runs ahead of it between accesses. */
export class G1Port implements Device {
  state = {
    /** Where GDST was last written: the bus may find fault with that write much later. */
    engineStart: { pc: 0, pr: 0 },
    polls: new Map<number, Poll>(),
    instructionsPaid: 0,
    sleptNs: 0,
  };

  constructor(
    readonly bus: G1Bus,
    private readonly cpu: Cpu,
    private readonly listener: PortListener,
  ) {}

  get now(): number {
    return this.bus.now + (this.cpu.executed - this.state.instructionsPaid) * INSTRUCTION_NS;
  }

  get cyclesAwake(): number {
    return Math.floor((this.now - this.state.sleptNs) / INSTRUCTION_NS);
  }

  /** Brings the bus up to the CPU's time. */
  synchronise(): void {
    const instructions = this.cpu.executed - this.state.instructionsPaid;
    this.state.instructionsPaid = this.cpu.executed;
    if (instructions > 0) this.bus.advance(instructions * INSTRUCTION_NS);
  }

  sleep(ns: number): void {
    this.state.sleptNs += ns;
    this.bus.advance(ns);
  }

  /** Holds the CPU in its present access until then. */
  waitUntil(time: number): void {
    this.synchronise();
    this.bus.advance(Math.max(0, time - this.bus.now));
    this.cpu.pause();
  }

  /** The boot ROM and the flash are on this bus too. */
  romAccessed(address: number): void {
    this.synchronise();
    const { irqLevel } = this.bus;
    this.bus.romAccessed(address);
    if (this.bus.irqLevel !== irqLevel) this.cpu.pause();
  }

  read(address: number, width: Width): number | undefined {
    const register = address & ADDRESS_MASK;
    if (isOnChip(address) || !G1Bus.handles(register)) return undefined;
    this.synchronise();
    const { bus } = this;
    const before = bus.now;
    const value = width === 1 ? bus.read8(register) : width === 2 ? bus.read16(register) : bus.read32(register);
    if (register === Reg.DATA) {
      this.noteEffect();
    } else {
      // The CPU must still stop at the next deadline, which the bus cycle has brought closer.
      this.cpu.shorten(Math.ceil((bus.now - before) / INSTRUCTION_NS));
      this.notePoll(register, value);
      this.listener.onPoll(register);
    }
    return value;
  }

  write(address: number, width: Width, value: number): boolean {
    const register = address & ADDRESS_MASK;
    if (isOnChip(address) || !G1Bus.handles(register)) return false;
    this.synchronise();
    this.noteEffect();
    if (register === Reg.GDST) this.state.engineStart = { pc: this.cpu.pc, pr: this.cpu.pr };
    this.listener.onWrite(register, value);
    if (width === 1) this.bus.write8(register, value);
    else if (width === 2) this.bus.write16(register, value);
    else this.bus.write32(register, value);
    return true;
  }

  private noteEffect(): void {
    this.listener.onEffect();
    this.cpu.pause(); // the access may raise an interrupt or set a deadline
  }

  private notePoll(address: number, value: number): void {
    const { now } = this.bus;
    const { polls } = this.state;
    let poll = polls.get(address);
    if (!poll) polls.set(address, (poll = { address, value, repeats: 0, time: now, interval: 0, pc: 0, pr: 0 }));
    poll.repeats = poll.value === value ? poll.repeats + 1 : 1;
    poll.value = value;
    poll.interval = now - poll.time;
    poll.time = now;
    poll.pc = this.cpu.pc;
    poll.pr = this.cpu.pr;
  }
}
