import { deserialize, serialize } from 'node:v8';
import type { Edge } from '../edge.js';
import { ErrnoError, messageOf } from '../errno-error.js';
import { EINVAL, EIO, EMLINK, ENOENT, ENOSYS } from '../errno.js';
import { callUser } from '../user-code.js';
import type { OpenFile } from './descriptors.js';
import type { FileSystem } from './filesystem.js';
import type { vfs_handler_t } from './handler.js';
import { completeStat, rootStat, type dirent_t, type stat_t, type statvfs_t } from './records.js';

type Callback = Exclude<keyof vfs_handler_t, 'nmmgr' | 'cache' | 'privdata'>;

/** What KOS answers when a handler lacks a callback; EINVAL unless listed. */
const WHEN_MISSING: Partial<Record<Callback, number>> = {
  open: ENOSYS,
  readdir: ENOSYS,
  rewinddir: ENOSYS,
  stat: ENOSYS,
  fstat: ENOSYS,
  fcntl: ENOSYS,
  symlink: ENOSYS,
  readlink: ENOSYS,
  statvfs: ENOSYS,
  link: EMLINK,
};

const isNull = (result: unknown): boolean => result === null || result === undefined;
const isNegative = (result: unknown): boolean => typeof result === 'number' && !(result >= 0);
const isNoCount = (result: unknown): boolean => typeof result !== 'number' || !(result >= 0);

/** A program's `vfs_handler_t` as a `FileSystem`. */
export class HandlerFileSystem implements FileSystem {
  readonly type = 'handler';
  /** The handles of a plain handler, which never leave this thread. */
  private readonly localHandles = new Map<number, unknown>();

  /** The handles of a `shared` handler are stored in the open file after each call, so they may hold a position. */
  constructor(
    readonly handler: vfs_handler_t,
    private readonly shared: boolean,
    private readonly edge: Edge,
  ) {}

  handleOf(file: OpenFile): unknown {
    return this.shared ? deserialize(file.handle) : this.localHandles.get(file.index);
  }

  adopt(file: OpenFile, handle: unknown): void {
    if (!this.shared) return void this.localHandles.set(file.index, handle);
    try {
      file.handle = serialize(handle);
    } catch (error) {
      throw new ErrnoError(
        EINVAL,
        `the handle of a handler that all threads use must be small plain data: ${messageOf(error)}`,
      );
    }
  }

  open(path: string, file: OpenFile): void {
    this.adopt(file, this.call('open', [this.handler, path, file.mode], isNull, ENOENT));
  }

  close(file: OpenFile): void {
    const handle = this.handleOf(file);
    this.localHandles.delete(file.index);
    if (this.handler.close) this.call('close', [handle], Boolean);
  }

  read(file: OpenFile, into: Uint8Array, count: number): number {
    return this.onFile(file, 'read', [into, count]);
  }

  write(file: OpenFile, from: Uint8Array, count: number): number {
    return this.onFile(file, 'write', [from, count]);
  }

  seek(file: OpenFile, offset: number, whence: number): number {
    return this.onFile(file, this.handler.seek64 ? 'seek64' : 'seek', [offset, whence]);
  }

  tell(file: OpenFile): number {
    return this.onFile(file, this.handler.tell64 ? 'tell64' : 'tell');
  }

  total(file: OpenFile): number {
    return this.onFile(file, this.handler.total64 ? 'total64' : 'total');
  }

  readdir(file: OpenFile): dirent_t | null {
    return this.onFile<dirent_t | null>(file, 'readdir', [], (entry) => isNull(entry) && this.edge.errno !== 0) ?? null;
  }

  rewinddir(file: OpenFile): void {
    this.onFile(file, 'rewinddir', [], isNegative);
  }

  fstat(file: OpenFile): stat_t {
    return completeStat(this.onFile(file, 'fstat', [], isNull));
  }

  truncate(file: OpenFile, size: number): void {
    this.onFile(file, 'ftruncate', [size], isNegative);
  }

  ioctl(file: OpenFile, command: number, args: unknown[]): number {
    return this.onFile(file, 'ioctl', [command, args]);
  }

  fcntl(file: OpenFile, command: number, args: unknown[]): number {
    return this.onFile(file, 'fcntl', [command, args]);
  }

  mmap(file: OpenFile): Uint8Array {
    return this.onFile(file, 'mmap', [], isNull);
  }

  complete(file: OpenFile): number {
    return this.onFile(file, 'complete');
  }

  stat(path: string, flag: number): stat_t {
    if (path === '' && !this.handler.stat) return rootStat();
    return completeStat(this.call('stat', [this.handler, path, flag], isNull, ENOENT));
  }

  mkdir(path: string): void {
    this.call('mkdir', [this.handler, path]);
  }

  rmdir(path: string): void {
    this.call('rmdir', [this.handler, path]);
  }

  unlink(path: string): void {
    this.call('unlink', [this.handler, path]);
  }

  rename(from: string, to: string): void {
    this.call('rename', [this.handler, from, to]);
  }

  link(existing: string, path: string): void {
    this.call('link', [this.handler, existing, path]);
  }

  symlink(target: string, path: string): void {
    this.call('symlink', [this.handler, target, path]);
  }

  readlink(path: string): string {
    return this.call('readlink', [this.handler, path], isNull, EINVAL);
  }

  utime(): void {
    throw new ErrnoError(ENOSYS, 'a handler cannot set times');
  }

  statvfs(): statvfs_t {
    return this.call('statvfs', [this.handler], isNull);
  }

  sync(): void {}

  unmount(): void {}

  private onFile<Result = number>(file: OpenFile, name: Callback, rest: unknown[] = [], isFailure = isNoCount): Result {
    const handle = this.handleOf(file);
    try {
      return this.call(name, [handle, ...rest], isFailure);
    } finally {
      if (this.shared) this.adopt(file, handle);
    }
  }

  private call<Result>(name: Callback, args: unknown[], isFailure = isNegative, fallbackErrno = EIO): Result {
    const handler = this.handler as unknown as Record<Callback, ((...args: unknown[]) => Result) | undefined>;
    if (!handler[name]) throw new ErrnoError(WHEN_MISSING[name] ?? EINVAL, `the filesystem has no ${name}`);
    return callUser(this.edge, `the filesystem's ${name}`, fallbackErrno, () => handler[name]!(...args), isFailure);
  }
}
