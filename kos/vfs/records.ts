import { O_DIR, S_IFDIR } from './constants.js';

export interface dirent_t {
  /** -1 for a directory. */
  size: number;
  name: string;
  /** Last modification, in seconds since 1970; 0 where the format keeps none. */
  time: number;
  /** O_DIR for a directory, else 0. */
  attr: number;
}

/** C's `struct stat`. Times are seconds since 1970, and `st_blocks` counts units of `st_blksize`. */
export interface stat_t {
  st_dev: number;
  st_ino: number;
  st_mode: number;
  st_nlink: number;
  st_uid: number;
  st_gid: number;
  st_rdev: number;
  st_size: number;
  st_atime: number;
  st_mtime: number;
  st_ctime: number;
  st_blksize: number;
  st_blocks: number;
}

/** The fields of C's `struct statvfs` that have a meaning here. */
export interface statvfs_t {
  /** Bytes in an allocation unit. */
  f_bsize: number;
  f_blocks: number;
  f_bfree: number;
  f_namemax: number;
}

export function completeStat(known: Partial<stat_t>): stat_t {
  return {
    st_dev: 0,
    st_ino: 0,
    st_mode: 0,
    st_nlink: 1,
    st_uid: 0,
    st_gid: 0,
    st_rdev: 0,
    st_size: 0,
    st_atime: 0,
    st_mtime: 0,
    st_ctime: 0,
    st_blksize: 0,
    st_blocks: 0,
    ...known,
  };
}

/** What KOS reports for `/` and for the root of a mount. */
export function rootStat(permissions = 0o777): stat_t {
  return completeStat({ st_mode: S_IFDIR | permissions, st_size: -1, st_nlink: 2 });
}

export function directoryEntry(name: string, time = 0): dirent_t {
  return { size: -1, name, time, attr: O_DIR };
}
