import { sine, TURN } from '../instructions/floating-point.js';
import { At, CODE_WINDOW_BYTES, LINE_BYTES, LINE_SHIFT, RAM_BYTES, RAM_MASK } from '../state/layout.js';
import { Line, type Lines } from '../state/lines.js';
import { Fpscr } from '../state/registers.js';
import { explore, type Source } from './flow.js';
import { Profile } from './profile.js';
import { writeRegion } from './region.js';
import { type Runtime, startRuntime } from './runtime.js';
import { instantiate, newTable, type SharedMemory, type Table } from './wasm.js';

/**
 * Translating is paid for with credit, which each branch in the interpreter earns. So it takes a bounded share of the
 * time, even of a short program or one that keeps rewriting itself.
 */
export interface Policy {
  /** The visits that make a place hot. */
  hot: number;
  startCost: number;
  regionCost: number;
  instructionCost: number;
  /** The debt after a region is lost to a write or for want of room, since the next may be lost as soon. */
  lossCost: number;
  /** When so many regions are kept, each new one replaces the oldest. */
  regions: number;
}

export const MEASURED: Policy = {
  hot: 100,
  startCost: 5000,
  regionCost: 300,
  instructionCost: 10,
  lossCost: 30_000,
  regions: 2048,
};
/** For tests, so that short programs run translated and fill the table. */
export const EAGER: Policy = { hot: 2, startCost: 0, regionCost: 0, instructionCost: 0, lossCost: 0, regions: 64 };

/** The opcodes of fadd, fsub, fmul and fdiv. */
const BasicArithmetic = { MASK: 0xf00c, BITS: 0xf000 };
const MOST_CREDIT = 50_000;
const ENTRY_MASK = CODE_WINDOW_BYTES / 2 - 1;

interface Region {
  pc: number;
  slot: number;
  offsets: Set<number>;
}

/** Decides what to translate, keeps the regions, and drops those whose code changes. */
export class Translator implements Source {
  readonly profile = new Profile();
  /** How many instructions have run as translated code. */
  executed = 0;

  private readonly code: Uint16Array;
  private readonly codeMasks: Uint16Array;
  private readonly entries: Uint16Array;
  private readonly budget: Int32Array;
  private readonly lastExit: Int32Array;
  private readonly regions: (Region | undefined)[] = [];
  private readonly regionsByLine = new Map<number, Set<Region>>();
  private started: (Runtime & { table: Table }) | undefined;
  private isRefused = false;
  private hasSines = false;
  /** Slot 0 stands for no region. */
  private lastSlot = 0;
  private credit: number;

  constructor(
    private readonly memory: SharedMemory,
    private readonly lines: Lines,
    private readonly hasBreakpoint: (pc: number) => boolean,
    private readonly policy: Policy,
  ) {
    this.code = new Uint16Array(memory.buffer, 0, RAM_BYTES / 2);
    this.codeMasks = new Uint16Array(memory.buffer, At.codeMasks, RAM_BYTES >> LINE_SHIFT);
    this.entries = new Uint16Array(memory.buffer, At.entries, CODE_WINDOW_BYTES / 2);
    this.budget = new Int32Array(memory.buffer, At.budget, 1);
    this.lastExit = new Int32Array(memory.buffer, At.exit, 1);
    this.credit = -policy.startCost;
  }

  /** The interpreter has come to `pc`, which it may fetch, by a branch. Returns whether a region may start there. */
  arrive(pc: number): boolean {
    if (this.entries[(pc >> 1) & ENTRY_MASK] !== 0) return true;
    if (this.credit < MOST_CREDIT) this.credit++;
    return this.profile.visit(pc) >= this.policy.hot && this.credit > 0 && !this.isRefused && this.translate(pc);
  }

  /** An FPU instruction takes the interpreter as long as a run of others, so it earns credit too. */
  sawFpuInstruction(pc: number, opcode: number, fpscr: number): void {
    if (this.credit < MOST_CREDIT) this.credit++;
    // A region that was written for the other rounding mode would decline its arithmetic from now on.
    const isBasic = (opcode & BasicArithmetic.MASK) === BasicArithmetic.BITS;
    if (isBasic && (this.profile.fpuModeAt(pc) ^ fpscr) & Fpscr.TO_ZERO) this.codeWritten(pc & RAM_MASK, 2);
    this.profile.noteFpuMode(pc, fpscr);
  }

