import { describeDeadlock, describeQueue } from './deadlock.js';
import { DeadlockError, ShutdownError, StepLimitError } from './errors.js';
import { SharedTexts } from './shared-text.js';
import { ObjectKind, Word } from './sync-objects.js';
import { Control, SLEEP_QUEUE, Slot, ThreadState, Wake, type ThreadTable } from './thread-table.js';

const REPORT_BYTES = 64 * 1024;
export const NS_PER_MS = 1e6;

export const Halt = { NONE: 0, STEP_LIMIT: 1, SHUTDOWN: 2 } as const;
type Halt = (typeof Halt)[keyof typeof Halt];

/** The machine around the threads. No guard is held when these are called. */
export interface World {
  /** Virtual nanoseconds. */
  now(): number;
  advance(ns: number): void;
  /** Nanoseconds until work that runs in the background needs attention, or Infinity if there is none. */
  nextEvent(): number;
  /** Runs this thread's interrupt handlers. */
  handleInterrupt(): void;
}

export interface WaitObserver {
  waitBegan(what: string): void;
  waitEnded(): void;
  /** A seed or a script has picked `thread`, out of the plain order. */
  switchForced(thread: string): void;
}

/**
 * The one way to block. Every primitive keeps its state under `table.guard`, parks with `wait` and wakes
 * with `table.wake`; the two subclasses decide what parking means. Each thread has its own instance.
 */
export abstract class Scheduler {
  abstract readonly runsOneAtATime: boolean;
  readonly slot: number;
  inInterrupt = false;
  observer: WaitObserver | undefined;
  protected hasEnded = false;
  private outlivesHalt = false;
  private readonly report: SharedTexts;

  constructor(
    readonly table: ThreadTable,
    protected readonly world: World,
  ) {
    this.slot = table.slotOf(table.threadId);
    this.report = new SharedTexts(table.memory, 'scheduler report', 1, REPORT_BYTES);
  }

  /** The latest deadlock or step limit, even if the program caught the error; else undefined. */
  get failure(): string | undefined {
    return this.report.get(0) || undefined;
  }

  /** A point at which another thread may run. */
  abstract step(): void;
  /** As `step`, from a thread that has nothing to do until another one, or time, moves. */
  abstract pass(): void;
  /** Called after losing a race for a lock, so that its holder is not slowed by waking us at each release. */
  abstract backOff(): void;
  /** Returns once a new thread may run. */
  abstract begin(): void;
  /** Gives `blocking`'s result without holding up the event loop, where the mode allows: it runs once `ready`. */
  abstract whenReady<Result>(ready: () => boolean, blocking: () => Result): Promise<Result>;
  /** A time for `waitUntil`, on this scheduler's own clock. */
  abstract deadlineIn(milliseconds: number): number;
  /** Returns when this thread is no longer blocked. */
  protected abstract suspend(): void;

  /** Joins `queue` and sleeps. The caller holds the guard, once, and holds it again afterwards. */
  wait(queue: number, milliseconds = Infinity): Wake {
    return this.waitUntil(queue, this.deadlineIn(milliseconds));
  }

  waitUntil(queue: number, deadline: number): Wake {
    const { table, slot } = this;
    if (this.yieldsToHalt(queue)) this.throwIfHalted();
    table.block(slot, queue, deadline);
    table.guard.release();
    try {
      this.observer?.waitBegan(describeQueue(table, queue));
      this.suspend();
    } finally {
      this.observer?.waitEnded();
      table.guard.acquire();
      // Still blocked only if an interrupt handler threw.
      table.set(slot, Slot.STATE, ThreadState.RUNNABLE);
    }
    const how = table.get(slot, Slot.WAKE) as Wake;
    if (how === Wake.DEADLOCK) throw new DeadlockError(this.failure);
    if (how === Wake.HALTED) this.throwIfHalted();
    return how;
  }

  sleep(milliseconds: number): void {
    this.table.guard.hold(() => this.wait(SLEEP_QUEUE, milliseconds));
  }

  /** Has `threadId` run its interrupt handlers at its next kernel call, or at once if it is blocked. */
  interrupt(threadId: number): void {
    const { table } = this;
    table.guard.hold(() => {
      const slot = table.slotOf(threadId);
      if (slot < 0) return;
      table.set(slot, Slot.INTERRUPTED, 1);
      table.nudge(slot);
      table.noteActivity();
    });
  }

  takeInterrupt(): void {
    const { table, slot } = this;
    while (table.get(slot, Slot.INTERRUPTED) && !this.inInterrupt) {
      table.guard.hold(() => table.set(slot, Slot.INTERRUPTED, 0));
      this.inInterrupt = true;
      try {
        this.world.handleInterrupt();
      } finally {
        this.inInterrupt = false;
      }
    }
  }

  /** Runs background work to its end. */
  finishBackgroundWork(): void {
    for (let ns = this.world.nextEvent(); ns !== Infinity; ns = this.world.nextEvent()) this.world.advance(ns);
  }

  /** Makes every other thread throw at its next kernel call. Calls that are under way end first. */
  beginShutdown(): void {
    this.outliveHalt();
    this.halt(Halt.SHUTDOWN);
  }

  /** Lets this thread make kernel calls although the machine has halted, to clean up. */
  outliveHalt(): void {
    this.outlivesHalt = true;
  }

  /** Ends this thread. A timer that it left behind can make no more kernel calls. */
  end(failed: boolean): void {
    this.hasEnded = true;
    this.table.finish(failed);
  }

  endShutdown(): void {
    this.hasEnded = true;
  }

  throwIfHalted(): void {
    const halt = this.table.control[Control.HALT];
    if (!this.hasEnded && (halt === Halt.NONE || this.outlivesHalt)) return;
    if (halt === Halt.NONE) throw new ShutdownError('this thread has ended');
    throw halt === Halt.STEP_LIMIT
      ? new StepLimitError(this.failure)
      : new ShutdownError('the machine has been shut down');
  }

  protected halt(why: Halt, report?: string): void {
    const { table } = this;
    table.guard.hold(() => {
      if (report) this.report.set(0, report);
      table.control[Control.HALT] = why;
      const stoppable = table.slots((slot) => table.isBlocked(slot) && this.yieldsToHalt(table.get(slot, Slot.QUEUE)));
      for (const slot of stoppable) table.unblock(slot, Wake.HALTED);
      table.noteActivity();
    });
  }

  /** Fails the wait of every blocked thread. The caller holds the guard. */
  protected breakDeadlock(): void {
    const { table } = this;
    this.report.set(0, describeDeadlock(table));
    for (const slot of table.slots((slot) => table.isBlocked(slot))) table.unblock(slot, Wake.DEADLOCK);
  }

  /** A wait for a kernel lock is part of a call under way, and ends when the holder stops. */
  private yieldsToHalt(queue: number): boolean {
    const { objects } = this.table;
    return queue <= 0 || objects.words[objects.addressOf(queue) + Word.KIND] !== ObjectKind.KERNEL_LOCK;
  }
}
