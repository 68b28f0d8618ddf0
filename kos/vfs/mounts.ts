import { Lock } from '../../threads/lock.js';
import type { Pool } from '../../threads/pool.js';
import type { Scheduler } from '../../threads/scheduler.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import { refuseInInterrupt } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EDEADLK, EIO, ENOMEM, ENOTSUP } from '../edge/errno.js';
import type { FileSystem } from './filesystem.js';
import { isWithin } from './paths.js';

const MAX_MOUNTS = 256;
const Word = { SERIAL: 0, LOCK: 1, BROKEN: 2, CALLS: 3 } as const;
const MOUNT_WORDS = Object.keys(Word).length;
const Shared = { GENERATION: 0, LAST_SERIAL: 1, LOCK: 2 } as const;

/** A mount as it crosses threads: plain data. */
export interface MountDescription<Source = unknown> {
  /** Undefined for a mount that only descriptors reach. */
  path?: string;
  /** Left out of the listing of `/`. */
  hidden?: boolean;
  driver: string;
  /** What the driver needs to open the same filesystem in another thread. */
  source?: Source;
  /** Set if the mount rests on a plain object, which only this thread has. */
  ownerThread?: number;
}

/** Builds a thread's own `FileSystem` for a mount that another thread made. */
export type MountOpener = (description: MountDescription) => FileSystem;

/** One thread's view of a mount. */
export class Mount {
  /** What a path must begin with; empty for `/`. */
  readonly prefix: string | undefined;
  /** True for a program's own `vfs_handler_t`. As in KOS, its callbacks run with no lock held, so they may block. */
  readonly isHandler: boolean;
  private readonly lock: Lock;
  private isHeld = false;

  constructor(
    private readonly table: MountTable,
    private readonly at: number,
    readonly serial: number,
    readonly description: MountDescription,
    private filesystem?: FileSystem,
  ) {
    this.prefix = description.path === '/' ? '' : description.path;
    this.isHandler = description.driver === 'handler';
    this.lock = new Lock(table.scheduler, table.words[at + Word.LOCK]);
  }

  /** Stays true while the lock is held. */
  get isMounted(): boolean {
    return this.table.words[this.at + Word.SERIAL] === this.serial;
  }

  /** True once a thread has died in the middle of a call. What it had cached can no longer be trusted. */
  get isBroken(): boolean {
    return this.table.words[this.at + Word.BROKEN] !== 0;
  }

  /** True while any thread is in `unlocked`. */
  get hasCallsUnderWay(): boolean {
    return this.table.words[this.at + Word.CALLS] > 0;
  }

  get isMine(): boolean {
    return (
      (this.description.ownerThread ?? this.table.scheduler.table.threadId) === this.table.scheduler.table.threadId
    );
  }

  /** The caller holds the lock. */
  get fs(): FileSystem {
    if (this.isBroken) {
      throw new ErrnoError(EIO, `a thread died while using ${this.description.path}; unmount it and mount it again`);
    }
    if (this.filesystem) return this.filesystem;
    this.requireMine();
    return (this.filesystem = this.table.open(this.description));
  }

  requireMine(): void {
    if (this.isMine) return;
    const { path = 'this file', ownerThread } = this.description;
    throw new ErrnoError(
      ENOTSUP,
      `${path} rests on a plain object that only thread ${ownerThread} has; make it with loadHandler or loadBlockDevice to use it in every thread`,
    );
  }

  acquire(): void {
    refuseInInterrupt(this.table.scheduler);
    if (this.isHeld) {
      throw new ErrnoError(EDEADLK, `a device or driver cannot use ${this.description.path}, which is waiting for it`);
    }
    if (!this.lock.tryAcquire()) this.lock.contend();
    if (this.lock.takeAbandoned() && this.isMounted) this.table.words[this.at + Word.BROKEN] = 1;
    this.isHeld = true;
  }

  release(): void {
    this.isHeld = false;
    this.lock.release();
  }

  /** Lets go of the held lock while `body` runs. Only a shutdown can unmount meanwhile. */
  unlocked<Result>(body: () => Result): Result {
    const { words } = this.table;
    if (this.isMounted) words[this.at + Word.CALLS]++;
    this.release();
    try {
      return body();
    } finally {
      this.acquire();
      if (this.isMounted) words[this.at + Word.CALLS]--;
    }
  }

