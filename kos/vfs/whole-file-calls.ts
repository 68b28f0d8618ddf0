import type { Edge } from '../edge/edge.js';
import { ErrnoError, ignoreFailure } from '../edge/errno-error.js';
import { EINVAL, EIO, ENOENT, ENOMEM } from '../edge/errno.js';
import { O_CREAT, O_RDONLY, O_TRUNC, O_WRONLY } from './constants.js';
import { FileCalls } from './file-calls.js';
import type { Vfs } from './vfs.js';

const PIECE_BYTES = 128 * 1024;
const CANNOT_OPEN_TARGET = -2;
const LARGEST_LOAD = 2 ** 32 - 1;

export class WholeFileCalls {
  readonly #vfs: Vfs;
  readonly #edge: Edge;
  readonly #files: FileCalls;

  constructor(vfs: Vfs, edge: Edge) {
    this.#vfs = vfs;
    this.#edge = edge;
    this.#files = new FileCalls(vfs);
  }

  /** A new array with the whole file. */
  fs_load(src: string): Uint8Array | null {
    const files = this.#files;
    return this.#vfs.using(this.#vfs.open(src, O_RDONLY), (fd) => {
      const size = files.fs_total(fd);
      // On a damaged disk the size may be nonsense; reading the last byte finds out before the allocation.
      if (size > PIECE_BYTES)
        this.#vfs.withFile(fd, (fs, file) => fs.positioned?.readAt(file, size - 1, new Uint8Array(1), 1));
      const bytes = allocate(size);
      let done = 0;
      for (let read = 1; done < size && read > 0; done += read) read = files.fs_read(fd, bytes.subarray(done));
      return done === size ? bytes : bytes.slice(0, done);
    });
  }

  /**
   * Returns the bytes copied; -2 if the target cannot be opened or is the source itself, else -1 on failure.
   * When a built-in filesystem runs out of space, the target is left as it was.
   */
  fs_copy(src: string, dst: string): number {
    return this.#vfs.using(this.#vfs.open(src, O_RDONLY), (source) => {
      let target: { fd: number; isNew: boolean };
      try {
        target = this.#openTarget(source, src, dst);
      } catch (error) {
        this.#edge.fail(error);
        return CANNOT_OPEN_TARGET;
      }
      try {
        return this.#vfs.using(target.fd, (fd) => this.#copy(source, fd));
      } catch (error) {
        if (target.isNew) ignoreFailure(() => this.#vfs.withPath(dst, true, (fs, path) => fs.unlink(path)));
        throw error;
      }
    });
  }

  #openTarget(source: number, src: string, dst: string): { fd: number; isNew: boolean } {
    const vfs = this.#vfs;
    const sameFile = (): ErrnoError => new ErrnoError(EINVAL, `${src} and ${dst} are the same file`);
    if (vfs.absolute(src) === vfs.absolute(dst)) throw sameFile();
    if (!vfs.withPath(dst, true, (fs) => fs.positioned))
      return { fd: vfs.open(dst, O_WRONLY | O_CREAT | O_TRUNC), isNew: false };
    let fd: number;
    try {
      fd = vfs.open(dst, O_WRONLY);
    } catch (error) {
      if (error instanceof ErrnoError && error.errno === ENOENT)
        return { fd: vfs.open(dst, O_WRONLY | O_CREAT), isNew: true };
      throw error;
    }
    const [from, to] = [source, fd].map((descriptor) => vfs.descriptors.file(descriptor));
    if (from.mount !== to.mount || from.node !== to.node) return { fd, isNew: false };
    vfs.close(fd);
    throw sameFile();
  }

  #copy(source: number, target: number): number {
    const files = this.#files;
    const isPositioned = (fd: number): boolean => this.#vfs.withFile(fd, (fs) => fs.positioned !== undefined);
    if (!isPositioned(target)) return this.#pump(source, target);
    // The space is claimed before the old content is touched, so a full disk changes nothing.
    const [oldSize, size] = [files.fs_total(target), isPositioned(source) ? files.fs_total(source) : 0];
    if (oldSize > 0 && size > oldSize) files.fs_ftruncate(target, size);
    try {
      const copied = this.#pump(source, target);
      files.fs_ftruncate(target, copied);
      return copied;
    } catch (error) {
      ignoreFailure(() => files.fs_ftruncate(target, oldSize));
      throw error;
    }
  }

  #pump(source: number, target: number): number {
    const piece = new Uint8Array(PIECE_BYTES);
    for (let copied = 0; ;) {
      const read = this.#files.fs_read(source, piece);
      if (read === 0) return copied;
      for (let done = 0; done < read;) {
        const written = this.#files.fs_write(target, piece.subarray(done, read));
        if (written === 0) throw new ErrnoError(EIO, 'the target takes no more data');
        done += written;
      }
      copied += read;
    }
  }
}

function allocate(size: number): Uint8Array {
  try {
    if (size <= LARGEST_LOAD) return new Uint8Array(size);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  throw new ErrnoError(ENOMEM, `there is no memory for ${size} bytes`);
}
