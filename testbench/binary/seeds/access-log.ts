import type { Dreamcast } from '../../../hw/console/dreamcast.js';
import { isRam, RAM_BYTES, ramOffset } from '../../../hw/sh4/address-map.js';
import { Sr } from '../../../hw/sh4/state/registers.js';
import { opcodeAt, type StackThreads } from './stack-threads.js';

/** `ATOMIC` is an access that no interrupt could come before. `DEVICE` is a command on the bus, and has no word. */
export const Kind = { WRITE: 1, ATOMIC: 2, HANDLER: 4, DEVICE: 8 } as const;

const CAPACITY = 1 << 21;
const TABLE_BITS = 18;
/** Every access of a place is logged this often, and then ever fewer: a few for each doubling. */
const FIRST_PASSES = 48;
const PASS_BITS = 4;
/** Watching is many times slower than running, so a long run is watched in stretches. In instructions. */
const Watch = { MOST: 40e6, LEAST: 3e6, SHARE: 0.05 };
const TAS_B = [0xf0ff, 0x401b];
const MASKED = Sr.IMASK;

const slotOf = (key: number): number => Math.imul(key, 0x9e3779b1) >>> (32 - TABLE_BITS);

export const takesInterrupts = (sr: number): boolean => (sr & MASKED) !== MASKED && !(sr & Sr.BL);

/** A sample of a run's accesses to RAM, each with the place at which a stall would come just before it. */
export class AccessLog {
  length = 0;
  readonly kinds = new Uint8Array(CAPACITY);
  readonly threads = new Int32Array(CAPACITY);
  /** Offsets in RAM, divided by four. */
  readonly words = new Int32Array(CAPACITY);
  /** What a write left in the word, and what any access found there. */
  readonly values = new Int32Array(CAPACITY);
  readonly oldValues = new Int32Array(CAPACITY);
  readonly times = new Float64Array(CAPACITY);
  /** The place: a PC, and a reading of the thread's clock after which its next pass there is this one. */
  readonly pcs = new Int32Array(CAPACITY);
  readonly clocks = new Float64Array(CAPACITY);
  /** Tells the callers of one PC apart, and is the same for threads that run the same code. */
  readonly contexts = new Int32Array(CAPACITY);
  /** Bytes of stack in use. */
  readonly depths = new Int32Array(CAPACITY);
  /** By thread: the row from which it could have run. */
  readonly births = [0, 0];

  private readonly passes = new Int32Array(1 << TABLE_BITS);
  private readonly passKeys = new Int32Array(1 << TABLE_BITS);
  private readonly passClocks = new Float64Array(1 << TABLE_BITS);
  /** By word: whether an atomic sequence has changed it. */
  private readonly mayBeLock = new Uint8Array(RAM_BYTES >> 2);
  private readonly ramWords: Int32Array;
  /** The running thread's latest place that took interrupts. */
  private readonly open = { pc: 0, clock: 0, context: 0, depth: 0 };
  private inHandler = false;
  private allowance = Watch.MOST;
  private accountedUpTo = 0;
  private stretch: { firstRow: number; clocks: number[] } | undefined;

  constructor(
    private readonly machine: Dreamcast,
    private readonly stacks: StackThreads,
  ) {
    this.ramWords = new Int32Array(machine.ram.buffer, machine.ram.byteOffset, RAM_BYTES >> 2);
    this.watch();
  }

  /** Call it after each `rte`, once `stacks` has seen it. */
  returned(hasSwitched: boolean): void {
    const { cpu } = this.machine;
    const isNew = this.stacks.count >= this.births.length;
    this.inHandler = false;
    if (hasSwitched) this.open.pc = 0;
    this.account();
    if (isNew && this.allowance > -Watch.MOST) this.allowance = Math.max(this.allowance, Watch.LEAST);
    if (!this.stretch && this.allowance >= Watch.LEAST) this.watch();
    if (isNew) this.births.push(this.rowOfCreation(cpu.r[15]) ?? this.rowOfCreation(cpu.pc) ?? this.firstRow);
  }

  /** Call it now and then. Stops watching once that has had its share of the run. */
  account(): void {
    const { cpu } = this.machine;
    const spent = (cpu.executed - this.accountedUpTo) * ((this.stretch ? 1 : 0) - Watch.SHARE);
    this.accountedUpTo = cpu.executed;
    this.allowance = Math.min(Watch.MOST, this.allowance - spent);
    if (this.allowance <= 0 || this.length === CAPACITY) this.stretch = cpu.memory.observer = undefined;
  }

