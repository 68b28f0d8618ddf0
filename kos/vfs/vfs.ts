import { show } from '../edge/edge.js';
import { ErrnoError, ignoreFailure } from '../edge/errno-error.js';
import { EBADF, EBUSY, EINVAL, ELOOP, ENOENT, EXDEV } from '../edge/errno.js';
import {
  O_ACCMODE,
  O_APPEND,
  O_CLOEXEC,
  O_CREAT,
  O_DIR,
  O_DIRECTORY,
  O_EXCL,
  O_NOCTTY,
  O_NOFOLLOW,
  O_NONBLOCK,
  O_SYNC,
  O_TRUNC,
  SYMLOOP_MAX,
} from './constants.js';
import type { Descriptors, OpenFile } from './descriptors.js';
import type { FileSystem } from './filesystem.js';
import type { Mappings } from './mappings.js';
import type { Mount, MountTable } from './mounts.js';
import { normalizePath } from './paths.js';

const OPEN_FLAGS =
  O_ACCMODE |
  O_APPEND |
  O_CREAT |
  O_TRUNC |
  O_EXCL |
  O_DIR |
  O_SYNC |
  O_NONBLOCK |
  O_NOCTTY |
  O_CLOEXEC |
  O_NOFOLLOW |
  O_DIRECTORY;

export function checkOpenMode(mode: number): void {
  const isInRange = Number.isInteger(mode) && mode >= 0 && mode <= OPEN_FLAGS;
  if (isInRange && !(mode & ~OPEN_FLAGS) && (mode & O_ACCMODE) !== O_ACCMODE) return;
  throw new ErrnoError(EINVAL, `${show(mode)} is no combination of open flags`);
}

type PathBody<Result> = (fs: FileSystem, path: string, mount: Mount) => Result;
type FileBody<Result> = (fs: FileSystem, file: OpenFile, mount: Mount) => Result;

interface Located {
  mount: Mount;
  /** Relative to the mount. */
  path: string;
}

/** Finds the filesystem behind a path or a descriptor, and runs a call on it under its mount's lock. */
export class Vfs {
  cwd = '/';
  /** This thread's unfinished `fs_read_async` calls, by the file's serial number. */
  readonly pendingReads = new Map<number, () => number>();

  constructor(
    readonly mounts: MountTable,
    readonly descriptors: Descriptors,
    readonly mappings: Mappings,
  ) {}

  absolute(path: string): string {
    if (path === '') throw new ErrnoError(ENOENT, 'the path is empty');
    return normalizePath(this.cwd, path);
  }

  /** With `follow`, a symlink at the end of the path is followed too. */
  withPath<Result>(path: string, follow: boolean, body: PathBody<Result>): Result {
    try {
      const { mount, path: rest } = this.enter(path, follow);
      try {
        return mount.isHandler ? onHandlerPath(mount, rest, body) : body(mount.fs, rest, mount);
      } finally {
        mount.release();
      }
    } catch (error) {
      if (error instanceof ErrnoError && typeof path === 'string') error.message = `${shorten(path)}: ${error.message}`;
      throw error;
    }
  }

  withTwoPaths(first: string, second: string, body: (fs: FileSystem, first: string, second: string) => void): void {
    const other = this.withPath(second, false, (_fs, path, mount) => ({ mount, path }));
    this.withPath(first, false, (fs, path, mount) => {
      if (mount === other.mount) return body(fs, path, other.path);
      if ([mount, other.mount].some(({ description }) => description.driver === 'root')) {
        throw new ErrnoError(ENOENT, `either this or ${shorten(second)} is on no mounted filesystem`);
      }
      throw new ErrnoError(EXDEV, `${shorten(second)} is on another filesystem`);
    });
  }

  /** Locks the mount of an open descriptor; the caller releases it. Closing needs that lock, so the file stays. */
  lockFile(fd: number): Mount {
    const { descriptors } = this;
    for (;;) {
      const serial = descriptors.file(fd).mount;
      const mount = this.mounts.withSerial(serial);
      mount?.acquire();
      const current = descriptors.isOpen(fd) ? descriptors.file(fd).mount : 0;
      if (mount && current === serial) return mount;
      mount?.release();
      if (current === serial) throw new ErrnoError(EBADF, `the filesystem of descriptor ${fd} is gone`);
    }
  }

  withFile<Result>(fd: number, body: FileBody<Result>): Result {
    const mount = this.lockFile(fd);
    try {
      const file = this.descriptors.file(fd);
      return mount.isHandler ? this.onHandlerFile(mount, file, body) : body(mount.fs, file, mount);
    } finally {
      mount.release();
    }
  }

  open(path: string, mode: number): number {
    checkOpenMode(mode);
    const follow = !(mode & O_NOFOLLOW) && !(mode & O_CREAT && mode & O_EXCL);
    return this.withPath(path, follow, (fs, rest, mount) =>
      this.install(mount, mode & O_DIRECTORY ? mode | O_DIR : mode, (file) => {
        file.isRoot = rest === '' && mount.prefix === '';
        fs.open(rest, file);
      }),
    );
  }

  /** Makes a descriptor for a file that `prepare` opens. The caller keeps the mount from going. */
  install(mount: Mount, mode: number, prepare: (file: OpenFile) => void, lowest?: number): number {
    const { fd, file } = this.descriptors.reserve(mount.serial, mode, lowest);
    try {
      prepare(file);
      if (!mount.isMounted) throw new ErrnoError(ENOENT, 'the filesystem has been shut down');
    } catch (error) {
      this.descriptors.cancel(fd, file);
      throw error;
    }
    this.descriptors.publish(fd, file);
    return fd;
  }

