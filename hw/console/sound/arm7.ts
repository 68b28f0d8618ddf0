/** The sound chip's CPU, an ARM7DI (ARMv3). Programs hand it their sound driver, and wait for that to answer. */
import { hex, Stop } from '../../sh4/stop.js';

const [LR, PC] = [14, 15];
const Psr = { MODE: 0x1f, NO_FIQ: 0x40, NO_IRQ: 0x80, FLAGS: 0xf0000000 | 0, CONTROL: 0xff };
const Mode = { USER: 0x10, FIQ: 0x11, SUPERVISOR: 0x13 };
const Vector = { SOFTWARE: 8, FIQ: 0x1c };
const Shift = { LEFT: 0, RIGHT: 1, SIGNED: 2 };
/** Bits of an opcode. */
const Bit = { LOAD: 1 << 20, SETS_FLAGS: 1 << 20, WRITE_BACK: 1 << 21, BYTE: 1 << 22, UP: 1 << 23, BEFORE: 1 << 24 };
const [ACCUMULATES, USES_SPSR, USER_BANK, LINKS, IMMEDIATE] = [1 << 21, 1 << 22, 1 << 22, 1 << 24, 1 << 25];
/** By condition: a bit for each value of NZCV under which it holds. */
// prettier-ignore
const CONDITIONS = [
  0xf0f0, 0x0f0f, 0xcccc, 0x3333, 0xff00, 0x00ff, 0xaaaa, 0x5555,
  0x0c0c, 0xf3f3, 0xaa55, 0x55aa, 0x0a05, 0xf5fa, 0xffff, 0x0000,
];

export interface ArmBus {
  fetch(address: number): number;
  /** The address is a multiple of four. */
  read(address: number): number;
  write(address: number, value: number, bytes: 1 | 4): void;
}

export interface ArmState {
  /** During an instruction R15 is eight past it; between instructions it is the next one. */
  r: Int32Array;
  cpsr: number;
  /** By mode: its SPSR, and its R8 to R14 while another mode runs. */
  spsr: Int32Array;
  banks: Int32Array;
}

export function armAtReset(): ArmState {
  const cpsr = Mode.SUPERVISOR | Psr.NO_FIQ | Psr.NO_IRQ;
  return { r: new Int32Array(16), cpsr, spsr: new Int32Array(16), banks: new Int32Array(16 * 16) };
}

const rotated = (value: number, by: number): number => (value >>> by) | (value << (32 - by));
/** Only FIQ mode has its own R8 to R12. */
const bankSlot = (mode: number, index: number): number =>
  (index > 12 || (mode & Psr.MODE) === Mode.FIQ ? mode & 15 : 0) * 16 + index;

export class Arm7 {
  private next = 0;
  /** What the shifter or the adder last carried out, and whether the adder overflowed: each 0 or 1. */
  private carry = 0;
  private overflow = 0;

  constructor(
    readonly state: ArmState,
    private readonly bus: ArmBus,
  ) {}

  get acceptsFiq(): boolean {
    return !(this.state.cpsr & Psr.NO_FIQ);
  }

  takeFiq(): void {
    const { r } = this.state;
    this.enter(Mode.FIQ | Psr.NO_FIQ, r[PC] + 4);
    r[PC] = Vector.FIQ;
  }

  step(): void {
    const { r, cpsr } = this.state;
    const opcode = this.bus.fetch(r[PC]);
    this.next = r[PC] + 4;
    r[PC] += 8;
    if ((CONDITIONS[opcode >>> 28] >> (cpsr >>> 28)) & 1) this.execute(opcode);
    r[PC] = this.next & ~3;
  }

  private execute(opcode: number): void {
    const { r } = this.state;
    const group = (opcode >> 25) & 7;
    this.carry = (this.state.cpsr >> 29) & 1;
    if (group === 0 && (opcode & 0x90) === 0x90) this.multiplyOrSwap(opcode);
    else if (group <= 1 && (opcode & 0x01900000) === 0x01000000) this.moveStatus(opcode);
    else if (group <= 1) this.calculate(opcode);
    else if (group === 2 || (group === 3 && !(opcode & 0x10))) this.transfer(opcode);
    else if (group === 4) this.transferMany(opcode);
    else if (group === 5) {
      if (opcode & LINKS) r[LR] = this.next;
      this.next = r[PC] + ((opcode << 8) >> 6);
    } else if (((opcode >> 24) & 15) === 15) {
      this.enter(Mode.SUPERVISOR, this.next);
      this.next = Vector.SOFTWARE;
    } else this.refuse(opcode);
  }

