import { isRam, ramOffset } from '../../../hw/sh4/address-map.js';
import type { Cpu } from '../../../hw/sh4/cpu.js';

/** A stack pointer this little below all that a thread has shown is still that thread's. */
const NEAR_BYTES = 256;
/** `bsr`, `bsrf` and `jsr`, as mask and value. */
const CALLS = [
  [0xf000, 0xb000],
  [0xf0ff, 0x0003],
  [0xf0ff, 0x400b],
];

export const isCall = (opcode: number): boolean => CALLS.some(([mask, value]) => (opcode & mask) === value);

export function opcodeAt({ memory: { ram } }: Cpu, pc: number): number {
  return ram[ramOffset(pc)] | (ram[ramOffset(pc + 1)] << 8);
}

/** Addresses are offsets in RAM. */
interface Stack {
  thread: number;
  top: number;
  lowest: number;
  /** Where the latest exception found it. */
  interruptedAt: number;
}

/**
 * Tells a program's threads apart with no knowledge of its kernel: a thread is a stack, and the kernel hands over the
 * CPU with `rte`. Threads are numbered from 1 as they first run. A wrong guess only aims a seed less well.
 */
export class StackThreads {
  /** Plain data, for snapshots. */
  state = {
    current: 1,
    /** By falling `top`. */
    stacks: [{ thread: 1, top: Infinity, lowest: Infinity, interruptedAt: -1 }] as Stack[],
    /** By thread: its instructions before its present turn, with those of the handlers that interrupted it. */
    executed: [0, 0],
    turnBegan: 0,
    /** Of the running thread's stack. */
    top: Infinity,
  };

  constructor(private readonly cpu: Cpu) {}

  get count(): number {
    return this.state.executed.length - 1;
  }

  /** The running thread's own clock, in instructions. It is much the same however the threads are interleaved. */
  get clock(): number {
    const { executed, current, turnBegan } = this.state;
    return executed[current] + this.cpu.executed - turnBegan;
  }

  /** Call it after each `rte`. Returns whether another thread now runs. */
  update(): boolean {
    const { cpu, state } = this;
    // In one of GCC's restartable atomic sequences R15 is a small negative number, and R1 has the stack pointer.
    const pointer = [cpu.r[15], cpu.r[1]].find(isRam);
    if (pointer === undefined) return false;
    if (isRam(cpu.sgr)) this.noteInterruption(offsetOf(cpu.sgr));
    const { thread, top } = this.stackFor(offsetOf(pointer));
    if (thread === state.current) return false;
    state.executed[state.current] = this.clock;
    Object.assign(state, { current: thread, top, turnBegan: cpu.executed });
    return true;
  }

  private holderOf(pointer: number): Stack {
    return this.state.stacks.findLast(({ top }) => top >= pointer)!;
  }

  private noteInterruption(pointer: number): void {
    const stack = this.holderOf(pointer);
    if (stack.thread !== this.state.current) return;
    stack.interruptedAt = pointer;
    stack.lowest = Math.min(stack.lowest, pointer);
  }

  /** A thread goes on where an exception found it, or after the call in which it gave way. All else is a new one. */
  private stackFor(pointer: number): Stack {
    const { cpu, state } = this;
    const holder = this.holderOf(pointer);
    const isWithin = pointer < holder.top && pointer >= holder.lowest - NEAR_BYTES;
    if (pointer === holder.interruptedAt || isWithin || (pointer < holder.top && isCall(opcodeAt(cpu, cpu.pc - 4)))) {
      holder.lowest = Math.min(holder.lowest, pointer);
      return holder;
    }
    const stack = { thread: state.executed.push(0) - 1, top: pointer, lowest: pointer, interruptedAt: -1 };
    state.stacks = [...state.stacks.filter(({ top }) => top !== pointer), stack].sort((a, b) => b.top - a.top);
    return stack;
  }
}

/** An empty stack may point just past the end of RAM. */
const offsetOf = (pointer: number): number => ramOffset(pointer - 1) + 1;
