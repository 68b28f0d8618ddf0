import { Word } from '../../threads/sync-objects.js';
import { checkInteger, refuseInInterrupt } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EBUSY, EINVAL } from '../edge/errno.js';
import { THD_BARRIER_SERIAL_THREAD } from './constants.js';
import { INT_MAX, type Handles, type thd_barrier_t } from './handles.js';

/** As with pthreads, the barrier calls return their error as a positive number and leave `errno` alone. */
function errorAsResult(body: () => number | void): number {
  try {
    return body() ?? 0;
  } catch (error) {
    if (error instanceof ErrnoError) return error.errno;
    throw error;
  }
}

/** Those who have arrived are simply the object's waiters, so a barrier can be used again, or destroyed, at once. */
export class BarrierCalls {
  readonly #handles: Handles;

  constructor(handles: Handles) {
    this.#handles = handles;
  }

  /** `name` is for deadlock reports and traces. */
  thd_barrier_create(count: number, name?: string): thd_barrier_t | null {
    return this.#handles.initialise({ name }, 'barrier', checkInteger('the count', count, 1, INT_MAX));
  }

  /** 0 or a positive errno. `attr` must be null. */
  thd_barrier_init(barrier: thd_barrier_t, attr: null, count: number): number {
    if (typeof barrier !== 'object' || barrier === null || (attr ?? null) !== null) return EINVAL;
    return errorAsResult(
      () => void this.#handles.initialise(barrier, 'barrier', checkInteger('the count', count, 1, INT_MAX)),
    );
  }

  /** 0 or a positive errno. */
  thd_barrier_destroy(barrier: thd_barrier_t): number {
    const handles = this.#handles;
    return errorAsResult(() => {
      refuseInInterrupt(handles.scheduler);
      return handles.guarded(barrier, 'barrier', (address) =>
        handles.scheduler.table.waiters(address).length > 0 ? EBUSY : handles.destroy(address),
      );
    });
  }

  /** THD_BARRIER_SERIAL_THREAD for the last to arrive, 0 for the others, or a positive errno. */
  thd_barrier_wait(barrier: thd_barrier_t): number {
    const handles = this.#handles;
    const { scheduler, words } = handles;
    return errorAsResult(() => {
      refuseInInterrupt(scheduler);
      const result = handles.guarded(barrier, 'barrier', (address) => {
        if (scheduler.table.waiters(address).length + 1 < words[address + Word.VALUE]) return handles.park(address);
        scheduler.table.wake(address);
        return THD_BARRIER_SERIAL_THREAD;
      });
      if (result === THD_BARRIER_SERIAL_THREAD) scheduler.step();
      return result;
    });
  }
}
