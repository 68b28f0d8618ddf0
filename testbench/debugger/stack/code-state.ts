import { type GuestMemory, readUnsigned } from '../program/guest-memory.js';

/** R0 to R15 are 0 to 15. PR has the number that DWARF gives it. */
export const Register = { FRAME: 14, STACK: 15, SPC: 16, PR: 17, OTHER_BANK: 18, COUNT: 26 };
export const BANKED_REGISTERS = 8;

/** What register `base` held at the start of a walk, plus `offset`. Undefined is a value that is not known. */
export type Value = { base: number; offset: number } | undefined;
export const CONSTANT = -1;

export const constant = (number: number | undefined): Value =>
  number === undefined ? undefined : { base: CONSTANT, offset: number | 0 };
export const numberOf = (value: Value): number | undefined =>
  value?.base === CONSTANT ? value.offset >>> 0 : undefined;
const plus = (value: Value, distance: number | undefined): Value =>
  value && distance !== undefined ? { base: value.base, offset: (value.offset + distance) | 0 } : undefined;

const signedByte = (opcode: number): number => (opcode << 24) >> 24;
const FPSCR_PAIRS = 1 << 20;
const FSCHG = 0xf3fd;
const SHIFTS_LEFT: Partial<Record<number, number>> = { 0x00: 1, 0x08: 2, 0x18: 8, 0x28: 16 };
/** For the groups of instructions that a stack frame is not built with: the low digits of those that write Rn. */
const WRITES_RN: Partial<Record<number, number[]>> = { 2: [9, 10, 11, 13], 3: [4, 10, 11, 14, 15] };

/** The table of distances that a `switch` has just loaded from. */
export interface JumpTable {
  address: number;
  width: number;
  isUnsigned: boolean;
}

/** What is known of the registers and the stack on one path through some code. */
export class CodeState {
  table: JumpTable | undefined;
  hasCalled = false;
  private floatBytes = 4;

  constructor(
    private readonly memory: GuestMemory,
    /** The addresses of constants among the code, which every path adds to. */
    readonly literals: Set<number>,
    readonly registers: Value[],
    /** The words stored on this path, by address. */
    readonly stored = new Map<string, { at: Value; value: Value }>(),
  ) {}

  fork(): CodeState {
    const copy = new CodeState(this.memory, this.literals, [...this.registers], new Map(this.stored));
    return Object.assign(copy, { hasCalled: this.hasCalled, floatBytes: this.floatBytes });
  }

  /** Forgets what a called function may change. */
  call(): void {
    this.hasCalled = true;
    this.registers.fill(undefined, 0, BANKED_REGISTERS)[Register.PR] = undefined;
  }

  /** Follows an instruction that is no branch. Only moves, additions and shifts give a known result. */
  execute(opcode: number, pc: number): void {
    const r = this.registers;
    const [group, n, m, low] = [opcode >> 12, (opcode >> 8) & 15, (opcode >> 4) & 15, opcode & 15];
    switch (group) {
      case 0x0:
        if (low === 0xc || low === 0xd) this.noteTable(numberOf(r[0]) ?? numberOf(r[m]), low - 0xb);
        if (low === 0x2 || low === 0xa) r[n] = this.control(m, low === 0xa);
        else if (low >= 0xc || (opcode & 0xff) === 0x29) r[n] = undefined;
        if (low === 0xf) r[m] = undefined;
        return;
      case 0x1:
        return this.store(plus(r[n], 4 * low), r[m]);
      case 0x2:
        if (low === 0x2) this.store(r[n], r[m]);
        if (low >= 0x4 && low <= 0x6) this.push(n, low === 0x6 ? r[m] : undefined, 1 << (low - 4));
        break;
      case 0x3:
        if (low === 0x8) r[n] = plus(r[n], r[m]?.base === CONSTANT ? -r[m].offset : undefined);
        if (low === 0xc) r[n] = plus(r[n], numberOf(r[m])) ?? plus(r[m], numberOf(r[n]));
        break;
      case 0x4:
        return this.executeGroup4(n, m, low);
      case 0x5:
        return void (r[n] = this.load(plus(r[m], 4 * low)));
      case 0x6:
        if (low === 0xc && this.table) this.table.isUnsigned = true;
        if (low >= 0x4 && low <= 0x6) r[n] = this.pop(m, 1 << (low - 4));
        else r[n] = low === 0x3 ? r[m] : low === 0x2 ? this.load(r[m]) : undefined;
        return;
      case 0x7:
        return void (r[n] = plus(r[n], signedByte(opcode)));
      case 0x8:
        if (n === 0x4 || n === 0x5) r[0] = undefined;
        return;
      case 0x9:
        return void (r[n] = this.literal(pc + 4 + 2 * (opcode & 0xff), 2));
      case 0xc:
        if (n === 0x7) r[0] = constant((pc & ~3) + 4 + 4 * (opcode & 0xff));
        else if (n >= 0x4 && n <= 0xb && n !== 0x8) r[0] = undefined;
        return;
      case 0xd:
        return void (r[n] = this.literal(pc - (pc & 3) + 4 + 4 * (opcode & 0xff), 4));
      case 0xe:
        return void (r[n] = constant(signedByte(opcode)));
      case 0xf:
        if (opcode === FSCHG) this.floatBytes = this.floatBytes === 4 ? 8 : 4;
        if (low === 0x9) this.pop(m, this.floatBytes);
        if (low === 0xb) this.push(n, undefined, this.floatBytes);
        return;
    }
    if (WRITES_RN[group]?.includes(low)) r[n] = undefined;
  }

