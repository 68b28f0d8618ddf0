import { ErrnoError } from '../errno-error.js';
import { EBADF, EBUSY, EINVAL, ELOOP, ENOENT, EXDEV } from '../errno.js';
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
  withPath<Result>(
    path: string,
    follow: boolean,
    body: (fs: FileSystem, path: string, mount: Mount) => Result,
  ): Result {
    try {
      const { mount, path: rest } = this.enter(path, follow);
      try {
        return body(mount.fs, rest, mount);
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

  withFile<Result>(fd: number, body: (fs: FileSystem, file: OpenFile, mount: Mount) => Result): Result {
    const mount = this.lockFile(fd);
    try {
      return body(mount.fs, this.descriptors.file(fd), mount);
    } finally {
      mount.release();
    }
  }

  open(path: string, mode: number): number {
    if (
      !Number.isInteger(mode) ||
      mode < 0 ||
      mode > OPEN_FLAGS ||
      mode & ~OPEN_FLAGS ||
      (mode & O_ACCMODE) === O_ACCMODE
    ) {
      throw new ErrnoError(EINVAL, `${String(mode)} is no combination of open flags`);
    }
    const follow = !(mode & O_NOFOLLOW) && !(mode & O_CREAT && mode & O_EXCL);
    return this.withPath(path, follow, (fs, rest, mount) =>
      this.install(mount, mode & O_DIRECTORY ? mode | O_DIR : mode, (file) => {
        file.isRoot = rest === '' && mount.prefix === '';
        fs.open(rest, file);
      }),
    );
  }

  /** Makes a descriptor for a file that `prepare` opens. The caller holds the mount's lock. */
  install(mount: Mount, mode: number, prepare: (file: OpenFile) => void, lowest?: number): number {
    const { fd, file } = this.descriptors.reserve(mount.serial, mode, lowest);
    try {
      prepare(file);
    } catch (error) {
      this.descriptors.cancel(fd, file);
      throw error;
    }
    this.descriptors.publish(fd, file);
    return fd;
  }

  /** With a `replacement`, `fd` becomes its duplicate in the same instant. The descriptor is freed even on failure. */
  close(fd: number, replacement?: number): void {
    const mount = this.lockFile(fd);
    try {
      mount.requireMine();
      this.detach(mount, fd, replacement);
    } finally {
      mount.release();
    }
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
        const steps = open.map((fd) => () => this.detach(mount, fd));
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

  private detach(mount: Mount, fd: number, replacement?: number): void {
    const file = this.descriptors.file(fd);
    if (!this.descriptors.detach(fd, replacement)) return;
    try {
      if (!mount.isMine) return;
      const { fs } = mount;
      const pendingRead = this.pendingReads.get(file.serial);
      if (!pendingRead && !file.isMapped) return fs.close(file);
      this.pendingReads.delete(file.serial);
      runAll([() => pendingRead?.(), () => this.mappings.unmap(fs, file), () => fs.close(file)]);
    } finally {
      this.descriptors.free(file);
    }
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