  /** The caller holds this lock and the table's. */
  remove(): void {
    Atomics.store(this.table.words, this.at + Word.SERIAL, 0);
  }
}

/** The mounts of a machine. The table holds serial numbers; their descriptions are on the pool's board. */
export class MountTable {
  readonly words: Int32Array;
  private readonly shared: Int32Array;
  private readonly lock: Lock;
  private generation = 0;
  /** Newest first. */
  private mounts: Mount[] = [];
  private readonly bySerial = new Map<number, Mount>();

  constructor(
    memory: SharedMemory,
    readonly scheduler: Scheduler,
    private readonly pool: Pool,
    readonly open: MountOpener,
  ) {
    this.words = memory.int32('mounts', MAX_MOUNTS * MOUNT_WORDS);
    this.shared = memory.int32('mount table', Object.keys(Shared).length);
    this.lock = Lock.kernel(scheduler, this.shared, Shared.LOCK, 'the mount table')!;
  }

  /** Newest first. */
  all(): readonly Mount[] {
    if (Atomics.load(this.shared, Shared.GENERATION) !== this.generation) this.refresh();
    return this.mounts;
  }

  /** The present mounts as the board holds them, for a new thread. */
  boardEntries(): Map<string, MountDescription> {
    return new Map(this.all().map(({ serial, description }) => [boardKey(serial), description]));
  }

  withSerial(serial: number): Mount | undefined {
    if (!this.bySerial.has(serial)) this.all();
    return this.bySerial.get(serial);
  }

  /** The longest mount path that is whole leading components of `path`, ignoring case. The newest wins a tie. */
  containing(path: string): Mount {
    let best: Mount | undefined;
    for (const mount of this.all()) {
      const { prefix } = mount;
      if (prefix === undefined || (best && prefix.length <= best.prefix!.length)) continue;
      if (isWithin(path, prefix)) best = mount;
    }
    // The empty root is always mounted.
    return best!;
  }

  /** Holds off other mounts and unmounts. */
  exclusively<Result>(body: () => Result): Result {
    refuseInInterrupt(this.scheduler);
    if (this.lock.isMine) return body();
    if (!this.lock.tryAcquire()) this.lock.contend();
    try {
      return body();
    } finally {
      this.lock.release();
    }
  }

  add(description: MountDescription, filesystem: FileSystem): Mount {
    return this.exclusively(() => {
      const { words } = this;
      let at = 0;
      while (at < words.length && words[at + Word.SERIAL] !== 0) at += MOUNT_WORDS;
      const lock = at < words.length && Lock.kernel(this.scheduler, words, at + Word.LOCK, '');
      if (!lock) throw new ErrnoError(ENOMEM, `there is no room for another mount; the limit is ${MAX_MOUNTS}`);
      this.scheduler.table.objects.setName(lock.address, `the filesystem at ${description.path ?? 'no path'}`);
      const serial = ++this.shared[Shared.LAST_SERIAL];
      this.pool.put(boardKey(serial), description);
      const mount = new Mount(this, at, serial, description, filesystem);
      this.bySerial.set(serial, mount);
      words[at + Word.BROKEN] = words[at + Word.CALLS] = 0;
      Atomics.store(words, at + Word.SERIAL, serial);
      Atomics.add(this.shared, Shared.GENERATION, 1);
      return mount;
    });
  }

  /** The caller holds the table's lock and the mount's. */
  remove(mount: Mount): void {
    mount.remove();
    Atomics.add(this.shared, Shared.GENERATION, 1);
    this.pool.drop(boardKey(mount.serial));
  }

  private refresh(): void {
    this.generation = Atomics.load(this.shared, Shared.GENERATION);
    const mounts: Mount[] = [];
    for (let at = 0; at < this.words.length; at += MOUNT_WORDS) {
      const serial = Atomics.load(this.words, at + Word.SERIAL);
      if (serial === 0) continue;
      const known = this.bySerial.get(serial);
      // Gone from the board if it is being unmounted right now.
      const description = known?.description ?? (this.pool.get(boardKey(serial)) as MountDescription | undefined);
      if (description) mounts.push(known ?? new Mount(this, at, serial, description));
    }
    this.mounts = mounts.sort((a, b) => b.serial - a.serial);
    this.bySerial.clear();
    for (const mount of mounts) this.bySerial.set(mount.serial, mount);
  }
}

const boardKey = (serial: number): string => `mount ${serial}`;