  /** The descriptor is freed even on failure. With a `replacement`, `fd` becomes its duplicate in the same instant,
   * and as that cannot be undone, a failure to close the old file is dropped. */
  close(fd: number, replacement?: number): void {
    const mount = this.lockFile(fd);
    try {
      mount.requireMine();
      const file = this.descriptors.file(fd);
      if (!this.descriptors.detach(fd, replacement)) return;
      if (replacement === undefined) this.dispose(mount, file);
      else this.disposeQuietly(mount, file);
    } finally {
      mount.release();
    }
  }

  /** Closes `fd` after `body`, whose own failure comes first. */
  using<Result>(fd: number, body: (fd: number) => Result): Result {
    let result: Result;
    runAll([() => (result = body(fd)), () => this.close(fd)]);
    return result!;
  }

  /** The mount goes even if its data cannot be written; `sync` first to keep the chance of a retry. */
  unmount(mount: Mount, closeFiles = false): void {
    this.mounts.exclusively(() => {
      mount.acquire();
      try {
        if (!mount.isMounted) throw new ErrnoError(ENOENT, `${mount.description.path} is not mounted`);
        if (!closeFiles) mount.requireMine();
        const open = this.descriptors.onMount(mount.serial);
        if (open.length > 0 && !closeFiles) {
          throw new ErrnoError(EBUSY, `${mount.description.path} has open files: descriptor ${open.join(', ')}`);
        }
        if (mount.hasCallsUnderWay && !closeFiles) {
          throw new ErrnoError(EBUSY, `${mount.description.path} is in the middle of a call`);
        }
        const steps = open.map((fd) => () => this.closeIfOn(mount, fd));
        if (mount.isMine)
          steps.push(
            () => mount.fs.sync(),
            () => mount.fs.unmount(),
          );
        runAll([...steps, () => this.mounts.remove(mount)]);
      } finally {
        mount.release();
      }
    });
  }

  /** Closes their files and unmounts them, newest first, as one may rest on an older one. */
  unmountAll(which: (mount: Mount) => boolean): void {
    runAll(
      this.mounts
        .all()
        .filter(which)
        .map((mount) => () => this.unmount(mount, true)),
    );
  }

  /** The file outlives a close during the call, and threads take turns with a handle that calls may change. */
  private onHandlerFile<Result>(mount: Mount, file: OpenFile, body: FileBody<Result>): Result {
    const { fs } = mount;
    const lock = file.handleChanges ? this.descriptors.lockOf(file, this.mounts.scheduler) : undefined;
    this.descriptors.pin(file);
    try {
      return mount.unlocked(() => {
        if (!lock || lock.isMine) return body(fs, file, mount);
        lock.acquire();
        try {
          return body(fs, file, mount);
        } finally {
          lock.release();
        }
      });
    } finally {
      if (this.descriptors.unpin(file)) this.disposeQuietly(mount, file);
    }
  }

  /** A handler that closes one of its files may have closed others. */
  private closeIfOn(mount: Mount, fd: number): void {
    const file = this.descriptors.isOpen(fd) ? this.descriptors.file(fd) : undefined;
    if (file?.mount === mount.serial && this.descriptors.detach(fd)) this.dispose(mount, file);
  }

  private disposeQuietly(mount: Mount, file: OpenFile): void {
    ignoreFailure(() => this.dispose(mount, file));
  }

  /** Closes a file that nothing refers to any more. */
  private dispose(mount: Mount, file: OpenFile): void {
    try {
      if (!mount.isMine) return;
      if (mount.isHandler || file.isMapped || this.pendingReads.has(file.serial)) this.closeWithCare(mount, file);
      else mount.fs.close(file);
    } finally {
      this.descriptors.free(file);
    }
  }

  private closeWithCare(mount: Mount, file: OpenFile): void {
    const { fs } = mount;
    if (mount.isHandler) return mount.unlocked(() => fs.close(file));
    const pendingRead = this.pendingReads.get(file.serial);
    this.pendingReads.delete(file.serial);
    runAll([() => pendingRead?.(), () => this.mappings.unmap(fs, file), () => fs.close(file)]);
  }

  /** Follows symlinks, which may lead to other mounts, and returns with the final mount locked. */
  private enter(path: string, follow: boolean): Located {
    let current = this.absolute(path);
    for (let links = 0; links <= SYMLOOP_MAX;) {
      const mount = this.mounts.containing(current);
      const mountPath = current.slice(0, mount.prefix!.length);
      const rest = current === '/' ? '' : current.slice(mountPath.length);
      let entered = false;
      mount.acquire();
      try {
        if (!mount.isMounted) continue;
        const link = mount.fs.findSymlink?.(rest, follow);
        entered = !link;
        if (!link) return { mount, path: rest };
        current = normalizePath(mountPath + link.directory, link.target + link.rest);
        links++;
      } finally {
        if (!entered) mount.release();
      }
    }
    throw new ErrnoError(ELOOP, `more than ${SYMLOOP_MAX} symbolic links`);
  }
}

function onHandlerPath<Result>(mount: Mount, path: string, body: PathBody<Result>): Result {
  const { fs } = mount;
  return mount.unlocked(() => body(fs, path, mount));
}

/** Runs every step even if some fail, then throws the first failure. */
export function runAll(steps: (() => unknown)[]): void {
  const errors: unknown[] = [];
  for (const step of steps) {
    try {
      step();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors[0];
}

const SHOWN_PATH_LENGTH = 400;
const shorten = (path: string): string =>
  path.length > SHOWN_PATH_LENGTH ? `${path.slice(0, SHOWN_PATH_LENGTH)}…` : path;
