import { isRam, RAM_BYTES } from './address-map.js';
import { decoder } from './instructions/decoder.js';
import { Memory } from './memory.js';
import { OperandCache } from './operand-cache.js';
import { hex, Stop } from './stop.js';

const Sr = { T: 1, S: 2, IMASK: 0xf0, Q: 0x100, M: 0x200, FD: 0x8000, BL: 1 << 28, RB: 1 << 29, MD: 1 << 30 };
const IMASK_SHIFT = 4;
const SR_MODE_BITS = Sr.IMASK | Sr.FD | Sr.BL | Sr.RB | Sr.MD;
const BANKED_REGISTERS = 8;
const Vector = { EXCEPTION: 0x100, INTERRUPT: 0x600 };
const EXPEVT_TRAP = 0x160;
const FPSCR_AT_RESET = 0x00040001;

/** The SH-4's integer core. Registers hold signed 32-bit values. */
export class Cpu {
  readonly r = new Int32Array(16);
  /** R0 to R7 of the bank that is not in use. */
  readonly otherBank = new Int32Array(BANKED_REGISTERS);

  /** The instruction being executed; between runs, the next one. */
  pc = 0;
  nextPc = 0;
  /** The latest branch taken, which is to blame when the PC leaves RAM. */
  lastBranch = 0;
  pr = 0;
  gbr = 0;
  vbr = 0;
  ssr = 0;
  spc = 0;
  sgr = 0;
  dbr = 0;
  mach = 0;
  macl = 0;
  // There is no FPU, but start-up code sets these two, so they hold what is written.
  fpscr = FPSCR_AT_RESET;
  fpul = 0;
  // Why the last exception was taken; programs read these as on-chip registers.
  tra = 0;
  expevt = 0;
  intevt = 0;

  // SR's flags, each 0 or 1, kept apart from its mode bits for speed.
  t = 0;
  s = 0;
  q = 0;
  m = 0;
  private mode = Sr.MD | Sr.IMASK;

  sleeping = false;

  // The inner loop counts down a small integer; `executed` is derived.
  private budget = 0;
  private granted = 0;
  private readonly handlers = decoder().anywhere;
  private readonly slotHandlers = decoder().inDelaySlot;

  constructor(readonly memory: Memory) {}

  get executed(): number {
    return this.granted - this.budget;
  }

  get sr(): number {
    return this.mode | this.t | (this.s && Sr.S) | (this.q && Sr.Q) | (this.m && Sr.M);
  }

  set sr(value: number) {
    const usedBank1 = this.usesBank1;
    const wasPrivileged = this.privileged;
    this.mode = value & SR_MODE_BITS;
    this.t = value & Sr.T;
    this.s = value & Sr.S && 1;
    this.q = value & Sr.Q && 1;
    this.m = value & Sr.M && 1;
    if (this.usesBank1 !== usedBank1) this.swapBanks();
    if (this.privileged !== wasPrivileged) this.memory.setPrivileged(this.privileged);
    this.pause(); // a waiting interrupt may have been unmasked
  }

  get privileged(): boolean {
    return (this.mode & Sr.MD) !== 0;
  }

  /** Executes `count` instructions, or fewer after `pause`. A branch and its delay slot are never parted. */
  run(count: number): void {
    const { memory, handlers } = this;
    this.granted += count - this.budget;
    this.budget = count;
    while (this.budget > 0) {
      const opcode = memory.fetch(this.pc);
      this.nextPc = (this.pc + 2) | 0;
      this.budget--;
      handlers[opcode](this, (opcode >> 8) & 15, (opcode >> 4) & 15, opcode);
      this.pc = this.nextPc;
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

  branch(target: number): void {
    this.lastBranch = this.pc;
    this.nextPc = target | 0;
  }

  /** Executes the delay slot, then branches. RTE passes the SR that its slot runs under. */
  delayedBranch(target: number, sr?: number): void {
    this.branch(target);
    this.pc = (this.pc + 2) | 0;
    const opcode = this.memory.fetch(this.pc);
    if (sr !== undefined) this.sr = sr;
    this.budget--;
    this.slotHandlers[opcode](this, (opcode >> 8) & 15, (opcode >> 4) & 15, opcode);
  }

  trap(code: number): void {
    if (this.mode & Sr.BL) {
      throw new Stop('unhandled-exception', `trapa #${code} while SR.BL is set, which resets the console`);
    }
    this.tra = code << 2;
    this.expevt = EXPEVT_TRAP;
    this.branch(this.enterHandler(Vector.EXCEPTION, this.nextPc, `trapa #${code}`));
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
    this.pc = this.enterHandler(Vector.INTERRUPT, this.pc, `an interrupt (INTEVT ${hex(code, 3)})`);
    this.sleeping = false;
  }

  /** Every register, for telling whether a loop has come round to the same state. */
  snapshot(): Int32Array {
    const { pc, sr, pr, gbr, vbr, ssr, spc, sgr, dbr, mach, macl, fpscr, fpul } = this;
    const general = [...this.r, ...this.otherBank];
    return Int32Array.of(pc, sr, pr, gbr, vbr, ssr, spc, sgr, dbr, mach, macl, fpscr, fpul, ...general);
  }

  private get usesBank1(): boolean {
    return this.privileged && (this.mode & Sr.RB) !== 0;
  }

  private swapBanks(): void {
    for (let index = 0; index < BANKED_REGISTERS; index++) {
      const current = this.r[index];
      this.r[index] = this.otherBank[index];
      this.otherBank[index] = current;
    }
  }

  /** Saves the context and returns the handler's address. */
  private enterHandler(vector: number, resumeAt: number, what: string): number {
    const handler = (this.vbr + vector) | 0;
    if (!isRam(handler)) {
      const where = `VBR + ${hex(vector, 3)} is ${hex(handler)}`;
      throw new Stop('unhandled-exception', `${what} has no handler: ${where}; point VBR at a vector table in RAM`);
    }
    this.spc = resumeAt;
    this.ssr = this.sr;
    this.sgr = this.r[15];
    this.sr = this.ssr | Sr.MD | Sr.RB | Sr.BL;
    return handler;
  }
}

export interface CpuOptions {
  /** Told of each broken cache rule. */
  report?: ConstructorParameters<typeof OperandCache>[0];
  /** False leaves all code to the interpreter. */
  translate?: boolean;
}

export function createCpu({ report = () => {} }: CpuOptions = {}): Cpu {
  return new Cpu(new Memory(new Uint8Array(RAM_BYTES), new OperandCache(report)));
}
