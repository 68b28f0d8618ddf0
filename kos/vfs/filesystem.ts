import type { OpenFile } from './descriptors.js';
import type { dirent_t, stat_t, statvfs_t } from './records.js';

/** A symlink on the way along a path: the directory that holds it, its text, and the path that remains. */
export interface SymlinkOnPath {
  directory: string;
  target: string;
  rest: string;
}

/**
 * A mounted filesystem as the VFS sees it. Each thread has its own instance, and calls it with the mount's
 * lock held (unless the mount `isHandler`) and the arguments checked.
 * A path is normalised and relative to the mount: `''` for its root,
 * else `/a/b`. Failures are thrown as `ErrnoError`.
 */
export interface FileSystem {
  readonly type: string;
  open(path: string, file: OpenFile): void;
  /** After the last duplicate is closed. */
  close(file: OpenFile): void;
  read(file: OpenFile, into: Uint8Array, count: number): number;
  write(file: OpenFile, from: Uint8Array, count: number): number;
  seek(file: OpenFile, offset: number, whence: number): number;
  tell(file: OpenFile): number;
  total(file: OpenFile): number;
  readdir(file: OpenFile): dirent_t | null;
  rewinddir(file: OpenFile): void;
  fstat(file: OpenFile): stat_t;
  truncate(file: OpenFile, size: number): void;

  /** The first symlink on the path; at its end only if `follow` is set. The VFS does the following. */
  findSymlink?(path: string, follow: boolean): SymlinkOnPath | undefined;
  stat(path: string, flag: number): stat_t;
  mkdir(path: string): void;
  rmdir(path: string): void;
  unlink(path: string): void;
  rename(from: string, to: string): void;
  link(existing: string, path: string): void;
  symlink(target: string, path: string): void;
  readlink(path: string): string;
  utime(path: string, accessed: number, modified: number): void;
  statvfs(): statvfs_t;
  sync(): void;
  /** No file is open and `sync` has been tried. */
  unmount(): void;

  /** Present on the built-in filesystems, for which the VFS provides `fs_mmap` and `fs_read_async`. */
  readonly positioned?: PositionedAccess;
}

/** Reads and writes that leave the file position alone. */
export interface PositionedAccess {
  readAt(file: OpenFile, position: number, into: Uint8Array, count: number): number;
  writeAt(file: OpenFile, position: number, from: Uint8Array, count: number): void;
  /** Gets as much of a read as it can under way. The result, called under the lock, completes it. */
  startRead(file: OpenFile, into: Uint8Array, count: number): () => number;
}
