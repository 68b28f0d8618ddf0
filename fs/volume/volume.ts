import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EBADF, EEXIST, EFBIG, EINVAL, EISDIR, ELOOP, ENOENT, ENOTDIR } from '../../kos/edge/errno.js';
import { O_APPEND, O_CREAT, O_EXCL, O_SYNC, O_TRUNC, SEEK_CUR, SEEK_SET } from '../../kos/vfs/constants.js';
import type { OpenFile } from '../../kos/vfs/descriptors.js';
import type { FileSystem, PositionedAccess } from '../../kos/vfs/filesystem.js';
import { directoryEntry, type dirent_t, type stat_t } from '../../kos/vfs/records.js';
import { NodeKind, type Node } from './format.js';
import { isDirectory, Namespace } from './namespace.js';

/** A mounted `Format`: the open-file logic that FAT, Cruz, the ramdisk and the romdisk share. */
export class Volume extends Namespace implements FileSystem, PositionedAccess {
  readonly positioned: PositionedAccess = this;
  /** Lets go of the device. */
  unmount = (): void => {};

  open(path: string, file: OpenFile): void {
    const { mode } = file;
    const { place, node: existing } = this.find(path);
    if (existing && mode & O_CREAT && mode & O_EXCL) throw new ErrnoError(EEXIST, 'already exists');
    if (!existing && (!(mode & O_CREAT) || file.isDirectory)) throw new ErrnoError(ENOENT, 'no such file or directory');
    if (existing) this.checkKind(existing, file);
    if (!existing || file.canWrite) this.beginChange();
    if (existing && file.canWrite) this.format.checkWritable?.(existing);
    file.node = this.nodes.open(existing ?? this.format.create(place!, NodeKind.FILE));
    if (!existing || !file.canWrite || !(mode & O_TRUNC)) return;
    try {
      this.truncate(file, 0);
    } catch (error) {
      this.close(file);
      throw error;
    }
  }

  close(file: OpenFile): void {
    const node = this.nodes.load(file.node);
    if (this.nodes.close(file.node) && !node.linked) this.format.release(node);
  }

  read(file: OpenFile, into: Uint8Array, count: number): number {
    this.checkReadable(file);
    const length = this.readAt(file, file.position, into, count);
    file.position += length;
    return length;
  }

  readAt(file: OpenFile, position: number, into: Uint8Array, count: number): number {
    const node = this.nodes.load(file.node);
    const length = Math.max(0, Math.min(count, node.size - position));
    if (length > 0) this.format.read(node, position, into, length);
    return length;
  }

  startRead(file: OpenFile, into: Uint8Array, count: number): () => number {
    this.checkReadable(file);
    const { position } = file;
    const node = this.nodes.load(file.node);
    const length = Math.max(0, Math.min(count, node.size - position));
    const begun = length > 0 ? this.format.startRead?.(node, position, into, length) : undefined;
    const done = begun?.length ?? 0;
    file.position += length;
    return () => {
      begun?.finish();
      return done + this.readAt(file, position + done, into.subarray(done), length - done);
    };
  }

  write(file: OpenFile, from: Uint8Array, count: number): number {
    if (!file.canWrite) throw new ErrnoError(EBADF, 'the file is not open for writing');
    if (count === 0) return 0;
    const position = file.mode & O_APPEND ? this.total(file) : file.position;
    this.writeAt(file, position, from, count);
    file.position = position + count;
    if (file.mode & O_SYNC) this.sync();
    return count;
  }

  writeAt(file: OpenFile, position: number, from: Uint8Array, count: number): void {
    this.change(file, position + count, (node) => this.format.write(node, position, from, count));
  }

  truncate(file: OpenFile, size: number): void {
    if (!file.canWrite) throw new ErrnoError(EBADF, 'the file is not open for writing');
    if (size !== this.total(file)) this.change(file, size, (node) => this.format.resize(node, size));
  }

  seek(file: OpenFile, offset: number, whence: number): number {
    const size = this.total(file);
    const position = offset + (whence === SEEK_SET ? 0 : whence === SEEK_CUR ? file.position : size);
    if (position < 0 || !Number.isSafeInteger(position)) throw new ErrnoError(EINVAL, `cannot seek to ${position}`);
    return (file.position = position);
  }

  tell(file: OpenFile): number {
    return this.seek(file, 0, SEEK_CUR);
  }

  total(file: OpenFile): number {
    if (file.isDirectory) throw new ErrnoError(EINVAL, 'a directory has no size or position');
    return this.nodes.load(file.node).size;
  }

  readdir(file: OpenFile): dirent_t | null {
    const directory = this.nodes.load(file.node);
    const listed = directory.linked ? this.format.list(directory, file.position) : undefined;
    if (!listed) return null;
    const { name, node, time } = listed;
    file.position = listed.next;
    return isDirectory(node) ? directoryEntry(name, time) : { size: node.size, name, time, attr: 0 };
  }

  rewinddir(file: OpenFile): void {
    if (!file.isDirectory) throw new ErrnoError(EBADF, 'the descriptor was not opened with O_DIR');
    file.position = 0;
  }

  fstat(file: OpenFile): stat_t {
    return this.describe(this.nodes.load(file.node));
  }

  private change(file: OpenFile, end: number, apply: (node: Node) => void): void {
    const { maxFileSize } = this.format;
    if (end > maxFileSize) throw new ErrnoError(EFBIG, `a file on ${this.type} holds at most ${maxFileSize} bytes`);
    this.beginChange();
    const node = this.nodes.load(file.node);
    try {
      apply(node);
    } finally {
      this.nodes.store(file.node, node);
    }
  }

  private checkKind(node: Node, file: OpenFile): void {
    this.format.checkOpenable?.(node);
    if (node.kind === NodeKind.SYMLINK) throw new ErrnoError(ELOOP, 'is a symbolic link');
    if (!isDirectory(node) && file.isDirectory) throw new ErrnoError(ENOTDIR, 'not a directory');
    if (isDirectory(node) && (!file.isDirectory || file.canWrite)) {
      throw new ErrnoError(EISDIR, 'is a directory; open it with O_RDONLY | O_DIR');
    }
  }

  private checkReadable(file: OpenFile): void {
    if (file.isDirectory) throw new ErrnoError(EISDIR, 'a directory is read with fs_readdir');
    if (!file.canRead) throw new ErrnoError(EBADF, 'the file is not open for reading');
  }
}
