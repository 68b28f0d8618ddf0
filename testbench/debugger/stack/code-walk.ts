// Works out a stack frame from the machine code, for programs and functions without call-frame information.
import { instructionOf } from '../../../hw/sh4/instructions/decoder.js';
import { isRam } from '../../../hw/sh4/address-map.js';
import type { FrameRule, Saved } from '../dwarf/call-frames.js';
import { type GuestMemory, readUnsigned } from '../program/guest-memory.js';
import type { Extent } from '../program/program.js';
import { BANKED_REGISTERS, CodeState, constant, CONSTANT, type JumpTable, numberOf, Register } from './code-state.js';

export const JSR = 0x400b;
export const RTS = 0x000b;
export const RTE = 0x002b;
const MOST_INSTRUCTIONS = 50_000;
const MOST_CASES = 1024;
const ANYWHERE = { start: 0, end: Infinity };

/** `jsr`, `bsrf` or `bsr`. */
export const isCall = (opcode = 0): boolean => [JSR, 0x0003].includes(opcode & 0xf0ff) || opcode >> 12 === 0xb;

/** Where a `switch` can go. Its table ends where its first case begins, at the latest. */
function casesOf(memory: GuestMemory, { address, width, isUnsigned }: JumpTable, origin: number): number[] {
  const cases: number[] = [];
  const unused = 32 - 8 * width;
  for (let at = address, end = Infinity; at < end && cases.length < MOST_CASES; at += width) {
    const bits = readUnsigned(memory, at, width) ?? 1;
    const target = origin + (isUnsigned ? bits : (bits << unused) >> unused);
    if (target % 2 !== 0 || (target >= origin && target <= at)) break;
    if (target > address) end = Math.min(end, target);
    cases.push(target);
  }
  return cases;
}

interface Branch {
  targets: number[];
  isDelayed: boolean;
}

function branchOf(memory: GuestMemory, opcode: number, pc: number, state: CodeState): Branch | undefined {
  const operand = numberOf(state.registers[(opcode >> 8) & 15]);
  const delayed = (...targets: number[]): Branch => ({ targets, isDelayed: true });
  if (isCall(opcode)) return delayed(pc + 4);
  if (opcode === RTS || opcode === RTE) return delayed();
  if (opcode >> 12 === 0xa) return delayed(pc + 4 + ((opcode << 20) >> 19));
  if ((opcode & 0xf0ff) === 0x402b) return operand === undefined ? delayed() : delayed(operand);
  if ((opcode & 0xf0ff) === 0x0023) {
    if (operand !== undefined) return delayed((pc + 4 + operand) >>> 0);
    return delayed(...(state.table ? casesOf(memory, state.table, pc + 4) : []));
  }
  if ((opcode & 0xf900) !== 0x8900) return undefined;
  const isDelayed = (opcode & 0x400) !== 0;
  return { targets: [pc + 4 + ((opcode << 24) >> 23), pc + (isDelayed ? 4 : 2)], isDelayed };
}

interface Moment {
  pc: number;
  opcode: number;
  state: CodeState;
  /** For a branch, the state after its delay slot, and after the call if it is one. */
  isAfter: boolean;
}

/**
 * Visits each instruction that can be reached from `start`: once before any call, and once after one. A call may
 * never return, and be followed by anything, so the paths with the fewest calls come first.
 */
function* walk(memory: GuestMemory, start: number, first: CodeState, within: Extent): Generator<Moment> {
  const opcodeAt = (pc: number): number | undefined => {
    if (pc < within.start || pc >= within.end || pc % 2 !== 0 || !isRam(pc) || first.literals.has(pc)) return undefined;
    const opcode = readUnsigned(memory, pc, 2);
    // The upper half of an address in RAM is no instruction, which gives away a constant that no path has loaded.
    const isAddress = pc % 4 === 0 && readUnsigned(memory, pc + 3, 1) === 0x8c;
    return opcode === undefined || isAddress || !instructionOf(opcode) ? undefined : opcode;
  };
  const seen = new Set<number>();
  const paths = [{ pc: start, state: first }];
  const afterCalls: typeof paths = [];
  for (let path; (path = paths.pop() ?? afterCalls.shift()) && seen.size < MOST_INSTRUCTIONS;) {
    const { pc, state } = path;
    const visit = pc + Number(state.hasCalled);
    const opcode = seen.has(visit) ? undefined : opcodeAt(pc);
    if (opcode === undefined) continue;
    seen.add(visit);
    yield { pc, opcode, state, isAfter: false };
    const branch = branchOf(memory, opcode, pc, state);
    if (!branch) {
      state.execute(opcode, pc);
      paths.push({ pc: pc + 2, state });
      continue;
    }
    if (branch.isDelayed) {
      const slot = readUnsigned(memory, pc + 2, 2) ?? 0;
      yield { pc: pc + 2, opcode: slot, state, isAfter: false };
      state.execute(slot, pc + 2);
    }
    if (isCall(opcode)) state.call();
    yield { pc, opcode, state, isAfter: true };
    for (const target of branch.targets)
      (isCall(opcode) ? afterCalls : paths).push({ pc: target, state: state.fork() });
  }
}

