import type { Scheduler } from './scheduler.js';
import { ObjectKind, Word } from './sync-objects.js';
import { Wake } from './thread-table.js';

/**
 * Mutual exclusion on a sync object: one compare-and-swap when free. Release wakes one waiter, but a
 * newcomer may get in first, so the waiter always tries again. `CONTENDED` asks the next release for a
 * wake-up; the woken thread sets it anew for those still waiting.
 */
export class Lock {
  private readonly words: Int32Array;

  constructor(
    private readonly scheduler: Scheduler,
    readonly address: number,
  ) {
    this.words = scheduler.table.objects.words;
  }

  /** The same kernel lock in every thread: the first creates it and leaves its address in `cell[index]`. */
  static kernel(scheduler: Scheduler, cell: Int32Array, index: number, name: string): Lock | undefined {
    const { objects, guard } = scheduler.table;
    if (cell[index] === 0) {
      cell[index] = guard.hold(() => objects.allocate(ObjectKind.KERNEL_LOCK));
      if (cell[index] === 0) return undefined;
      objects.setName(cell[index], name);
    }
    return new Lock(scheduler, cell[index]);
  }

  get owner(): number {
    return Atomics.load(this.words, this.address + Word.OWNER);
  }

  get isMine(): boolean {
    return this.words[this.address + Word.OWNER] === this.scheduler.table.threadId;
  }

  tryAcquire(owner = this.scheduler.table.threadId): boolean {
    return Atomics.compareExchange(this.words, this.address + Word.OWNER, 0, owner) === 0;
  }

  /** False after a timeout. */
  acquire(milliseconds = Infinity): boolean {
    this.scheduler.step();
    return this.tryAcquire() || this.contend(milliseconds);
  }

  /** The waiting half of `acquire`. */
  contend(milliseconds = Infinity): boolean {
    const { scheduler, words, address } = this;
    const { table } = scheduler;
    const deadline = scheduler.deadlineIn(milliseconds);
    for (;;) {
      const outcome = table.guard.hold(() => {
        Atomics.store(words, address + Word.CONTENDED, 1);
        if (this.tryAcquire()) return true;
        if (scheduler.waitUntil(address, deadline) === Wake.TIMED_OUT) return false;
        if (!this.tryAcquire()) return undefined;
        if (table.waiters(address).length > 0) Atomics.store(words, address + Word.CONTENDED, 1);
        return true;
      });
      if (outcome !== undefined) return outcome;
      scheduler.backOff();
    }
  }

  release(): void {
    Atomics.store(this.words, this.address + Word.OWNER, 0);
    if (Atomics.load(this.words, this.address + Word.CONTENDED) !== 0) this.wakeWaiters(1);
  }

  /** Passes the held lock to an owner that is no thread. The waiters wake, as they may have to drive it. */
  handTo(owner: number): void {
    Atomics.store(this.words, this.address + Word.OWNER, owner);
    this.wakeWaiters(Infinity);
  }

  /** True, once, if the last holder ended without releasing it. */
  takeAbandoned(): boolean {
    if (this.words[this.address + Word.ABANDONED] === 0) return false;
    this.words[this.address + Word.ABANDONED] = 0;
    return true;
  }

  private wakeWaiters(count: number): void {
    const { table } = this.scheduler;
    table.guard.hold(() => {
      Atomics.store(this.words, this.address + Word.CONTENDED, 0);
      table.wake(this.address, count);
    });
  }
}
