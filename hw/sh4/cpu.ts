import { isRam } from './address-map.js';
import { type BreakListener, Breakpoints } from './breakpoints.js';
import { decoder, instructionOf } from './instructions/decoder.js';
import type { Core } from './instructions/instruction.js';
import { Memory } from './memory.js';
import type { CacheReport, SavedCache } from './operand-cache.js';
import { At, BUFFER_BYTES, LINE_SHIFT, RAM_MASK } from './state/layout.js';
import { Line } from './state/lines.js';
import { Registers, Sr } from './state/registers.js';
import { Exception, Fault, hex, Stop } from './stop.js';
import { Exit } from './translator/runtime.js';
import { EAGER, MEASURED, type Policy, Translator } from './translator/translator.js';
import { newMemory, type SharedMemory } from './translator/wasm.js';

const IMASK_SHIFT = 4;
const Vector = { EXCEPTION: 0x100, INTERRUPT: 0x600 };
const FPSCR_AT_RESET = 0x00040001;
/** No instruction is at an odd address. */
const NO_PC = 1;
const ABOVE_ALL_PRIORITIES = 16;
/** Translated code returns this often, because an engine can replace it with better code only between calls. */
const LONGEST_STRETCH = 1 << 20;

// Copied into this module, where the engine takes them for constants.
const OFFSET_MASK = RAM_MASK;
const FLAGS_SHIFT = LINE_SHIFT;
const BREAKPOINT = Line.BREAKPOINT;

export interface CpuOptions {
  /** Told of each broken cache rule. */
  report?: CacheReport;
  /** False leaves all code to the interpreter, and 'eagerly' translates whatever runs twice. */
  translate?: boolean | 'eagerly';
}

/** The CPU with its cache and memories at one moment. */
export interface SavedCpu {
  pc: number;
  haltedAt: number;
  sleeping: boolean;
  executed: number;
  state: Uint8Array;
  cache: SavedCache;
  memories: Int32Array;
}

export function createCpu({ report = () => {}, translate = true }: CpuOptions = {}): Cpu {
  const shared = translate ? sharedMemory() : undefined;
  const memory = new Memory(shared?.buffer ?? new ArrayBuffer(BUFFER_BYTES), report);
  return new Cpu(memory, shared, translate === 'eagerly' ? EAGER : MEASURED);
}

/** Undefined on a host that lacks WebAssembly, or the address space that it reserves. */
function sharedMemory(): SharedMemory | undefined {
  try {
    return newMemory(BUFFER_BYTES);
  } catch {
    return undefined;
  }
}

/** The SH-4's core: it executes instructions, and takes exceptions and interrupts. */
export class Cpu extends Registers implements Core {
  /** The instruction being executed; between runs, the next one. */
  pc = 0;
  nextPc = 0;
  sleeping = false;
  /** Called before a fault goes to the program's handler, with the registers as it found them. It may throw. */
  onFault: ((fault: Fault) => void) | undefined;
  /** Called after each `rte` and its delay slot, with the PC that it returns to. */
  onReturnFromException: (() => void) | undefined;

  // The inner loop counts down a small integer; `executed` is derived.
  private budget = 0;
  private granted = 0;
  private inDelaySlot = false;
  /** Whether a region might start at the PC. */
  private hasBranched = true;
  /** The breakpoint that ended the last run, and that the next one passes. */
  private haltedAt = NO_PC;
  private readonly breakpoints: Breakpoints;
  private readonly translator: Translator | undefined;
  private readonly handlers = decoder().anywhere;
  private readonly slotHandlers = decoder().inDelaySlot;

  constructor(
    readonly memory: Memory,
    shared: SharedMemory | undefined,
    policy: Policy,
  ) {
    super(memory.buffer);
    this.mode = Sr.MD | Sr.IMASK;
    this.fpscr = FPSCR_AT_RESET;
    this.waitingPriority = ABOVE_ALL_PRIORITIES;
    const breakpoints = (this.breakpoints = new Breakpoints(memory.lines));
    if (!shared) return;
    const translator = (this.translator = new Translator(shared, memory.lines, (pc) => breakpoints.has(pc), policy));
    memory.pages.onCodeWritten = (offset, bytes) => translator.codeWritten(offset, bytes);
    memory.onDeviceAccess = () => translator.profile.noteDeviceAccess(this.pc);
    breakpoints.onChange = (offset) => translator.breakpointChanged(offset);
  }

