import type { Core } from '../../kos/core/core.js';
import { checkBuffer, checkInteger, type FailureValues } from '../../kos/edge/edge.js';
import { ErrnoError, ignoreFailure } from '../../kos/edge/errno-error.js';
import { EINVAL } from '../../kos/edge/errno.js';
import { O_CREAT, O_EXCL, O_RDONLY, O_WRONLY, SEEK_SET } from '../../kos/vfs/constants.js';
import { FileCalls } from '../../kos/vfs/file-calls.js';
import { PathCalls } from '../../kos/vfs/path-calls.js';
import { pathOf, qualified, type DirectoryView } from './directory-view.js';
import { DriverFileSystem } from './driver-filesystem.js';
import { isDirectoryEntry } from './driver-volume.js';
import { chain } from './entry.js';
import type { fs_directory_entry_t, mode_t } from './types.js';

export const ENTRY_FAILURES: FailureValues<EntryCalls> = {
  fs_get_items: null,
  fs_get_file_info: null,
  fs_create_file: null,
  fs_create_directory: null,
  fs_is_directory: false,
  fs_delete_file: false,
  fs_delete_directory: false,
  fs_truncate_file: 0,
  fs_read_file: 0,
  fs_write_file: 0,
};

/** Retro Rocket's calls on paths and directory entries. An entry stands for the file that has its path now. */
export class EntryCalls {
  readonly #core: Core;
  readonly #view: DirectoryView;
  readonly #files: FileCalls;
  readonly #paths: PathCalls;

  constructor(core: Core, view: DirectoryView) {
    this.#core = core;
    this.#view = view;
    this.#files = new FileCalls(core.vfs);
    this.#paths = new PathCalls(core.vfs);
  }

  /** A list joined by `next`, without `.` and `..`. An empty directory gives null and sets `errno` to 0. */
  fs_get_items(pathname: string): fs_directory_entry_t | null {
    const first = chain(this.#view.items(qualified(pathname)));
    if (!first) this.#core.edge.errno = 0;
    return first;
  }

  fs_is_directory(pathname: string): boolean {
    return isDirectoryEntry(this.#view.info(qualified(pathname)));
  }

  fs_get_file_info(pathandfile: string): fs_directory_entry_t | null {
    return this.#view.info(qualified(pathandfile));
  }

  /** A new file of `bytes` zeros. If they do not fit, no file is left. */
  fs_create_file(pathandfile: string, bytes = 0): fs_directory_entry_t | null {
    const path = qualified(pathandfile);
    checkInteger('the size', bytes);
    const isDone = this.#core.vfs.withPath(path, false, (fs, rest) => {
      if (fs instanceof DriverFileSystem) fs.volume.create(rest, bytes);
      return fs instanceof DriverFileSystem;
    });
    if (!isDone) this.#createZeros(path, bytes);
    return this.#view.info(path);
  }

  fs_create_directory(pathandfile: string): fs_directory_entry_t | null {
    this.mkdir(pathandfile);
    return this.#view.info(qualified(pathandfile));
  }

  /** Shrinks only. 1 on success, else 0. */
  fs_truncate_file(file: fs_directory_entry_t, length: number): number {
    this.#core.vfs.using(this.#files.fs_open(pathOf(file), O_WRONLY), (fd) => shrink(this.#core, fd, length));
    Reflect.set(file, 'size', length);
    return 1;
  }

  /** 1 on success, else 0. A read that passes the end of the file is cut short. */
  fs_read_file(file: fs_directory_entry_t, start: number, length: number, buffer: Uint8Array): number {
    this.#transfer('fs_read', pathOf(file), start, length, buffer);
    return 1;
  }

  /** The twin of `fs_read_file`, for the built-in drivers' `writefile`. */
  fs_write_file(file: fs_directory_entry_t, start: number, length: number, buffer: Uint8Array): number {
    this.#transfer('fs_write', pathOf(file), start, length, buffer);
    if (length > 0) Reflect.set(file, 'size', Math.max(file.size, start + length));
    return 1;
  }

  fs_delete_file(pathandfile: string): boolean {
    return this.unlink(pathandfile) === 0;
  }

  fs_delete_directory(pathandfile: string): boolean {
    return this.rmdir(pathandfile) === 0;
  }

  unlink(pathname: string): number {
    return this.#paths.fs_unlink(qualified(pathname));
  }

  mkdir(pathname: string, _mode?: mode_t): number {
    return this.#paths.fs_mkdir(qualified(pathname));
  }

  rmdir(pathname: string): number {
    return this.#paths.fs_rmdir(qualified(pathname));
  }

  #createZeros(path: string, bytes: number): void {
    const fd = this.#files.fs_open(path, O_WRONLY | O_CREAT | O_EXCL);
    try {
      this.#core.vfs.using(fd, () => bytes > 0 && this.#files.fs_ftruncate(fd, bytes));
    } catch (error) {
      ignoreFailure(() => this.#paths.fs_unlink(path));
      throw error;
    }
  }

  #transfer(call: 'fs_read' | 'fs_write', path: string, start: number, length: number, buffer: Uint8Array): void {
    const files = this.#files;
    checkInteger('the start', start);
    checkBuffer(buffer);
    checkInteger('the length', length, 0, buffer.length);
    this.#core.vfs.using(files.fs_open(path, call === 'fs_read' ? O_RDONLY : O_WRONLY), (fd) => {
      if (start > 0) files.fs_seek(fd, start, SEEK_SET);
      for (let done = 0, moved = 1; done < length && moved > 0; done += moved)
        moved = files[call](fd, buffer.subarray(done, length));
    });
  }
}

/** Cuts an open file, and pulls its position back to the new end. */
export function shrink({ vfs }: Core, fd: number, length: number): void {
  vfs.withFile(fd, (fs, file) => {
    const size = fs.total(file);
    if (checkInteger('the length', length) > size)
      throw new ErrnoError(EINVAL, `a file of ${size} bytes cannot be truncated to ${length}`);
    fs.truncate(file, length);
    if (fs.tell(file) > length) fs.seek(file, length, SEEK_SET);
  });
}
