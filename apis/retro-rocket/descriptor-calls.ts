import { nameWhence } from '../../kos/vfs/argument-names.js';
import type { Core } from '../../kos/core/core.js';
import { checkInteger, nameFlags, type ArgumentNames } from '../../kos/edge/edge.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EINVAL } from '../../kos/edge/errno.js';
import { O_APPEND, O_CREAT, O_RDONLY, O_RDWR, O_WRONLY, SEEK_SET } from '../../kos/vfs/constants.js';
import { FileCalls } from '../../kos/vfs/file-calls.js';
import { _O_APPEND, _O_CREAT, _O_RDONLY, _O_RDWR, _O_WRONLY } from './constants.js';
import { qualified } from './directory-view.js';
import { shrink } from './entry-calls.js';

/** Every writable mode creates a missing file, and none empties one that exists. */
function kosModeOf(oflag: number): number {
  checkInteger('the _O_ flags', oflag, 0, _O_APPEND | _O_CREAT | _O_RDWR);
  if (oflag & _O_APPEND) return O_RDWR | O_CREAT | O_APPEND;
  if (!(oflag & (_O_CREAT | _O_WRONLY))) return O_RDONLY;
  return (oflag & _O_RDONLY ? O_RDWR : O_WRONLY) | O_CREAT;
}

export const DESCRIPTOR_ARGUMENTS: ArgumentNames = {
  _open: { 1: (flags) => nameFlags(flags, { _O_RDWR, _O_RDONLY, _O_WRONLY, _O_APPEND, _O_CREAT }).join(' | ') || '0' },
  _lseek: { 2: nameWhence },
};

/** `_open` and its kin. The descriptors are those of `fs_open`. */
export class DescriptorCalls {
  readonly #core: Core;
  readonly #files: FileCalls;

  constructor(core: Core) {
    this.#core = core;
    this.#files = new FileCalls(core.vfs);
  }

  _open(filename: string, oflag: number): number {
    return this.#files.fs_open(qualified(filename), kosModeOf(oflag));
  }

  /** The bytes read; 0 at the end. */
  _read(fd: number, buffer: Uint8Array, count?: number): number {
    return this.#files.fs_read(fd, buffer, count);
  }

  /** The bytes written. */
  _write(fd: number, buffer: Uint8Array, count?: number): number {
    return this.#files.fs_write(fd, buffer, count);
  }

  _close(fd: number): number {
    return this.#files.fs_close(fd);
  }

  _eof(fd: number): number {
    return this.#core.vfs.withFile(fd, (fs, file) => Number(fs.tell(file) >= fs.total(file)));
  }

  /** Goes to byte `origin + offset`, which must be inside the file or at its end. `origin` is no SEEK_ value. */
  _lseek(fd: number, offset: number, origin: number): number {
    return this.#core.vfs.withFile(fd, (fs, file) => {
      const position = checkInteger('the offset', offset, Number.MIN_SAFE_INTEGER) + checkInteger('the origin', origin);
      const size = fs.total(file);
      if (position < 0 || position > size)
        throw new ErrnoError(EINVAL, `byte ${position} is outside a file of ${size}`);
      return fs.seek(file, position, SEEK_SET);
    });
  }

  _tell(fd: number): number {
    return this.#files.fs_tell(fd);
  }

  /** Shrinks only, and pulls the position back to the new end. */
  ftruncate(fd: number, length: number): number {
    shrink(this.#core, fd, length);
    return 0;
  }
}
