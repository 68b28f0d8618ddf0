import { checkInteger, refuseInInterrupt } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EBUSY } from '../edge/errno.js';
import { MUTEX_TYPE_NORMAL, MUTEX_TYPE_RECURSIVE } from './constants.js';
import { toMilliseconds, type Handles, type mutex_t } from './handles.js';
import { Mutex } from './mutex.js';

export class MutexCalls {
  readonly #handles: Handles;

  constructor(handles: Handles) {
    this.#handles = handles;
  }

  /** `name` is for deadlock reports and traces. */
  mutex_create(type: number = MUTEX_TYPE_NORMAL, name?: string): mutex_t | null {
    const mutex: mutex_t = { name };
    this.mutex_init(mutex, type);
    return mutex;
  }

  mutex_init(mutex: mutex_t, type: number): number {
    this.#handles.initialise(
      mutex,
      'mutex',
      checkInteger('the mutex type', type, MUTEX_TYPE_NORMAL, MUTEX_TYPE_RECURSIVE),
    );
    return 0;
  }

  mutex_destroy(mutex: mutex_t): number {
    const handles = this.#handles;
    handles.guarded(mutex, 'mutex', (address) => {
      if (this.mutex_is_locked(mutex) || handles.scheduler.table.waiters(address).length > 0) {
        throw new ErrnoError(EBUSY, 'the mutex is held or waited for');
      }
      handles.destroy(address);
    });
    return 0;
  }

  mutex_lock(mutex: mutex_t): number {
    return this.mutex_lock_timed(mutex, 0);
  }

  /** `timeout` is in milliseconds; 0 waits for ever. */
  mutex_lock_timed(mutex: mutex_t, timeout: number): number {
    refuseInInterrupt(this.#handles.scheduler);
    new Mutex(this.#handles, mutex).acquire(toMilliseconds(timeout));
    return 0;
  }

  /** Locks, but in an interrupt handler only tries. */
  mutex_lock_irqsafe(mutex: mutex_t): number {
    return this.#handles.scheduler.inInterrupt ? this.mutex_trylock(mutex) : this.mutex_lock(mutex);
  }

  mutex_trylock(mutex: mutex_t): number {
    new Mutex(this.#handles, mutex).tryAcquire();
    return 0;
  }

  mutex_is_locked(mutex: mutex_t): number {
    return Number(new Mutex(this.#handles, mutex).lock.owner !== 0);
  }

  mutex_unlock(mutex: mutex_t): number {
    new Mutex(this.#handles, mutex).release();
    this.#handles.scheduler.step();
    return 0;
  }
}
