import { NS_PER_MS } from '../../threads/scheduler.js';
import { Slot, ThreadState } from '../../threads/thread-table.js';
import type { Core } from '../core/core.js';
import { checkFields, refuseInInterrupt, type FailureValues } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EINVAL } from '../edge/errno.js';
import type { kthread_t } from '../core/threads.js';

/** The fields of KOS's `kthread_attr_t` that mean something on a worker. */
export interface kthread_attr_t {
  create_detached?: number | boolean;
  /** Shown in deadlock reports and traces. */
  label?: string;
}

export const THREAD_FAILURES: FailureValues<ThreadCalls> = {
  thd_create: null,
  thd_create_ex: null,
  thd_join: null,
  thd_sleep: undefined,
};

/** C code ports unchanged, so the fields that mean nothing here are accepted too. */
const ATTRIBUTES = ['create_detached', 'label', 'stack_size', 'stack_ptr', 'prio', 'disable_tls'];

const DetachResult = { OK: 0, NULL: -1, UNKNOWN: -2, DETACHED: -3 } as const;

export class ThreadCalls {
  readonly #core: Core;

  constructor(core: Core) {
    this.#core = core;
  }

  /** Runs `(kos, param) => value` on a worker: the module's default export, or the one that the URL's fragment names. */
  thd_create(detach: number | boolean, url: string | URL, param?: unknown): kthread_t | null {
    return this.thd_create_ex({ create_detached: detach }, url, param);
  }

  thd_create_ex(attr: kthread_attr_t | null, url: string | URL, param?: unknown): kthread_t | null {
    if (attr !== null && attr !== undefined) checkFields('the attribute object', attr, ATTRIBUTES);
    return this.#core.threads.create(Boolean(attr?.create_detached), url, param, attr?.label);
  }

  /** The thread's value; throws its error. Null with `errno` set if it cannot be joined. */
  thd_join(thread: kthread_t): unknown {
    refuseInInterrupt(this.#core.scheduler);
    return this.#core.threads.join(thread);
  }

  /** 0; -1 for null, -2 for an unknown thread, -3 for one that is detached already. */
  thd_detach(thread: kthread_t): number {
    const { table } = this.#core.scheduler;
    if (!thread) return DetachResult.NULL;
    return table.guard.hold(() => {
      const slot = this.#core.threads.slotOf(thread);
      if (slot < 0) return DetachResult.UNKNOWN;
      if (table.get(slot, Slot.DETACHED)) return DetachResult.DETACHED;
      table.set(slot, Slot.DETACHED, 1);
      if (table.get(slot, Slot.STATE) === ThreadState.FINISHED) table.set(slot, Slot.STATE, ThreadState.FREE);
      return DetachResult.OK;
    });
  }

  thd_get_current(): kthread_t {
    return { tid: this.#core.scheduler.table.threadId };
  }

  thd_pass(): void {
    const { scheduler } = this.#core;
    if (!scheduler.inInterrupt) scheduler.pass();
  }

  /** Real milliseconds when free-running, console milliseconds under a seed. 0 is a yield. */
  thd_sleep(ms: number): void {
    if (!(ms >= 0 && ms < Infinity)) throw new ErrnoError(EINVAL, `cannot sleep for ${ms} ms`);
    if (ms === 0) return this.thd_pass();
    refuseInInterrupt(this.#core.scheduler);
    this.#core.scheduler.sleep(ms);
  }

  /** Console time since boot. */
  timer_ms_gettime64(): number {
    return Math.floor(this.#core.bus.now / NS_PER_MS);
  }

  /** Console time since boot. */
  timer_ns_gettime64(): number {
    return this.#core.bus.now;
  }
}