  private calculate(opcode: number): void {
    const { state } = this;
    const carryIn = this.carry;
    const operation = (opcode >> 21) & 15;
    const target = (opcode >> 12) & 15;
    this.overflow = (state.cpsr >> 28) & 1;
    const result = this.operate(operation, state.r[(opcode >> 16) & 15], this.operand(opcode), carryIn);
    const onlyTests = operation >> 2 === 2;
    if (!onlyTests) this.set(target, result);
    if (!(opcode & Bit.SETS_FLAGS)) return;
    if (target === PC && !onlyTests) this.setStatus(state.spsr[state.cpsr & 15]);
    else this.setFlags(result);
  }

  // prettier-ignore
  private operate(operation: number, a: number, b: number, carry: number): number {
    switch (operation) {
      case 0: case 8: return a & b;
      case 1: case 9: return a ^ b;
      case 2: case 10: return this.add(a, ~b, 1);
      case 3: return this.add(b, ~a, 1);
      case 4: case 11: return this.add(a, b, 0);
      case 5: return this.add(a, b, carry);
      case 6: return this.add(a, ~b, carry);
      case 7: return this.add(b, ~a, carry);
      case 12: return a | b;
      case 13: return b;
      case 14: return a & ~b;
      default: return ~b;
    }
  }

  private add(a: number, b: number, carry: number): number {
    const sum = (a + b + carry) | 0;
    this.carry = ((a & b) | ((a | b) & ~sum)) >>> 31;
    this.overflow = (~(a ^ b) & (a ^ sum)) >>> 31;
    return sum;
  }

  private operand(opcode: number): number {
    if (!(opcode & IMMEDIATE)) return this.shifted(opcode);
    const value = rotated(opcode & 0xff, (opcode >> 7) & 30);
    if (opcode & 0xf00) this.carry = value >>> 31;
    return value;
  }

  private shifted(opcode: number): number {
    const { r } = this.state;
    const value = r[opcode & 15];
    const kind = (opcode >> 5) & 3;
    let by = opcode & 0x10 ? r[(opcode >> 8) & 15] & 0xff : (opcode >> 7) & 31;
    if (by === 0) {
      if (opcode & 0x10 || kind === Shift.LEFT) return value;
      if (kind > Shift.SIGNED) {
        const throughCarry = (this.carry << 31) | (value >>> 1);
        this.carry = value & 1;
        return throughCarry;
      }
      by = 32;
    }
    if (kind === Shift.SIGNED) by = Math.min(by, 32);
    const isAllOut = by > 32 && kind <= Shift.RIGHT;
    this.carry = isAllOut ? 0 : (value >>> (kind === Shift.LEFT ? 32 - by : by - 1)) & 1;
    if (kind === Shift.LEFT) return by < 32 ? value << by : 0;
    if (kind === Shift.RIGHT) return by < 32 ? value >>> by : 0;
    return kind === Shift.SIGNED ? value >> Math.min(by, 31) : rotated(value, by & 31);
  }

  private multiplyOrSwap(opcode: number): void {
    const { r, cpsr } = this.state;
    const [high, middle] = [(opcode >> 16) & 15, (opcode >> 12) & 15];
    if ((opcode & 0x0fb00ff0) === 0x01000090) {
      const before = this.load(r[high], opcode);
      this.store(r[high], r[opcode & 15], opcode);
      return this.set(middle, before);
    }
    if ((opcode & 0x0fc000f0) !== 0x90) this.refuse(opcode);
    r[high] = Math.imul(r[opcode & 15], r[(opcode >> 8) & 15]) + (opcode & ACCUMULATES ? r[middle] : 0);
    this.overflow = (cpsr >> 28) & 1;
    if (opcode & Bit.SETS_FLAGS) this.setFlags(r[high]);
  }

