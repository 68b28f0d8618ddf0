import { checkInteger, type FailureValues } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EFAULT, EINVAL, ENAMETOOLONG, ENOENT, ENOSYS, ENOTDIR } from '../edge/errno.js';
import { AT_SYMLINK_NOFOLLOW, O_DIR, O_WRONLY, S_ISDIR } from './constants.js';
import { checkPathText, normalizePath } from './paths.js';
import type { stat_t, statvfs_t } from './records.js';
import type { Vfs } from './vfs.js';

/** KOS keeps the working directory in 256 bytes. */
const LONGEST_CWD = 255;

export const PATH_FAILURES: FailureValues<PathCalls> = {
  fs_stat: null,
  fs_statvfs: null,
  fs_readlink: null,
  fs_normalize_path: null,
  fs_path_append: null,
};

/** The `fs_*` calls that work on paths. */
export class PathCalls {
  readonly #vfs: Vfs;

  constructor(vfs: Vfs) {
    this.#vfs = vfs;
  }

  /** `flag` is 0 or AT_SYMLINK_NOFOLLOW. */
  fs_stat(path: string, flag = 0): stat_t | null {
    if (flag !== 0 && flag !== AT_SYMLINK_NOFOLLOW)
      throw new ErrnoError(EINVAL, 'the flag must be 0 or AT_SYMLINK_NOFOLLOW');
    return this.#vfs.withPath(path, flag === 0, (fs, rest, mount) =>
      Object.assign(fs.stat(rest, flag), { st_dev: mount.serial }),
    );
  }

  /** Size and free space of the filesystem that holds `path`. */
  fs_statvfs(path: string): statvfs_t | null {
    return this.#vfs.withPath(path, true, (fs) => fs.statvfs());
  }

  fs_mkdir(fn: string): number {
    this.#vfs.withPath(fn, false, (fs, path) => fs.mkdir(path));
    return 0;
  }

  fs_rmdir(fn: string): number {
    this.#vfs.withPath(fn, false, (fs, path) => fs.rmdir(path));
    return 0;
  }

  /** A file that is open stays usable through its descriptors, and its space is freed at the last close. */
  fs_unlink(fn: string): number {
    this.#vfs.withPath(fn, false, (fs, path) => fs.unlink(path));
    return 0;
  }

  /** Replaces an existing file, or an empty directory, in one step. Open descriptors follow the file. */
  fs_rename(fn1: string, fn2: string): number {
    this.#vfs.withTwoPaths(fn1, fn2, (fs, from, to) => fs.rename(from, to));
    return 0;
  }

  fs_link(path1: string, path2: string): number {
    this.#vfs.withTwoPaths(path1, path2, (fs, existing, path) => fs.link(existing, path));
    return 0;
  }

  /** Makes `path2` a link whose text is `path1`. */
  fs_symlink(path1: string, path2: string): number {
    checkPathText(path1);
    if (path1 === '') throw new ErrnoError(ENOENT, 'the target of a link cannot be empty');
    this.#vfs.withPath(path2, false, (fs, path) => fs.symlink(path1, path));
    return 0;
  }

  fs_readlink(path: string): string | null {
    return this.#vfs.withPath(path, false, (fs, rest) => fs.readlink(rest));
  }

  /** Cuts the file, or extends it with zeros. */
  fs_truncate(path: string, size: number): number {
    const vfs = this.#vfs;
    checkInteger('the size', size);
    vfs.using(vfs.open(path, O_WRONLY), (fd) => vfs.withFile(fd, (fs, file) => fs.truncate(file, size)));
    return 0;
  }

  /** Sets the access and modification times, in seconds since 1970. A format without times ignores them. */
  fs_utime(path: string, atime: number, mtime: number): number {
    if (!Number.isFinite(atime) || !Number.isFinite(mtime))
      throw new ErrnoError(EINVAL, 'times must be finite numbers of seconds');
    this.#vfs.withPath(path, true, (fs, rest) => fs.utime(rest, atime, mtime));
    return 0;
  }

  fs_chdir(fn: string): number {
    const path = this.#vfs.absolute(fn);
    if (Buffer.byteLength(path) > LONGEST_CWD) {
      throw new ErrnoError(ENAMETOOLONG, `the working directory may have at most ${LONGEST_CWD} bytes`);
    }
    try {
      if (!S_ISDIR(this.fs_stat(path)!.st_mode)) throw new ErrnoError(ENOTDIR, `${fn}: not a directory`);
    } catch (error) {
      if (!(error instanceof ErrnoError && error.errno === ENOSYS)) throw error;
      // A handler without stat can still say whether it opens as a directory.
      this.#vfs.close(this.#vfs.open(path, O_DIR));
    }
    this.#vfs.cwd = path;
    return 0;
  }

  fs_getwd(): string {
    return this.#vfs.cwd;
  }

  /** Resolves `.`, `..` and doubled slashes against the working directory, without looking at any filesystem. */
  fs_normalize_path(path: string): string | null {
    if (typeof path !== 'string') throw new ErrnoError(EINVAL, 'a path must be a string');
    return normalizePath(this.#vfs.cwd, path);
  }

  /** `dst` and `src` with one slash between, if that and its NUL fit in `len` bytes. */
  fs_path_append(dst: string, src: string, len: number): string | null {
    if (typeof dst !== 'string' || typeof src !== 'string') throw new ErrnoError(EFAULT, 'a path must be a string');
    checkInteger('the length', len, 1);
    const joined = dst === '' && src === '' ? '' : `${dst.replace(/\/$/, '')}/${src.replace(/^\//, '')}`;
    if (Buffer.byteLength(joined) >= len)
      throw new ErrnoError(ENAMETOOLONG, `the path and its NUL do not fit in ${len} bytes`);
    return joined;
  }
}
