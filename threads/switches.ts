import type { SharedMemory } from './shared-memory.js';

/**
 * A choice that departs from the plain order, in which a thread runs until it waits or yields and the next follows.
 * At its own choice number `at`, counted from 1, `thread` gives the CPU to thread `to`.
 */
export type Switch = [thread: number, at: number, to: number];

const WORDS = 3;
const CAPACITY = 1 << 15;

/** A bounded list of switches that all threads append to. */
export class SwitchLog {
  private readonly count: Int32Array;
  private readonly words: Int32Array;

  constructor(memory: SharedMemory, name: string) {
    this.count = memory.int32(`${name} count`, 1);
    this.words = memory.int32(name, CAPACITY * WORDS);
  }

  get isComplete(): boolean {
    return this.count[0] <= CAPACITY;
  }

  add(entry: Switch): void {
    if (this.count[0] < CAPACITY) this.words.set(entry, this.count[0] * WORDS);
    if (this.isComplete) this.count[0]++;
  }

  list(): Switch[] {
    const length = Math.min(CAPACITY, this.count[0]);
    return Array.from({ length }, (_, row) => [...this.words.subarray(row * WORDS, (row + 1) * WORDS)] as Switch);
  }
}