  /** How many instructions have ever run as translated code. */
  get translated(): number {
    return this.translator?.executed ?? 0;
  }

  get executed(): number {
    return this.granted - this.budget;
  }

  get sr(): number {
    return this.readSr();
  }

  set sr(value: number) {
    const wasPrivileged = this.privileged;
    this.writeSr(value);
    if (this.privileged !== wasPrivileged) this.memory.setPrivileged(this.privileged);
    if (this.waitingPriority > this.interruptMask) this.pause();
  }

  /** Executes `count` instructions, or fewer after `pause`. A branch and its delay slot are never parted. */
  run(count: number): void {
    this.granted += count - this.budget;
    this.budget = count;
    this.inDelaySlot = false;
    if (this.pc !== this.haltedAt) this.haltedAt = NO_PC;
    try {
      this.execute();
    } catch (error) {
      if (!(error instanceof Fault) || error.code === 0 || !this.hasExceptionHandler) throw error;
      this.deliver(error);
    }
  }

  /** Makes `run` return after the current instruction. */
  pause(): void {
    this.shorten(this.budget);
  }

  /** Makes `run` return that many instructions sooner. */
  shorten(instructions: number): void {
    this.granted -= instructions;
    this.budget -= instructions;
  }

  /** Counts instructions as executed, for turns of a loop that are known to change nothing. */
  skip(instructions: number): void {
    this.granted += instructions;
  }

  /**
   * Calls `onHit` before each execution of `pc`, or of the branch whose delay slot that is. It may move the PC, which
   * counts as one instruction. Returns what removes the breakpoint.
   */
  breakAt(pc: number, onHit: BreakListener): () => void {
    return this.breakpoints.add(pc, onHit);
  }

  branch(target: number): void {
    this.lastBranch = this.pc;
    this.nextPc = target | 0;
    this.hasBranched = true;
  }

  /** Executes the delay slot, then branches. RTE passes the SR that its slot runs under. */
  delayedBranch(target: number, sr?: number): void {
    this.branch(target);
    this.translator?.profile.noteTarget(this.pc, target);
    this.pc = (this.pc + 2) | 0;
    this.inDelaySlot = true;
    const opcode = this.memory.fetch(this.pc);
    if (sr !== undefined) this.sr = sr;
    this.budget--;
    this.slotHandlers[opcode](this, (opcode >> 8) & 15, (opcode >> 4) & 15, opcode);
    this.inDelaySlot = false;
  }

  returnFromException(): void {
    this.delayedBranch(this.spc, this.ssr);
    this.pc = this.nextPc;
    this.onReturnFromException?.();
  }

  trap(code: number): void {
    if (this.mode & Sr.BL) {
      throw new Stop('unhandled-exception', `trapa #${code} while SR.BL is set, which resets the console`);
    }
    this.tra = code << 2;
    this.expevt = Exception.TRAP;
    this.branch(this.enterHandler(Vector.EXCEPTION, this.nextPc, () => `trapa #${code}`));
  }

  refuseOpcode(opcode: number, reason: string): never {
    const code = this.inDelaySlot ? Exception.SLOT_ILLEGAL : Exception.ILLEGAL;
    throw new Fault('illegal-instruction', `illegal instruction ${hex(opcode, 4)}: ${reason}`, code);
  }

  useFpu(opcode: number): void {
    this.translator?.sawFpuInstruction(this.pc, opcode, this.fpStatus);
    if (!this.fpuDisabled) return;
    const code = this.inDelaySlot ? Exception.SLOT_FPU_DISABLED : Exception.FPU_DISABLED;
    throw new Fault('floating-point', `floating-point instruction ${hex(opcode, 4)} while SR.FD is set`, code);
  }

  raiseFpuException(what: string): never {
    throw new Fault('floating-point', `floating-point exception: ${what}`, Exception.FPU);
  }

  /** An exception under SR.BL resets the chip. */
  get hasExceptionHandler(): boolean {
    return !(this.mode & Sr.BL) && isRam(this.vbr + Vector.EXCEPTION);
  }

  get interruptMask(): number {
    return (this.mode & Sr.IMASK) >> IMASK_SHIFT;
  }

  /** SR.BL holds interrupts back, except in sleep. */
  accepts(priority: number): boolean {
    return priority > this.interruptMask && (this.sleeping || !(this.mode & Sr.BL));
  }

  /** Takes an interrupt that `accepts` has allowed. Call it between runs. */
  interrupt(code: number): void {
    this.intevt = code;
    this.pc = this.enterHandler(Vector.INTERRUPT, this.pc, () => `an interrupt (INTEVT ${hex(code, 3)})`);
    this.sleeping = false;
  }

