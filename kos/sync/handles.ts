import type { Scheduler } from '../../threads/scheduler.js';
import { MAX_SYNC_OBJECTS, ObjectKind, Word } from '../../threads/sync-objects.js';
import { Wake } from '../../threads/thread-table.js';
import { checkInteger } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EFAULT, EINVAL, ENOMEM, ENOTRECOVERABLE, ETIMEDOUT } from '../edge/errno.js';

const KINDS = {
  mutex: ObjectKind.MUTEX,
  semaphore: ObjectKind.SEMAPHORE,
  barrier: ObjectKind.BARRIER,
  condvar: ObjectKind.CONDITION,
  rwsem: ObjectKind.RWSEM,
} as const;
type Kind = keyof typeof KINDS;

/**
 * Plain data that stands for an object in shared memory, so it can be passed to other threads. An empty
 * object `{}` can be given to the matching `_init` call.
 */
export interface SyncHandle<Name extends Kind> {
  kind?: Name;
  /** Shown in deadlock reports and traces. */
  name?: string;
  /** @internal */
  address?: number;
  /** @internal */
  serial?: number;
  /** @internal The count or type of a static initialiser that has not been used yet. */
  initial?: number;
}

export type semaphore_t = SyncHandle<'semaphore'>;
export type mutex_t = SyncHandle<'mutex'>;
export type thd_barrier_t = SyncHandle<'barrier'>;
export type condvar_t = SyncHandle<'condvar'>;
export type rw_semaphore_t = SyncHandle<'rwsem'>;

export const INT_MAX = 0x7fffffff;

/** Between handles and the objects behind them. */
export class Handles {
  readonly words: Int32Array;

  constructor(readonly scheduler: Scheduler) {
    this.words = scheduler.table.objects.words;
  }

  /** Gives the handle a fresh state, in its old place if it has one, so that its copies see that too. */
  initialise<Name extends Kind>(handle: SyncHandle<Name>, kind: Name, setting: number): SyncHandle<Name> {
    if (typeof handle !== 'object' || handle === null) throw new ErrnoError(EFAULT, `the ${kind} must be an object`);
    const { table } = this.scheduler;
    return table.guard.hold(() => {
      const address = this.placeOf(handle) || table.objects.allocate(KINDS[kind]);
      if (address === 0)
        throw new ErrnoError(ENOMEM, `all ${MAX_SYNC_OBJECTS} locks, semaphores and barriers are in use`);
      this.failWaiters(address);
      table.objects.reset(address, KINDS[kind]);
      this.words[address + (kind === 'mutex' ? Word.TYPE : Word.VALUE)] = setting;
      const serial = this.words[address + Word.SERIAL];
      delete handle.initial;
      Object.assign(handle, {
        kind,
        address,
        serial,
        name: handle.name ?? `${kind} ${table.objects.nextNumber(KINDS[kind])}`,
      });
      table.objects.setName(address, String(handle.name));
      return handle;
    });
  }

  /** Gives a static initialiser its object; anything else is left alone. */
  settle(object: object): void {
    const handle = object as SyncHandle<Kind>;
    if (typeof handle.initial === 'number' && handle.kind !== undefined && Object.hasOwn(KINDS, handle.kind)) {
      this.initialise(handle, handle.kind, checkInteger('the initial value', handle.initial, 0, INT_MAX));
    }
  }

  /** The address of a live object, or EINVAL. */
  resolve<Name extends Kind>(handle: SyncHandle<Name> | null, kind: Name): number {
    if (handle?.initial !== undefined) this.settle(handle);
    const address = handle ? this.placeOf(handle) : 0;
    if (address === 0 || this.words[address + Word.KIND] !== KINDS[kind]) {
      throw new ErrnoError(EINVAL, `this is no ${kind}, or it was never initialised, or it was destroyed`);
    }
    return address;
  }

  /** Runs `body` on a live object, with the scheduler's guard held. */
  guarded<Name extends Kind, Result>(
    handle: SyncHandle<Name> | null,
    kind: Name,
    body: (address: number) => Result,
  ): Result {
    return this.scheduler.table.guard.hold(() => body(this.resolve(handle, kind)));
  }

  /** The caller holds the guard. */
  destroy(address: number): void {
    this.words[address + Word.KIND] = ObjectKind.DESTROYED;
    this.failWaiters(address);
  }

  /** Parks in one of an object's queues, and throws unless properly woken. The caller holds the guard. */
  park(queue: number, deadline = Infinity): void {
    const how = this.scheduler.waitUntil(queue, deadline);
    if (how === Wake.TIMED_OUT) throw new ErrnoError(ETIMEDOUT, 'the wait timed out');
    if (how === Wake.DESTROYED) throw new ErrnoError(ENOTRECOVERABLE, 'the object was destroyed during the wait');
  }

  deadline(timeout: number): number {
    return this.scheduler.deadlineIn(toMilliseconds(timeout));
  }

  private failWaiters(address: number): void {
    for (const queue of [address, address + 1]) this.scheduler.table.wake(queue, Infinity, Wake.DESTROYED);
  }

  private placeOf({ address, serial }: SyncHandle<Kind>): number {
    return address !== undefined && serial !== undefined && this.words[address + Word.SERIAL] === serial ? address : 0;
  }
}

/** In KOS a timeout of 0 means for ever. */
export function toMilliseconds(timeout: number): number {
  if (typeof timeout !== 'number' || !(timeout >= 0))
    throw new ErrnoError(EINVAL, `the timeout must be 0 or more milliseconds, not ${timeout}`);
  return timeout || Infinity;
}
