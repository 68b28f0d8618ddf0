import type { SharedMemory } from './shared-memory.js';

/** In lock order: a thread that holds one may take only those after it. */
export const GuardName = { HARDWARE: 0, TABLES: 1, SCHEDULER: 2 } as const;
export type GuardName = (typeof GuardName)[keyof typeof GuardName];

const WORDS_PER_GUARD = 16; // a cache line each
const OWNER = 0;
const SLEEPERS = 1;
const SPINS = 64;

/**
 * A short critical section over shared words: what masking interrupts is to KOS. Its holder never waits and
 * is never switched out, so under a seed it is never contended and plays no part in the schedule.
 */
export class Guard {
  private readonly words: Int32Array;
  private readonly at: number;
  private depth = 0;

  constructor(
    memory: SharedMemory,
    name: GuardName,
    private readonly threadId: number,
  ) {
    this.words = memory.int32('guards', Object.keys(GuardName).length * WORDS_PER_GUARD);
    this.at = name * WORDS_PER_GUARD;
  }

  acquire(): void {
    if (this.depth++ > 0) return;
    const { words, at } = this;
    for (let spins = 0; ; spins++) {
      const owner = Atomics.compareExchange(words, at + OWNER, 0, this.threadId);
      if (owner === 0) return;
      if (spins < SPINS) continue;
      Atomics.add(words, at + SLEEPERS, 1);
      Atomics.wait(words, at + OWNER, owner);
      Atomics.sub(words, at + SLEEPERS, 1);
    }
  }

  release(): void {
    if (--this.depth > 0) return;
    Atomics.store(this.words, this.at + OWNER, 0);
    if (Atomics.load(this.words, this.at + SLEEPERS) > 0) Atomics.notify(this.words, this.at + OWNER);
  }

  hold<Result>(body: () => Result): Result {
    this.acquire();
    try {
      return body();
    } finally {
      this.release();
    }
  }

  /** Frees the guard if its thread died holding it. */
  releaseForDeadThread(): void {
    Atomics.compareExchange(this.words, this.at + OWNER, this.threadId, 0);
    Atomics.notify(this.words, this.at + OWNER);
  }
}