  /** Every register, for telling whether a loop has come round to the same state. */
  snapshot(): Int32Array {
    const words = this.programWords();
    const all = new Int32Array(words.length + 1);
    all.set(words);
    all[words.length] = this.pc;
    return all;
  }

  /** Call it between runs. Breakpoints, watches and listeners are no part of it. */
  save(): SavedCpu {
    const { pc, haltedAt, sleeping, executed, memory } = this;
    const state = new Uint8Array(memory.buffer.slice(At.r, At.derived));
    return { pc, haltedAt, sleeping, executed, state, cache: memory.cache.save(), memories: memory.pages.save() };
  }

  /** Going back to the state last saved or restored copies only the pages written since. */
  restore(saved: SavedCpu): void {
    const { memory } = this;
    ({ pc: this.pc, haltedAt: this.haltedAt, sleeping: this.sleeping, executed: this.granted } = saved);
    this.budget = 0;
    memory.cache.restore(saved.cache);
    memory.pages.restore(saved.memories);
    new Uint8Array(memory.buffer).set(saved.state, At.r);
    memory.setPrivileged(this.privileged);
  }

  private execute(): void {
    const { memory, handlers } = this;
    const { flags } = memory.lines;
    while (this.budget > 0) {
      if (this.hasBranched && this.runTranslated()) continue;
      const { pc } = this;
      const mayBreak = flags[(pc & OFFSET_MASK) >> FLAGS_SHIFT] & BREAKPOINT || !memory.canFetch(pc);
      if (mayBreak && this.breaks(pc)) continue;
      const opcode = memory.fetch(pc);
      this.nextPc = (pc + 2) | 0;
      this.budget--;
      handlers[opcode](this, (opcode >> 8) & 15, (opcode >> 4) & 15, opcode);
      this.pc = this.nextPc;
    }
  }

  /** Runs what regions there are from the PC on. Returns false if the next instruction is the interpreter's. */
  private runTranslated(): boolean {
    const { translator, memory, budget } = this;
    this.hasBranched = false;
    if (!translator || memory.isObserved || !memory.canFetch(this.pc) || !translator.arrive(this.pc)) return false;
    const before = translator.executed;
    this.pc = translator.run(this.pc, Math.min(budget, LONGEST_STRETCH));
    this.budget -= translator.executed - before;
    const { exit } = translator;
    this.hasBranched = exit !== Exit.SHORT_BUDGET || budget > LONGEST_STRETCH;
    return this.budget === 0 || (this.hasBranched && exit !== Exit.DECLINED);
  }

  /** Calls the listeners of the instruction at `pc`, and returns whether it is not to be executed now. */
  private breaks(pc: number): boolean {
    const { breakpoints, memory } = this;
    if (pc === this.haltedAt) {
      this.haltedAt = NO_PC;
      return false;
    }
    let halts = breakpoints.fire(pc);
    if (this.pc === pc && breakpoints.has(pc + 2) && memory.canFetch(pc)) {
      if (instructionOf(memory.fetch(pc))?.[3]?.delayed) halts = breakpoints.fire(pc + 2) || halts;
    }
    if (this.pc !== pc) {
      this.pc |= 0;
      this.budget--;
    } else if (halts) {
      this.haltedAt = pc;
    }
    if (halts) this.pause();
    return halts || this.pc !== pc;
  }

  private deliver(fault: Fault): void {
    this.onFault?.(fault);
    this.expevt = fault.code;
    if (fault.address !== undefined) this.tea = fault.address;
    this.pc = this.enterHandler(Vector.EXCEPTION, this.inDelaySlot ? this.pc - 2 : this.pc, () => fault.message);
  }

  /** Saves the context and returns the handler's address. */
  private enterHandler(vector: number, resumeAt: number, what: () => string): number {
    const handler = (this.vbr + vector) | 0;
    if (!isRam(handler)) {
      const where = `VBR + ${hex(vector, 3)} is ${hex(handler)}`;
      throw new Stop('unhandled-exception', `${what()} has no handler: ${where}; point VBR at a vector table in RAM`);
    }
    this.hasBranched = true;
    this.spc = resumeAt;
    this.ssr = this.sr;
    this.sgr = this.r[15];
    this.sr = this.ssr | Sr.MD | Sr.RB | Sr.BL;
    return handler;
  }
}
