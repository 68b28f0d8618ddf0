import type { dirent_t, stat_t, statvfs_t } from './records.js';

export interface nmmgr_handler_t {
  /** Where the handler is mounted. */
  pathname: string;
  pid?: number;
  version?: number;
  /** NMMGR_FLAGS_INDEV hides the mount from the listing of `/`. */
  flags?: number;
  type?: number;
}

/**
 * A program's own filesystem. Paths are relative to the mount: `''` for its root, else `/a/b`. A callback
 * fails by returning -1 or null with `kos.errno` set. Out-parameters are return values, as in the `fs_*` calls.
 */
export interface vfs_handler_t<Handle = unknown> {
  nmmgr: nmmgr_handler_t;
  cache?: number;
  privdata?: unknown;
  open?(vfs: vfs_handler_t<Handle>, path: string, mode: number): Handle | null;
  close?(h: Handle): number | void;
  read?(h: Handle, buffer: Uint8Array, count: number): number;
  write?(h: Handle, buffer: Uint8Array, count: number): number;
  seek?(h: Handle, offset: number, whence: number): number;
  tell?(h: Handle): number;
  total?(h: Handle): number;
  /** Null at the end. */
  readdir?(h: Handle): dirent_t | null;
  ioctl?(h: Handle, cmd: number, args: unknown[]): number;
  rename?(vfs: vfs_handler_t<Handle>, from: string, to: string): number;
  unlink?(vfs: vfs_handler_t<Handle>, path: string): number;
  mmap?(h: Handle): Uint8Array | null;
  complete?(h: Handle): number | null;
  stat?(vfs: vfs_handler_t<Handle>, path: string, flag: number): Partial<stat_t> | null;
  mkdir?(vfs: vfs_handler_t<Handle>, path: string): number;
  rmdir?(vfs: vfs_handler_t<Handle>, path: string): number;
  fcntl?(h: Handle, cmd: number, args: unknown[]): number;
  /** No `fs_*` call uses it. */
  poll?(h: Handle, events: number): number;
  link?(vfs: vfs_handler_t<Handle>, existing: string, path: string): number;
  symlink?(vfs: vfs_handler_t<Handle>, target: string, path: string): number;
  seek64?(h: Handle, offset: number, whence: number): number;
  tell64?(h: Handle): number;
  total64?(h: Handle): number;
  readlink?(vfs: vfs_handler_t<Handle>, path: string): string | null;
  rewinddir?(h: Handle): number;
  fstat?(h: Handle): Partial<stat_t> | null;
  /** For `fs_truncate` and `fs_ftruncate`, which KOS lacks. */
  ftruncate?(h: Handle, size: number): number;
  /** For `fs_statvfs`, which KOS lacks. */
  statvfs?(vfs: vfs_handler_t<Handle>): statvfs_t | null;
}