  commandSent(): void {
    if (this.stretch && !this.inHandler && this.open.pc) this.add(Kind.DEVICE, 0, 0, this.open);
  }

  private get firstRow(): number {
    return this.stretch?.firstRow ?? this.length;
  }

  private watch(): void {
    const { stacks } = this;
    if (this.length === CAPACITY) return;
    this.stretch = { firstRow: this.length, clocks: stacks.state.executed.with(stacks.state.current, stacks.clock) };
    this.open.pc = 0;
    this.machine.cpu.memory.observer = (address, width, isWrite, value) => this.see(address, width, isWrite, value);
  }

  /** Whoever makes a thread writes down its stack pointer or its entry point for the kernel. */
  private rowOfCreation(value: number): number | undefined {
    const row = this.values.subarray(this.firstRow, this.length).lastIndexOf(value);
    return row < 0 ? undefined : this.firstRow + row;
  }

  private see(address: number, width: number, isWrite: boolean, value = 0): void {
    const { machine, stacks, open } = this;
    const { cpu } = machine;
    const { pc, sr } = cpu;
    const pointer = cpu.r[15];
    if (sr & Sr.BL && sr & Sr.RB) this.inHandler = true;
    const isOpen = !this.inHandler && takesInterrupts(sr) && isRam(pointer - 1);
    const depth = ramOffset((stacks.state.top | 0) - pointer);
    const context = pc ^ Math.imul(cpu.pr, 31) ^ Math.imul(depth, 0x10001);
    let clock = 0;
    if (isOpen) {
      clock = this.aimAt(pc, stacks.state.current, stacks.clock);
      // What comes next may be atomic, and a stall must then fall between the two. No stall can follow a delay slot.
      open.pc = cpu.nextPc === ((pc + 2) | 0) ? cpu.nextPc : pc;
      open.clock = clock;
      open.context = context;
      open.depth = depth;
    }
    if (!isRam(address)) return;
    const word = ramOffset(address) >> 2;
    const isAtomic = !this.inHandler && (!isOpen || (width === 1 && (opcodeAt(cpu, pc) & TAS_B[0]) === TAS_B[1]));
    const kind = Number(isWrite) | (isAtomic ? Kind.ATOMIC : 0) | (this.inHandler ? Kind.HANDLER : 0);
    const stored = isWrite ? merged(this.ramWords[word], address, width, value) : 0;
    // A lock is known by its writes, so none of them may be missing.
    const changes = isWrite && stored !== this.ramWords[word];
    if (changes && isAtomic) this.mayBeLock[word] = 1;
    const isNeeded = changes && this.mayBeLock[word] && !this.inHandler && this.length < CAPACITY / 2;
    if (
      !this.isSampled((isAtomic ? context ^ open.context : context) + Math.imul(stacks.state.current, 0x3d4d51cb)) &&
      !isNeeded
    )
      return;
    this.add(kind, word, stored, isOpen ? { pc, clock, context, depth } : open);
  }

  /** Halfway back to the pass before, since a stall elsewhere shifts a thread's clock a little, either way. */
  private aimAt(pc: number, thread: number, clock: number): number {
    const key = pc ^ (thread << 24);
    const slot = slotOf(key);
    const start = this.stretch!.clocks[thread] ?? 0;
    const before = this.passKeys[slot] === key ? this.passClocks[slot] : -1;
    this.passKeys[slot] = key;
    this.passClocks[slot] = clock;
    return before < start ? start : Math.floor((before + clock) / 2);
  }

  private isSampled(context: number): boolean {
    const passes = ++this.passes[slotOf(context)];
    return passes <= FIRST_PASSES || passes % (1 << (32 - Math.clz32(passes) - PASS_BITS)) === 0;
  }

  private add(kind: number, word: number, value: number, { pc, clock, context, depth }: AccessLog['open']): void {
    if (this.length === CAPACITY) return;
    const row = this.length++;
    this.kinds[row] = kind;
    this.threads[row] = this.stacks.state.current;
    this.words[row] = word;
    this.values[row] = value;
    this.oldValues[row] = this.ramWords[word];
    this.times[row] = this.machine.now;
    this.pcs[row] = pc;
    this.clocks[row] = clock;
    this.contexts[row] = context;
    this.depths[row] = depth;
  }
}

/** A word after a store to a part of it. */
function merged(word: number, address: number, width: number, value: number): number {
  if (width >= 4) return value | 0;
  const shift = 8 * (address & 3);
  const mask = ((1 << (8 * width)) - 1) << shift;
  return (word & ~mask) | ((value << shift) & mask);
}
