import { Lock } from '../../threads/lock.js';
import { INTERRUPT_OWNER, Word } from '../../threads/sync-objects.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EAGAIN, EBUSY, EDEADLK, EPERM, ETIMEDOUT } from '../edge/errno.js';
import { MUTEX_TYPE_ERRORCHECK, MUTEX_TYPE_RECURSIVE } from './constants.js';
import { INT_MAX, type Handles, type mutex_t } from './handles.js';

/** KOS's three kinds of mutex over one `Lock`. The object's value counts the holder's extra locks. */
export class Mutex {
  readonly lock: Lock;
  private readonly type: number;
  private readonly me: number;
  private readonly words: Int32Array;
  private readonly depthAt: number;

  constructor(handles: Handles, mutex: mutex_t) {
    const { scheduler, words } = handles;
    const address = handles.resolve(mutex, 'mutex');
    this.lock = new Lock(scheduler, address);
    this.type = words[address + Word.TYPE];
    this.me = scheduler.inInterrupt ? INTERRUPT_OWNER : scheduler.table.threadId;
    this.words = words;
    this.depthAt = address + Word.VALUE;
  }

  /** A normal mutex that its holder locks again waits for ever, which is then reported as a deadlock. */
  acquire(milliseconds: number): void {
    if (this.lock.owner === this.me && this.type >= MUTEX_TYPE_ERRORCHECK) return this.relock();
    if (!this.lock.tryAcquire() && !this.lock.contend(milliseconds))
      throw new ErrnoError(ETIMEDOUT, 'the wait timed out');
    this.words[this.depthAt] = 0;
  }

  tryAcquire(): void {
    if (this.lock.owner === this.me) return this.relock();
    if (!this.lock.tryAcquire(this.me)) throw new ErrnoError(EBUSY, 'another thread holds the mutex');
    this.words[this.depthAt] = 0;
  }

  release(): void {
    if (this.type >= MUTEX_TYPE_ERRORCHECK && this.lock.owner !== this.me) {
      throw new ErrnoError(EPERM, 'this thread does not hold the mutex');
    }
    if (this.words[this.depthAt] > 0) this.words[this.depthAt]--;
    else this.lock.release();
  }

  private relock(): void {
    if (this.type !== MUTEX_TYPE_RECURSIVE) throw new ErrnoError(EDEADLK, 'this thread holds the mutex already');
    if (this.words[this.depthAt] === INT_MAX - 1) throw new ErrnoError(EAGAIN, 'the mutex is locked too many times');
    this.words[this.depthAt]++;
  }
}