  /** Runs at most `budget` instructions, adds them to `executed`, and returns the next PC. */
  run(pc: number, budget: number): number {
    this.budget[0] = budget;
    const next = this.started!.run(pc);
    this.executed += budget - this.budget[0];
    return next;
  }

  /** Why the last run ended: one of `Exit`. */
  get exit(): number {
    return this.lastExit[0];
  }

  regionSizeAt(pc: number): number {
    return this.regions[this.entries[(pc >> 1) & ENTRY_MASK]]?.offsets.size ?? 0;
  }

  opcodeAt(pc: number): number | undefined {
    const offset = pc & RAM_MASK;
    const isFilling = this.lines.flags[offset >> LINE_SHIFT] & Line.FILLING;
    return isFilling || this.hasBreakpoint(pc) ? undefined : this.code[offset >> 1];
  }

  codeWritten(offset: number, bytes: number): void {
    for (let at = offset & ~1; at < offset + bytes; at += 2) for (const region of this.regionsAt(at)) this.lose(region);
  }

  breakpointChanged(offset: number): void {
    for (const region of this.regionsAt(offset)) this.drop(region);
  }

  private regionsAt(offset: number): Region[] {
    return [...(this.regionsByLine.get(offset >> LINE_SHIFT) ?? [])].filter(({ offsets }) => offsets.has(offset));
  }

  private translate(pc: number): boolean {
    this.profile.cool(pc);
    const { entry, offsets } = explore(pc, this);
    const started = entry && this.start();
    if (!started) return false;
    this.credit -= this.policy.regionCost + offsets.size * this.policy.instructionCost;
    const { definition, needsSines } = writeRegion(entry, this.profile);
    if (needsSines) this.fillSines();
    let compiled;
    try {
      [compiled] = instantiate([definition], { memory: this.memory, helpers: started.helpers });
    } catch (error) {
      if (error instanceof RangeError) return false; // the host limits the size or the number of modules
      throw error;
    }
    const slot = (this.lastSlot = (this.lastSlot % this.policy.regions) + 1);
    if (this.regions[slot]) this.lose(this.regions[slot]);
    started.table.set(slot, compiled);
    this.keep({ pc, slot, offsets });
    return true;
  }

  /** A page's Content Security Policy may refuse to compile anything; the interpreter then does all the work. */
  private start(): typeof this.started {
    if (this.started) return this.started;
    try {
      const table = newTable(this.policy.regions + 1);
      this.started = { ...startRuntime(this.memory, table), table };
    } catch {
      this.isRefused = true;
    }
    return this.started;
  }

  private fillSines(): void {
    if (this.hasSines) return;
    const sines = new Float32Array(this.memory.buffer, At.sines, TURN);
    for (let angle = 0; angle < TURN; angle++) sines[angle] = sine(angle);
    this.hasSines = true;
  }

  private keep(region: Region): void {
    this.regions[region.slot] = region;
    this.entries[(region.pc >> 1) & ENTRY_MASK] = region.slot;
    for (const offset of region.offsets) this.codeMasks[offset >> LINE_SHIFT] |= 1 << ((offset % LINE_BYTES) >> 1);
    for (const line of linesOf(region)) {
      this.regionsByLine.set(line, (this.regionsByLine.get(line) ?? new Set<Region>()).add(region));
      this.lines.mark(line * LINE_BYTES, LINE_BYTES, Line.CODE);
    }
  }

  private lose(region: Region): void {
    this.credit = Math.min(this.credit, -this.policy.lossCost);
    this.drop(region);
  }

  private drop(region: Region): void {
    this.regions[region.slot] = undefined;
    this.entries[(region.pc >> 1) & ENTRY_MASK] = 0;
    for (const line of linesOf(region)) {
      const others = this.regionsByLine.get(line)!;
      others.delete(region);
      if (others.size > 0) continue;
      this.regionsByLine.delete(line);
      this.codeMasks[line] = 0;
      this.lines.unmark(line * LINE_BYTES, LINE_BYTES, Line.CODE);
    }
  }
}

function linesOf({ offsets }: Region): Set<number> {
  const lines = new Set<number>();
  for (const offset of offsets) lines.add(offset >> LINE_SHIFT);
  return lines;
}
