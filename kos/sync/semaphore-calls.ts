import { Word } from '../../threads/sync-objects.js';
import { checkInteger, refuseInInterrupt } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EOVERFLOW, EWOULDBLOCK } from '../edge/errno.js';
import { INT_MAX, type Handles, type semaphore_t } from './handles.js';

/** A signal passes straight to the longest waiter, so the stored count is never below 0 and nobody can jump the queue. */
export class SemaphoreCalls {
  readonly #handles: Handles;

  constructor(handles: Handles) {
    this.#handles = handles;
  }

  /** `name` is for deadlock reports and traces. */
  sem_create(value: number, name?: string): semaphore_t | null {
    return this.#handles.initialise({ name }, 'semaphore', checkInteger('the count', value, 0, INT_MAX));
  }

  /** A bad count leaves the semaphore uninitialised. */
  sem_init(sem: semaphore_t, count: number): number {
    this.#handles.initialise(sem, 'semaphore', Number.isInteger(count) ? count : 0);
    try {
      checkInteger('the count', count, 0, INT_MAX);
    } catch (error) {
      this.sem_destroy(sem);
      throw error;
    }
    return 0;
  }

  /** Waiters fail with ENOTRECOVERABLE. Destroying twice is harmless. */
  sem_destroy(sem: semaphore_t): number {
    try {
      this.#handles.guarded(sem, 'semaphore', (address) => this.#handles.destroy(address));
    } catch (error) {
      if (!(error instanceof ErrnoError)) throw error;
    }
    return 0;
  }

  sem_wait(sem: semaphore_t): number {
    return this.sem_wait_timed(sem, 0);
  }

  /** `timeout` is in milliseconds; 0 waits for ever. */
  sem_wait_timed(sem: semaphore_t, timeout: number): number {
    const handles = this.#handles;
    refuseInInterrupt(handles.scheduler);
    const deadline = handles.deadline(timeout);
    handles.guarded(sem, 'semaphore', (address) => this.#take(address) || handles.park(address, deadline));
    return 0;
  }

  sem_trywait(sem: semaphore_t): number {
    if (this.#handles.guarded(sem, 'semaphore', (address) => this.#take(address))) return 0;
    throw new ErrnoError(EWOULDBLOCK, 'the semaphore is at zero');
  }

  /** Waits, but in an interrupt handler only tries. */
  sem_wait_irqsafe(sem: semaphore_t): number {
    return this.#handles.scheduler.inInterrupt ? this.sem_trywait(sem) : this.sem_wait(sem);
  }

  sem_signal(sem: semaphore_t): number {
    const { scheduler, words } = this.#handles;
    this.#handles.guarded(sem, 'semaphore', (address) => {
      if (scheduler.table.wake(address, 1) > 0) return;
      if (words[address + Word.VALUE] === INT_MAX) throw new ErrnoError(EOVERFLOW, 'the count is at its limit');
      words[address + Word.VALUE]++;
      scheduler.table.noteActivity();
    });
    scheduler.step();
    return 0;
  }

  /** While threads wait, minus their number. */
  sem_count(sem: semaphore_t): number {
    const { scheduler, words } = this.#handles;
    return this.#handles.guarded(
      sem,
      'semaphore',
      (address) => words[address + Word.VALUE] - scheduler.table.waiters(address).length,
    );
  }

  #take(address: number): boolean {
    const { words } = this.#handles;
    if (words[address + Word.VALUE] === 0) return false;
    words[address + Word.VALUE]--;
    return true;
  }
}