  /** Shifts, and moves to and from the control and system registers. */
  private executeGroup4(n: number, m: number, low: number): void {
    const r = this.registers;
    const shift = SHIFTS_LEFT[(m << 4) | low];
    if (shift) r[n] = r[n]?.base === CONSTANT ? constant(r[n].offset << shift) : undefined;
    else if (low === 0x2 || low === 0x3) this.push(n, this.control(m, low === 0x2), 4);
    else if (low === 0x6 || low === 0x7) this.setControl(m, low === 0x6, this.pop(n, 4));
    else if (low === 0xa || low === 0xe) this.setControl(m, low === 0xa, r[n]);
    else if (low === 0xf) r[n] = r[m] = undefined;
    else if (low !== 0xb && !(m === 1 && (low === 0x1 || low === 0x5))) r[n] = undefined;
  }

  /** Which of `registers` a field of `stc`, `ldc`, `sts` or `lds` names. */
  private controlIndex(field: number, isSystem: boolean): number | undefined {
    if (isSystem) return field === 2 ? Register.PR : undefined;
    if (field >= 8) return Register.OTHER_BANK + field - 8;
    return field === 4 ? Register.SPC : undefined;
  }

  private control(field: number, isSystem: boolean): Value {
    return this.registers[this.controlIndex(field, isSystem) ?? Register.COUNT];
  }

  private setControl(field: number, isSystem: boolean, value: Value): void {
    const index = this.controlIndex(field, isSystem);
    if (index !== undefined) this.registers[index] = value;
    if (isSystem && field === 6) this.floatBytes = (numberOf(value) ?? 0) & FPSCR_PAIRS ? 8 : 4;
  }

  private noteTable(address: number | undefined, width: number): void {
    this.table = address === undefined ? undefined : { address, width, isUnsigned: false };
  }

  private literal(address: number, bytes: number): Value {
    this.literals.add(address).add(address + bytes - 2);
    const bits = readUnsigned(this.memory, address, bytes);
    return constant(bytes === 2 && bits !== undefined ? (bits << 16) >> 16 : bits);
  }

  private load(at: Value): Value {
    const stored = at && this.stored.get(`${at.base} ${at.offset}`);
    return stored ? stored.value : constant(readUnsigned(this.memory, numberOf(at)));
  }

  private store(at: Value, value: Value): void {
    if (at) this.stored.set(`${at.base} ${at.offset}`, { at, value });
  }

  private push(pointer: number, value: Value, bytes: number): void {
    this.store((this.registers[pointer] = plus(this.registers[pointer], -bytes)), value);
  }

  private pop(pointer: number, bytes: number): Value {
    const at = this.registers[pointer];
    this.registers[pointer] = plus(at, bytes);
    return bytes === 4 ? this.load(at) : undefined;
  }
}