function ruleOf({ registers, stored }: CodeState, hasFramePointer: boolean): FrameRule | undefined {
  // In an atomic sequence R15 holds the sequence's length, and R1 the stack pointer.
  const stackPointer = registers[Register.STACK]?.base === CONSTANT ? 1 : Register.STACK;
  const candidates = hasFramePointer ? [Register.FRAME, stackPointer] : [stackPointer];
  const register = candidates.find((index) => registers[index]?.base === Register.STACK);
  if (register === undefined) return undefined;
  const top = registers[stackPointer]?.base === Register.STACK ? registers[stackPointer].offset : -Infinity;
  const slots = [...stored.values()].filter(({ at }) => at?.base === Register.STACK && at.offset >= top);
  const saved = new Map<number, Saved>();
  for (const wanted of [8, 9, 10, 11, 12, 13, 14, Register.PR]) {
    const holds = (value: CodeState['registers'][number]): boolean => value?.base === wanted && value.offset === 0;
    // The stack comes first: a later turn of a loop may have changed a register that this path has not.
    const slot = slots.find(({ value }) => holds(value));
    const holder = holds(registers[wanted]) ? wanted : registers.findIndex(holds);
    if (slot) saved.set(wanted, { offset: slot.at!.offset });
    else if (holder !== wanted) saved.set(wanted, holder >= 0 ? { register: holder } : 'lost');
  }
  return { register, offset: -registers[register]!.offset, saved };
}

/** Follows a function from its first instruction up to `pc`, or into the call that is at `pc`. */
export function ruleFromEntry(memory: GuestMemory, code: Extent, pc: number, isInCall: boolean): FrameRule | undefined {
  const registers = Array.from({ length: Register.COUNT }, (_, base) => ({ base, offset: 0 }));
  const found: CodeState[] = [];
  // Where one path allocates on the stack at run time, R15 tells nothing on any.
  let hasFramePointer = false;
  for (const moment of walk(memory, code.start, new CodeState(memory, new Set(), registers), code)) {
    if (moment.pc === pc && moment.isAfter === isInCall) found.push(moment.state.fork());
    hasFramePointer ||= moment.state.registers[Register.STACK] === undefined;
  }
  const rules = found.map((state) => ruleOf(state, hasFramePointer));
  // A function that never returns need not keep PR, and then only some paths through it still have that.
  return rules.find((rule) => rule?.saved.get(Register.PR) === 'lost') ?? rules[0];
}

export interface Return {
  pc: number;
  registers: (number | undefined)[];
  /** It is the end of a handler, and `pc` the instruction that was interrupted. */
  isFromException: boolean;
}

/** Follows the code from `pc` to each way out of the function. This needs no symbol, but a function that returns. */
export function* returnsFrom(memory: GuestMemory, pc: number, known: (number | undefined)[]): Generator<Return> {
  let target: number | undefined;
  const first = new CodeState(
    memory,
    new Set(),
    Array.from({ length: Register.COUNT }, (_, at) => constant(known[at])),
  );
  for (const { opcode, state, isAfter } of walk(memory, pc, first, ANYWHERE)) {
    if (opcode !== RTS && opcode !== RTE) continue;
    const isFromException = opcode === RTE;
    if (!isAfter) target = numberOf(state.registers[isFromException ? Register.SPC : Register.PR]);
    if (!isAfter || target === undefined) continue;
    const registers = state.registers.map(numberOf);
    if (isFromException) {
      registers.splice(0, BANKED_REGISTERS, ...registers.slice(Register.OTHER_BANK));
      registers[Register.SPC] = undefined;
    }
    yield { pc: target, registers, isFromException };
  }
}
