import { isRam, RAM_BYTES, ramOffset } from '../../../hw/sh4/address-map.js';
import type { FrameRule } from '../dwarf/call-frames.js';
import { type GuestMemory, readUnsigned } from '../program/guest-memory.js';
import type { Program } from '../program/program.js';
import { BANKED_REGISTERS, Register } from './code-state.js';
import { isCall, JSR, returnsFrom, RTE, RTS, ruleFromEntry } from './code-walk.js';

/** The registers that a call stack starts from. */
export interface Context {
  pc: number;
  pr: number;
  r: readonly number[];
  spc?: number;
  /** The thread has called its scheduler, so `pc` is where that call returns to. */
  isInCall?: boolean;
  /** The branch that has led to `pc`, where that holds no code. */
  strayFrom?: number;
}

export interface Frame {
  /** The instruction that is next, or the call that is under way. */
  pc: number;
  /** The frames before this one are a handler's. */
  wasInterrupted: boolean;
}

export interface CallStack {
  frames: Frame[];
  /** What stands in place of the last frame's return address, if that is plainly none. */
  badReturn?: number;
  /** There are more frames than is worth following. */
  isCutShort?: boolean;
}

interface Position {
  pc: number;
  registers: (number | undefined)[];
  isInCall: boolean;
  wasInterrupted?: boolean;
}

/** A call returns past its delay slot. */
const CALL_BYTES = 4;
const MOST_FRAMES = 100_000;
/** Finding a caller without a rule is slow. */
const MOST_WALKS = 200;
const LONGEST_ATOMIC_SEQUENCE = 128;
const RESET_VECTOR = 0xa0000000;

const NO_FRAME: FrameRule = { register: Register.STACK, offset: 0, saved: new Map() };

/** Below the address that programs are loaded at. The routines there, the loader's too, use no stack. */
const isInBios = (address: number): boolean => isRam(address) && ramOffset(address) < 0x10000;

/** Whether R15 marks an atomic sequence, which keeps the stack pointer in R1. */
export const marksAtomicSequence = (r15 = 0): boolean => r15 >= 2 ** 32 - LONGEST_ATOMIC_SEQUENCE;

/** Finds call stacks. It takes a return address only if a call stands before it, and never searches the stack. */
export class Unwinder {
  /** For recursion, and threads that wait in the same place. */
  private readonly rules = new Map<number, FrameRule | undefined>();

  constructor(
    private readonly program: Program,
    private readonly memory: GuestMemory,
  ) {}

  unwind(context: Context): CallStack {
    const { pc, pr, r, strayFrom } = context;
    const call = readUnsigned(this.memory, pr - CALL_BYTES, 2) ?? 0;
    const wasCalled = (call & 0xf0ff) === JSR && r[(call >> 8) & 15] === pc && pc !== pr;
    if (strayFrom === undefined && !wasCalled) return this.follow(context);
    // Nothing has run here yet, so the frame is as the branch left it.
    const isReturn = readUnsigned(this.memory, strayFrom, 2) === RTS;
    const passed = isReturn ? [] : [pc];
    if (strayFrom !== undefined && strayFrom !== pr - CALL_BYTES) passed.push(strayFrom);
    const frames = passed.map((at) => ({ pc: at, wasInterrupted: false }));
    if (isReturn) return { frames, badReturn: pc };
    // A jump within a function leaves a frame that is not known.
    if (!wasCalled && !this.hasLeftItsFrame(strayFrom!)) return { frames };
    const callers = this.follow({ ...context, pc: pr, isInCall: true });
    return { ...callers, frames: [...frames, ...callers.frames] };
  }

  private hasLeftItsFrame(branch: number): boolean {
    const code = this.program.functionAt(branch);
    const rule = code && ruleFromEntry(this.memory, code, branch, true);
    return isCall(readUnsigned(this.memory, branch, 2)) || (rule?.offset === 0 && !rule.saved.has(Register.PR));
  }

