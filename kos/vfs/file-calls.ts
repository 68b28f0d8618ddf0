import { checkBuffer, checkInteger, show, type FailureValues } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EBADF, EBUSY, EINVAL } from '../edge/errno.js';
import {
  F_DUPFD,
  F_DUPFD_CLOEXEC,
  F_GETFD,
  F_GETFL,
  F_SETFD,
  F_SETFL,
  FD_SETSIZE,
  O_APPEND,
  O_NONBLOCK,
  SEEK_END,
  SEEK_SET,
} from './constants.js';
import { FIRST_FREE_DESCRIPTOR } from './descriptors.js';
import { HandlerFileSystem } from './handler-filesystem.js';
import { directoryEntry, type dirent_t, type stat_t } from './records.js';
import type { Vfs } from './vfs.js';

const DOTS = ['.', '..'];
const SETTABLE_FLAGS = O_APPEND | O_NONBLOCK;

export const FILE_FAILURES: FailureValues<FileCalls> = {
  fs_readdir: null,
  fs_fstat: null,
  fs_mmap: null,
  fs_complete: null,
};

function byteCount(buffer: Uint8Array, count: number | undefined): number {
  checkBuffer(buffer);
  return count === undefined ? buffer.length : checkInteger('the byte count', count, 0, buffer.length);
}

/** The `fs_*` calls that work on descriptors. Positions and sizes are exact up to 2^53, in the plain calls too. */
export class FileCalls {
  readonly #vfs: Vfs;

  constructor(vfs: Vfs) {
    this.#vfs = vfs;
  }

  fs_open(fn: string, mode: number): number {
    return this.#vfs.open(fn, mode);
  }

  fs_close(fd: number): number {
    this.#vfs.close(fd);
    return 0;
  }

  /** Returns the bytes read: fewer than asked only at the end of the file. */
  fs_read(fd: number, buffer: Uint8Array, count?: number): number {
    return this.#vfs.withFile(fd, (fs, file) => fs.read(file, buffer, byteCount(buffer, count)));
  }

  /** On the built-in filesystems this writes everything, or nothing if there is no room. */
  fs_write(fd: number, buffer: Uint8Array, count?: number): number {
    return this.#vfs.withFile(fd, (fs, file) => fs.write(file, buffer, byteCount(buffer, count)));
  }