  private moveStatus(opcode: number): void {
    const { spsr, cpsr } = this.state;
    const before = opcode & USES_SPSR ? spsr[cpsr & 15] : cpsr;
    if (!(opcode & IMMEDIATE) && opcode & 0xff0) this.refuse(opcode);
    if (!(opcode & Bit.WRITE_BACK)) return this.set((opcode >> 12) & 15, before);
    const mayControl = opcode & (1 << 16) && (cpsr & Psr.MODE) !== Mode.USER;
    const mask = (opcode & (1 << 19) ? Psr.FLAGS : 0) | (mayControl ? Psr.CONTROL : 0);
    const value = (before & ~mask) | (this.operand(opcode) & mask);
    if (opcode & USES_SPSR) spsr[cpsr & 15] = value;
    else this.setStatus(value);
  }

  private transfer(opcode: number): void {
    const { r } = this.state;
    const base = (opcode >> 16) & 15;
    const data = (opcode >> 12) & 15;
    const distance = opcode & IMMEDIATE ? this.shifted(opcode) : opcode & 0xfff; // here the bit means the opposite
    const moved = (opcode & Bit.UP ? r[base] + distance : r[base] - distance) | 0;
    const address = opcode & Bit.BEFORE ? moved : r[base];
    if (!(opcode & Bit.LOAD)) this.store(address, this.toStore(data), opcode);
    if (opcode & Bit.WRITE_BACK || !(opcode & Bit.BEFORE)) this.set(base, moved);
    if (opcode & Bit.LOAD) this.set(data, this.load(address, opcode));
  }

  private transferMany(opcode: number): void {
    const { r, cpsr, spsr } = this.state;
    const base = (opcode >> 16) & 15;
    const listed = [...r.keys()].filter((index) => opcode & (1 << index));
    const moved = r[base] + 4 * (opcode & Bit.UP ? listed.length : -listed.length);
    let address = (opcode & Bit.UP ? r[base] : moved) + (!(opcode & Bit.BEFORE) === !(opcode & Bit.UP) ? 4 : 0);
    const returns = opcode & USER_BANK && opcode & Bit.LOAD && opcode & (1 << PC);
    if (opcode & USER_BANK && !returns) this.setStatus((cpsr & ~Psr.MODE) | Mode.USER);
    for (const index of listed) {
      if (opcode & Bit.LOAD) this.set(index, this.bus.read(address & ~3));
      else this.bus.write(address & ~3, this.toStore(index), 4);
      address += 4;
    }
    if (opcode & Bit.WRITE_BACK && !(opcode & Bit.LOAD && listed.includes(base))) r[base] = moved;
    if (opcode & USER_BANK) this.setStatus(returns ? spsr[cpsr & 15] : cpsr);
  }

  private load(address: number, opcode: number): number {
    const word = rotated(this.bus.read(address & ~3), 8 * (address & 3));
    return opcode & Bit.BYTE ? word & 0xff : word;
  }

  private store(address: number, value: number, opcode: number): void {
    if (opcode & Bit.BYTE) this.bus.write(address, value & 0xff, 1);
    else this.bus.write(address & ~3, value, 4);
  }

  private toStore(index: number): number {
    return this.state.r[index] + (index === PC ? 4 : 0);
  }

  private set(index: number, value: number): void {
    if (index === PC) this.next = value;
    else this.state.r[index] = value;
  }

  private setFlags(result: number): void {
    const flags = ((result >>> 31) << 3) | (result === 0 ? 4 : 0) | (this.carry << 1) | this.overflow;
    this.state.cpsr = (this.state.cpsr & ~Psr.FLAGS) | (flags << 28);
  }

  private setStatus(value: number): void {
    const { r, banks, cpsr } = this.state;
    for (let index = 8; index < PC; index++) {
      banks[bankSlot(cpsr, index)] = r[index];
      r[index] = banks[bankSlot(value, index)];
    }
    this.state.cpsr = value;
  }

  private enter(modeAndMask: number, returnTo: number): void {
    const { r, cpsr, spsr } = this.state;
    this.setStatus((cpsr & ~Psr.MODE) | modeAndMask | Psr.NO_IRQ);
    spsr[modeAndMask & 15] = cpsr;
    r[LR] = returnTo;
  }

  private refuse(opcode: number): never {
    const what = `${hex(opcode)} at ${hex(this.next - 4)}`;
    throw new Stop('illegal-instruction', `the sound driver executes ${what}, which the sound chip's ARM7 lacks`);
  }
}