  private follow({ pc, pr, r, spc, isInCall = false }: Context): CallStack {
    let position: Position = { pc, registers: [...r, spc, pr], isInCall: isInCall && this.followsCall(pc) };
    const frames: Frame[] = [];
    const seen = new Set<string>();
    for (let walks = 0; frames.length < MOST_FRAMES && walks < MOST_WALKS;) {
      const key = `${position.pc} ${position.registers[Register.STACK]}`;
      if (seen.has(key)) return { frames };
      seen.add(key);
      const { wasInterrupted = false } = position;
      frames.push({ pc: position.isInCall ? position.pc - CALL_BYTES : position.pc, wasInterrupted });
      const rule = this.ruleAt(position);
      if (!rule) walks++;
      const caller = rule ? this.apply(rule, position.registers) : this.walkToCaller(position);
      if (!caller) return { frames };
      if (caller.isInCall && !this.followsCall(caller.pc)) {
        // A thread starts with 0 or the address of a function in PR, and a program with its loader's.
        const isBottom = caller.pc === 0 || caller.pc === RESET_VECTOR || this.isInProgramOrLoader(caller.pc);
        return isBottom ? { frames } : { frames, badReturn: caller.pc };
      }
      position = caller;
    }
    return { frames, isCutShort: true };
  }

  private isInProgramOrLoader(address: number): boolean {
    return isRam(address) && (this.program.file.linked(address) !== undefined || isInBios(address));
  }

  private followsCall(address: number): boolean {
    return isRam(address) && address % 2 === 0 && isCall(readUnsigned(this.memory, address - CALL_BYTES, 2));
  }

  private walkToCaller({ pc, registers, isInCall }: Position): Position | undefined {
    for (const exit of returnsFrom(this.memory, pc, isInCall ? this.afterCall(registers) : registers)) {
      const stackPointer = exit.registers[Register.STACK];
      if (exit.isFromException) {
        const hasYielded = exit.pc === exit.registers[Register.PR] && this.followsCall(exit.pc);
        return isRam(exit.pc) ? { ...exit, isInCall: hasYielded, wasInterrupted: true } : undefined;
      }
      if (stackPointer === undefined || !this.followsCall(exit.pc)) continue;
      const growth = stackPointer - (registers[Register.STACK] ?? 0);
      const isPlausible = marksAtomicSequence(registers[Register.STACK]) || (growth >= 0 && growth < RAM_BYTES);
      if (isPlausible) return { ...exit, isInCall: true };
    }
    return undefined;
  }

  private ruleAt({ pc, isInCall }: Position): FrameRule | undefined {
    const key = isInCall ? -pc : pc;
    if (!this.rules.has(key)) this.rules.set(key, this.findRule(isInCall ? pc - CALL_BYTES : pc, isInCall));
    return this.rules.get(key);
  }

  private findRule(pc: number, isInCall: boolean): FrameRule | undefined {
    const { program, memory } = this;
    const code = program.functionAt(pc);
    if (!isInCall && isInBios(pc) && program.file.linked(pc) === undefined) return NO_FRAME;
    const fromCode = (): FrameRule | undefined => code && ruleFromEntry(memory, code, pc, isInCall);
    // A handler does not return to PR, whatever the compiler says.
    if (code && this.isHandler(code.start, code.end)) return undefined;
    // gcc's table lags behind a delay slot that builds the frame, and behind much of an epilogue.
    const slotRegister = ((readUnsigned(memory, pc + 2, 2) ?? 0) >> 8) & 15;
    if (isInCall && slotRegister < Register.FRAME) return program.frameRuleAt(pc) ?? fromCode();
    return fromCode() ?? program.frameRuleAt(isInCall ? pc + CALL_BYTES : pc);
  }

  private isHandler(start: number, end: number): boolean {
    const bytes = this.memory.readMemory(start, Math.min(end - start, RAM_BYTES));
    if (!bytes?.some((byte, at) => at % 2 === 0 && byte === RTE && bytes[at + 1] === 0)) return false;
    const [exit] = returnsFrom(this.memory, start, new Array<number>(Register.COUNT).fill(0));
    return exit?.isFromException;
  }

  private afterCall(registers: Position['registers']): Position['registers'] {
    return registers.map((value, index) => (index < BANKED_REGISTERS || index === Register.PR ? undefined : value));
  }

  private apply({ register, offset, saved }: FrameRule, registers: Position['registers']): Position | undefined {
    const isAtomic = register === Register.STACK && marksAtomicSequence(registers[register]);
    const base = registers[isAtomic ? 1 : register];
    if (base === undefined) return undefined;
    const frame = (base + offset) >>> 0;
    const caller = [...registers];
    for (const [index, where] of saved) {
      if (index > Register.PR || index === Register.SPC) continue;
      if (where === 'lost') caller[index] = undefined;
      else
        caller[index] = 'offset' in where ? readUnsigned(this.memory, frame + where.offset) : registers[where.register];
    }
    caller[Register.STACK] = frame;
    const pc = caller[Register.PR];
    return pc === undefined ? undefined : { pc, registers: this.afterCall(caller), isInCall: true };
  }
}