  /**
   * Starts a read and returns 0; `buffer` is not ready until this thread has called `fs_complete`. With guest
   * memory and a position that is a multiple of 512, it runs as a non-blocking DMA.
   */
  fs_read_async(fd: number, buffer: Uint8Array, count?: number): number {
    const { pendingReads } = this.#vfs;
    this.#vfs.withFile(fd, (fs, file) => {
      if (!fs.positioned) throw new ErrnoError(EINVAL, 'this filesystem has no asynchronous reads');
      if (pendingReads.has(file.serial)) throw new ErrnoError(EBUSY, 'the last read has not been completed');
      pendingReads.set(file.serial, fs.positioned.startRead(file, buffer, byteCount(buffer, count)));
    });
    return 0;
  }

  /** Waits for the read that `fs_read_async` began, and returns its byte count. */
  fs_complete(fd: number): number | null {
    const { pendingReads } = this.#vfs;
    return this.#vfs.withFile(fd, (fs, file) => {
      if (fs instanceof HandlerFileSystem) return fs.complete(file);
      const complete = pendingReads.get(file.serial);
      if (!complete) throw new ErrnoError(EINVAL, 'this thread has begun no fs_read_async on the file');
      pendingReads.delete(file.serial);
      return complete();
    });
  }

  fs_seek(fd: number, offset: number, whence: number): number {
    return this.#vfs.withFile(fd, (fs, file) =>
      fs.seek(
        file,
        checkInteger('the offset', offset, Number.MIN_SAFE_INTEGER),
        checkInteger('whence', whence, SEEK_SET, SEEK_END),
      ),
    );
  }

  fs_seek64(fd: number, offset: number, whence: number): number {
    return this.fs_seek(fd, offset, whence);
  }

  fs_tell(fd: number): number {
    return this.#vfs.withFile(fd, (fs, file) => fs.tell(file));
  }

  fs_tell64(fd: number): number {
    return this.fs_tell(fd);
  }

  fs_total(fd: number): number {
    return this.#vfs.withFile(fd, (fs, file) => fs.total(file));
  }

  fs_total64(fd: number): number {
    return this.fs_total(fd);
  }

  /** Cuts the file, or extends it with zeros. The position stays. */
  fs_ftruncate(fd: number, size: number): number {
    this.#vfs.withFile(fd, (fs, file) => fs.truncate(file, checkInteger('the size', size)));
    return 0;
  }

  /** Makes everything written to the file's filesystem durable. */
  fs_fsync(fd: number): number {
    this.#vfs.withFile(fd, (fs) => fs.sync());
    return 0;
  }

  /** `.` and `..` come first, except in `/`, which lists the mounts. Null at the end, with `errno` untouched. */
  fs_readdir(fd: number): dirent_t | null {
    return this.#vfs.withFile(fd, (fs, file) => {
      if (!file.isDirectory) throw new ErrnoError(EBADF, 'the descriptor was not opened with O_DIR');
      if (fs instanceof HandlerFileSystem && !fs.handler.readdir) return fs.readdir(file);
      const madeUp = file.isRoot ? this.#mountNames() : DOTS;
      const { listed } = file;
      if (listed < madeUp.length) {
        file.listed = listed + 1;
        return directoryEntry(madeUp[listed]);
      }
      let entry = fs.readdir(file);
      while (entry && (DOTS.includes(entry.name) || madeUp.includes(entry.name))) entry = fs.readdir(file);
      return entry;
    });
  }

  fs_rewinddir(fd: number): number {
    this.#vfs.withFile(fd, (fs, file) => {
      fs.rewinddir(file);
      file.listed = 0;
    });
    return 0;
  }

  fs_fstat(fd: number): stat_t | null {
    return this.#vfs.withFile(fd, (fs, file, mount) => Object.assign(fs.fstat(file), { st_dev: mount.serial }));
  }

  /** The whole file. If it is open for writing, the bytes changed here are written back at the last close. */
  fs_mmap(fd: number): Uint8Array | null {
    return this.#vfs.withFile(fd, (fs, file) =>
      fs instanceof HandlerFileSystem ? fs.mmap(file) : this.#vfs.mappings.map(fs, file),
    );
  }

  /** For a program's own handlers; the built-in filesystems have no commands. */
  fs_ioctl(fd: number, cmd: number, ...args: unknown[]): number {
    return this.#vfs.withFile(fd, (fs, file) => {
      if (fs instanceof HandlerFileSystem) return fs.ioctl(file, cmd, args);
      throw new ErrnoError(EINVAL, `${fs.type} has no ioctl commands`);
    });
  }

  /** F_GETFL gives the open mode, and F_SETFL changes O_APPEND and O_NONBLOCK. */
  fs_fcntl(fd: number, cmd: number, ...args: unknown[]): number {
    return this.#vfs.withFile(fd, (fs, file) => {
      if (cmd === F_DUPFD || cmd === F_DUPFD_CLOEXEC) {
        const lowest = checkInteger('the lowest descriptor', args[0] ?? 0, 0, FD_SETSIZE - 1);
        return this.#vfs.descriptors.duplicate(fd, Math.max(lowest, FIRST_FREE_DESCRIPTOR));
      }
      if (fs instanceof HandlerFileSystem) return fs.fcntl(file, cmd, args);
      if (cmd === F_GETFL) return file.mode;
      if (cmd === F_SETFL)
        file.mode = (file.mode & ~SETTABLE_FLAGS) | (checkInteger('the flags', args[0]) & SETTABLE_FLAGS);
      else if (cmd !== F_GETFD && cmd !== F_SETFD)
        throw new ErrnoError(EINVAL, `fcntl command ${show(cmd)} is not supported`);
      return 0;
    });
  }

  fs_dup(oldfd: number): number {
    return this.#vfs.descriptors.duplicate(oldfd);
  }

  /** As in KOS and Linux, a failure to close the file that `newfd` had goes unreported. */
  fs_dup2(oldfd: number, newfd: number): number {
    const { descriptors } = this.#vfs;
    descriptors.file(oldfd);
    if (!Number.isInteger(newfd) || newfd < 0 || newfd >= FD_SETSIZE)
      throw new ErrnoError(EBADF, `${show(newfd)} is no descriptor`);
    while (oldfd !== newfd && !descriptors.duplicateOnto(oldfd, newfd)) {
      if (descriptors.isReserved(newfd)) throw new ErrnoError(EBUSY, `descriptor ${newfd} is being opened`);
      try {
        this.#vfs.close(newfd, oldfd);
        break;
      } catch (error) {
        // Another thread closed it first, so it can simply be taken.
        if (!(error instanceof ErrnoError && error.errno === EBADF) || descriptors.isOpen(newfd)) throw error;
      }
    }
    return newfd;
  }

  #mountNames(): string[] {
    const listed = this.#vfs.mounts.all().filter(({ prefix, description }) => prefix && !description.hidden);
    return [...new Set(listed.map(({ description }) => description.path!.slice(1)))];
  }
}
