import { isBytes } from '../../hw/support/checks.js';
import { deserialize, serialize } from 'node:v8';
import type { Edge } from '../edge/edge.js';
import { ErrnoError, ignoreFailure, messageOf } from '../edge/errno-error.js';
import { EINVAL, EIO, EMLINK, ENOENT, ENOSYS } from '../edge/errno.js';
import { callUser } from '../edge/user-code.js';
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

type FailureTest = (result: unknown) => boolean;
const isNoHandle: FailureTest = (result) => result === null || result === undefined || result === -1;
const isNoObject: FailureTest = (result) => typeof result !== 'object' || result === null;
const isNegative: FailureTest = (result) => result === null || (typeof result === 'number' && !(result >= 0));
const isNoCount: FailureTest = (result) => !Number.isSafeInteger(result) || (result as number) < 0;

/** A program's `vfs_handler_t` as a `FileSystem`. */
export class HandlerFileSystem implements FileSystem {
  readonly type = 'handler';
  /** The handles of a plain handler, which never leave this thread; of a shared one, those that calls are using. */
  private readonly localHandles = new Map<number, unknown>();

  /** The handles of a `shared` handler are stored in the open file after each call, so they may hold a position. */
  constructor(
    readonly handler: vfs_handler_t,
    private readonly shared: boolean,
    private readonly edge: Edge,
  ) {}

  handleOf(file: OpenFile): unknown {
    return this.localHandles.has(file.index) ? this.localHandles.get(file.index) : deserialize(file.handle);
  }

  adopt(file: OpenFile, handle: unknown): void {
    if (!this.shared) return void this.localHandles.set(file.index, handle);
    try {
      file.handle = serialize(handle);
      file.handleChanges = !isNoObject(handle);
    } catch (error) {
      throw new ErrnoError(
        EINVAL,
        `the handle of a handler that all threads use must be small plain data: ${messageOf(error)}`,
      );
    }
  }

  open(path: string, file: OpenFile): void {
    const handle = this.call('open', [this.handler, path, file.mode], isNoHandle, ENOENT);
    try {
      this.adopt(file, handle);
    } catch (error) {
      ignoreFailure(() => this.closeHandle(handle));
      throw error;
    }
  }

  close(file: OpenFile): void {
    const handle = this.handleOf(file);
    this.localHandles.delete(file.index);
    this.closeHandle(handle);
  }

  read(file: OpenFile, into: Uint8Array, count: number): number {
    return this.transfer(file, 'read', into, count);
  }

  write(file: OpenFile, from: Uint8Array, count: number): number {
    return this.transfer(file, 'write', from, count);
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
    const entry = this.onFile(file, 'readdir', [], (result) => isNoObject(result) && this.edge.errno !== 0);
    return isNoObject(entry) ? null : (entry as unknown as dirent_t);
  }

  rewinddir(file: OpenFile): void {
    this.onFile(file, 'rewinddir', [], isNegative);
  }

  fstat(file: OpenFile): stat_t {
    return completeStat(this.onFile(file, 'fstat', [], isNoObject));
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
    return this.onFile(file, 'mmap', [], (result) => !isBytes(result));
  }

  complete(file: OpenFile): number {
    return this.onFile(file, 'complete');
  }

  stat(path: string, flag: number): stat_t {
    if (path === '' && !this.handler.stat) return rootStat();
    return completeStat(this.call('stat', [this.handler, path, flag], isNoObject, ENOENT));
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
    return this.call('readlink', [this.handler, path], (result) => typeof result !== 'string', EINVAL);
  }

  utime(): void {
    throw new ErrnoError(ENOSYS, 'a handler cannot set times');
  }

  statvfs(): statvfs_t {
    return this.call('statvfs', [this.handler], isNoObject);
  }

  sync(): void {}

  unmount(): void {}

  private closeHandle(handle: unknown): void {
    if (this.handler.close) this.call('close', [handle], Boolean);
  }

  private transfer(file: OpenFile, name: 'read' | 'write', buffer: Uint8Array, count: number): number {
    const moved = this.onFile(file, name, [buffer, count]);
    if (moved > count) throw new ErrnoError(EIO, `the filesystem's ${name} claims ${moved} bytes of ${count}`);
    return moved;
  }

  private onFile<Result = number>(file: OpenFile, name: Callback, rest: unknown[] = [], isFailure = isNoCount): Result {
    const handle = this.handleOf(file);
    // A call within a call on the same file works on the same copy.
    const storesBack = file.handleChanges && !this.localHandles.has(file.index);
    if (storesBack) this.localHandles.set(file.index, handle);
    try {
      return this.call(name, [handle, ...rest], isFailure);
    } finally {
      if (storesBack) {
        this.localHandles.delete(file.index);
        this.adopt(file, handle);
      }
    }
  }

  private call<Result>(name: Callback, args: unknown[], isFailure = isNegative, fallbackErrno = EIO): Result {
    const handler = this.handler as unknown as Record<Callback, ((...args: unknown[]) => Result) | undefined>;
    if (!handler[name]) throw new ErrnoError(WHEN_MISSING[name] ?? EINVAL, `the filesystem has no ${name}`);
    return callUser(this.edge, `the filesystem's ${name}`, fallbackErrno, () => handler[name]!(...args), isFailure);
  }
}
