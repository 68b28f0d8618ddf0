import { isUrl } from '../../threads/realm.js';
import { describeThread } from '../../threads/deadlock.js';
import { DeadlockError, ShutdownError, StepLimitError, unpackError } from '../../threads/errors.js';
import { joinQueue, MAIN_THREAD, MAX_THREADS, Slot, ThreadState } from '../../threads/thread-table.js';
import { exportName, moduleUrl } from '../../threads/user-module.js';
import type { Pool } from '../../threads/pool.js';
import type { Scheduler } from '../../threads/scheduler.js';
import type { Vfs } from '../vfs/vfs.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EAGAIN, EDEADLK, EINVAL } from '../edge/errno.js';
import { cannotCross, type Portables } from './portables.js';

/** How long a thread that makes no kernel call may delay a shutdown. */
const STOP_GRACE_MS = 1000;
const STOP_POLL_MS = 10;
/** Errors that hit every thread at once, so the main thread knows of them. */
const FROM_THE_MACHINE = [ShutdownError.name, DeadlockError.name, StepLimitError.name];

/** A thread's handle: plain data, so any thread can join it. */
export interface kthread_t {
  readonly tid: number;
}

/** What a new thread is told, besides its machine. */
export interface ThreadProgram {
  url: string;
  param: unknown;
  cwd: string;
  label: string;
}

/** Starts, joins and stops the machine's threads. */
export class Threads {
  constructor(
    private readonly core: { scheduler: Scheduler; pool: Pool; portables: Portables; vfs: Vfs },
    private readonly launch: (threadId: number, program: ThreadProgram) => void,
  ) {}

  create(detached: boolean, reference: string | URL, param: unknown, label?: string): kthread_t {
    if (typeof reference !== 'string' && !isUrl(reference)) {
      throw new ErrnoError(
        EINVAL,
        "pass a URL, not a function: a thread is named by its module, as in new URL('#name', import.meta.url)",
      );
    }
    const { scheduler, portables, vfs } = this.core;
    const { table } = scheduler;
    const url = moduleUrl(reference);
    const name = exportName(url) === 'default' ? url.pathname.split('/').at(-1)! : exportName(url);
    const program = { url: url.href, param: portables.pack(param), cwd: vfs.cwd, label: label ?? name };
    const slot = table.guard.hold(() => table.add(program.label, detached));
    if (slot < 0) throw new ErrnoError(EAGAIN, `the machine has ${MAX_THREADS} threads already; join some`);
    const tid = table.get(slot, Slot.ID);
    try {
      this.launch(tid, program);
    } catch (error) {
      table.guard.hold(() => table.set(slot, Slot.STATE, ThreadState.FREE));
      throw (error as Error).name === 'DataCloneError' ? cannotCross(error) : error;
    }
    scheduler.step();
    return { tid };
  }

  /** The slot of a thread that can still be joined or detached, else -1. The caller holds the guard. */
  slotOf(thread: kthread_t | null): number {
    return typeof thread?.tid === 'number' ? this.core.scheduler.table.slotOf(thread.tid) : -1;
  }

  /** True if joining would not block. */
  hasEnded(thread: kthread_t): boolean {
    const { table } = this.core.scheduler;
    return table.guard.hold(() => {
      const slot = this.slotOf(thread);
      return slot < 0 || this.whyUnjoinable(slot) !== undefined || table.get(slot, Slot.STATE) === ThreadState.FINISHED;
    });
  }

  join(thread: kthread_t): unknown {
    const { scheduler } = this.core;
    const { table } = scheduler;
    const returnedNothing = table.guard.hold(() => {
      for (;;) {
        const slot = this.slotOf(thread);
        if (slot < 0)
          throw new ErrnoError(EINVAL, 'no such thread: it was joined already, or was detached and has ended');
        const refusal = this.whyUnjoinable(slot);
        if (refusal) throw refusal;
        if (table.get(slot, Slot.STATE) === ThreadState.FINISHED) {
          table.set(slot, Slot.STATE, ThreadState.FREE);
          return table.get(slot, Slot.RETURNED_NOTHING) && !table.get(slot, Slot.FAILED);
        }
        scheduler.wait(joinQueue(thread.tid));
      }
    });
    if (returnedNothing) return undefined;
    const outcome = this.core.pool.collectOutcome(thread.tid);
    if ('error' in outcome) throw unpackError(outcome.error);
    return this.core.portables.unpack(outcome.value);
  }

  /** Stops every other thread, at its next kernel call or else by force. */
  stopOthers(): void {
    const { scheduler, pool } = this.core;
    const { table } = scheduler;
    const killAt = performance.now() + STOP_GRACE_MS;
    const others = (): number[] => table.liveSlots().filter((slot) => slot !== scheduler.slot);
    scheduler.beginShutdown();
    table.guard.hold(() => {
      for (let live = others(); live.length > 0; live = others()) {
        if (!scheduler.runsOneAtATime && performance.now() > killAt) {
          for (const slot of live) if (!table.get(slot, Slot.IN_KERNEL)) pool.kill(table.get(slot, Slot.ID));
        }
        try {
          scheduler.wait(joinQueue(table.get(live[0], Slot.ID)), scheduler.runsOneAtATime ? Infinity : STOP_POLL_MS);
        } catch (error) {
          // The others have been thrown out of their waits too, and will now end.
          if (!(error instanceof DeadlockError)) throw error;
        }
      }
    });
  }

  /** Lets go of the pool, and returns the errors of threads that nobody joined. */
  release(): Error[] {
    return this.core.pool.end().flatMap(([tid, { error }]) => {
      const thread = describeThread(this.core.scheduler.table, tid);
      const message = `${thread} failed and was never joined: ${error.message}`;
      return FROM_THE_MACHINE.includes(error.name) ? [] : [unpackError({ ...error, message })];
    });
  }

  private whyUnjoinable(slot: number): ErrnoError | undefined {
    const { table, slot: mySlot } = this.core.scheduler;
    if (slot === mySlot) return new ErrnoError(EDEADLK, 'a thread cannot join itself');
    if (table.get(slot, Slot.ID) === MAIN_THREAD) return new ErrnoError(EINVAL, 'the main thread cannot be joined');
    return table.get(slot, Slot.DETACHED) ? new ErrnoError(EINVAL, 'the thread is detached') : undefined;
  }
}
