import { INTERRUPT_OWNER, Word } from '../../threads/sync-objects.js';
import { refuseInInterrupt } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EBUSY, EPERM, EWOULDBLOCK } from '../edge/errno.js';
import type { Handles, rw_semaphore_t } from './handles.js';

type Access = 'read' | 'write' | 'upgrade';
/** Stands for the timeout of a call that must not wait. */
const TRY = undefined;

/**
 * Reader/writer semaphores. The object's value counts readers, its owner is the writer, and its type word
 * counts waiting writers, who hold back new readers. Every release wakes all waiters to look again.
 */
export class RwsemCalls {
  readonly #handles: Handles;

  constructor(handles: Handles) {
    this.#handles = handles;
  }

  /** `name` is for deadlock reports and traces. */
  rwsem_create(name?: string): rw_semaphore_t | null {
    return this.#handles.initialise({ name }, 'rwsem', 0);
  }

  rwsem_init(sem: rw_semaphore_t): number {
    this.#handles.initialise(sem, 'rwsem', 0);
    return 0;
  }

  rwsem_destroy(sem: rw_semaphore_t): number {
    this.#handles.guarded(sem, 'rwsem', (address) => {
      if (this.rwsem_read_count(sem) || this.rwsem_write_locked(sem))
        throw new ErrnoError(EBUSY, 'the semaphore is held');
      this.#handles.destroy(address);
    });
    return 0;
  }

  rwsem_read_lock(sem: rw_semaphore_t): number {
    return this.#acquire(sem, 'read', 0);
  }

  rwsem_read_lock_timed(sem: rw_semaphore_t, timeout: number): number {
    return this.#acquire(sem, 'read', timeout);
  }

  rwsem_read_lock_irqsafe(sem: rw_semaphore_t): number {
    return this.#acquire(sem, 'read', this.#handles.scheduler.inInterrupt ? TRY : 0);
  }

  rwsem_read_trylock(sem: rw_semaphore_t): number {
    return this.#acquire(sem, 'read', TRY);
  }

  rwsem_write_lock(sem: rw_semaphore_t): number {
    return this.#acquire(sem, 'write', 0);
  }

  rwsem_write_lock_timed(sem: rw_semaphore_t, timeout: number): number {
    return this.#acquire(sem, 'write', timeout);
  }

  rwsem_write_lock_irqsafe(sem: rw_semaphore_t): number {
    return this.#acquire(sem, 'write', this.#handles.scheduler.inInterrupt ? TRY : 0);
  }

  rwsem_write_trylock(sem: rw_semaphore_t): number {
    return this.#acquire(sem, 'write', TRY);
  }

  /** Turns the caller's read lock into the write lock. Two threads that both do so deadlock. */
  rwsem_read_upgrade(sem: rw_semaphore_t): number {
    return this.#acquire(sem, 'upgrade', 0);
  }

  rwsem_read_upgrade_timed(sem: rw_semaphore_t, timeout: number): number {
    return this.#acquire(sem, 'upgrade', timeout);
  }

  rwsem_read_tryupgrade(sem: rw_semaphore_t): number {
    return this.#acquire(sem, 'upgrade', TRY);
  }

  rwsem_read_unlock(sem: rw_semaphore_t): number {
    return this.#release(sem, (address) => {
      this.#requireReader(address);
      this.#handles.words[address + Word.VALUE]--;
    });
  }

  rwsem_write_unlock(sem: rw_semaphore_t): number {
    const { words } = this.#handles;
    return this.#release(sem, (address) => {
      if (words[address + Word.OWNER] !== this.#me())
        throw new ErrnoError(EPERM, 'this thread does not hold the write lock');
      words[address + Word.OWNER] = 0;
    });
  }

  /** Releases whichever lock is held. */
  rwsem_unlock(sem: rw_semaphore_t): number {
    return this.rwsem_write_locked(sem) ? this.rwsem_write_unlock(sem) : this.rwsem_read_unlock(sem);
  }

  rwsem_read_count(sem: rw_semaphore_t): number {
    return this.#handles.guarded(sem, 'rwsem', (address) => this.#handles.words[address + Word.VALUE]);
  }

  rwsem_write_locked(sem: rw_semaphore_t): number {
    return this.#handles.guarded(sem, 'rwsem', (address) => Number(this.#handles.words[address + Word.OWNER] !== 0));
  }

  #me(): number {
    const { scheduler } = this.#handles;
    return scheduler.inInterrupt ? INTERRUPT_OWNER : scheduler.table.threadId;
  }

  #requireReader(address: number): void {
    if (this.#handles.words[address + Word.VALUE] === 0) throw new ErrnoError(EPERM, 'no read lock is held');
  }

  #acquire(sem: rw_semaphore_t, access: Access, timeout: number | typeof TRY): number {
    const handles = this.#handles;
    const { words, scheduler } = handles;
    if (timeout !== TRY) refuseInInterrupt(scheduler);
    const deadline = handles.deadline(timeout ?? 0);
    handles.guarded(sem, 'rwsem', (address) => {
      if (access === 'upgrade') this.#requireReader(address);
      const isFree = (): boolean =>
        words[address + Word.OWNER] === 0 &&
        (access === 'read'
          ? words[address + Word.TYPE] === 0
          : words[address + Word.VALUE] === Number(access === 'upgrade'));
      if (timeout === TRY && !isFree()) throw new ErrnoError(EWOULDBLOCK, 'the semaphore is taken');
      const writers = Number(access !== 'read');
      words[address + Word.TYPE] += writers;
      try {
        while (!isFree()) handles.park(address, deadline);
      } catch (error) {
        // Readers may have been waiting only for this writer.
        scheduler.table.wake(address);
        throw error;
      } finally {
        words[address + Word.TYPE] -= writers;
      }
      words[address + Word.VALUE] = access === 'read' ? words[address + Word.VALUE] + 1 : 0;
      if (access !== 'read') words[address + Word.OWNER] = this.#me();
    });
    return 0;
  }

  #release(sem: rw_semaphore_t, change: (address: number) => void): number {
    const { scheduler } = this.#handles;
    this.#handles.guarded(sem, 'rwsem', (address) => {
      change(address);
      scheduler.table.wake(address);
    });
    scheduler.step();
    return 0;
  }
}
