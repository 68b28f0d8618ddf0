import { refuseInInterrupt } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EINVAL } from '../edge/errno.js';
import type { condvar_t, Handles, mutex_t } from './handles.js';
import { Mutex } from './mutex.js';

export class ConditionCalls {
  readonly #handles: Handles;

  constructor(handles: Handles) {
    this.#handles = handles;
  }

  /** `name` is for deadlock reports and traces. */
  cond_create(name?: string): condvar_t | null {
    return this.#handles.initialise({ name }, 'condvar', 0);
  }

  cond_init(cv: condvar_t): number {
    this.#handles.initialise(cv, 'condvar', 0);
    return 0;
  }

  /** Waiters fail with ENOTRECOVERABLE. */
  cond_destroy(cv: condvar_t): number {
    this.#handles.guarded(cv, 'condvar', (address) => this.#handles.destroy(address));
    return 0;
  }

  cond_wait(cv: condvar_t, mutex: mutex_t): number {
    return this.cond_wait_timed(cv, mutex, 0);
  }

  /** Holds the mutex again on return, after a timeout too. `timeout` is in milliseconds; 0 waits for ever. */
  cond_wait_timed(cv: condvar_t, mutex: mutex_t, timeout: number): number {
    const handles = this.#handles;
    refuseInInterrupt(handles.scheduler);
    const deadline = handles.deadline(timeout);
    const held = new Mutex(handles, mutex);
    if (held.lock.owner === 0) throw new ErrnoError(EINVAL, 'the mutex is not locked');
    // Releasing and parking under one guard leaves no moment in which a signal could be missed.
    const failure = handles.guarded(cv, 'condvar', (address) => {
      held.release();
      try {
        return handles.park(address, deadline);
      } catch (error) {
        if (error instanceof ErrnoError) return error;
        throw error;
      }
    });
    held.acquire(Infinity);
    if (failure) throw failure;
    return 0;
  }

  cond_signal(cv: condvar_t): number {
    return this.#wake(cv, 1);
  }

  cond_broadcast(cv: condvar_t): number {
    return this.#wake(cv, Infinity);
  }

  #wake(cv: condvar_t, count: number): number {
    const { scheduler } = this.#handles;
    this.#handles.guarded(cv, 'condvar', (address) => scheduler.table.wake(address, count));
    scheduler.step();
    return 0;
  }
}
