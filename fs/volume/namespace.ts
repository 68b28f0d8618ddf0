import { ErrnoError } from '../../kos/edge/errno-error.js';
import {
  EBUSY,
  EEXIST,
  EINVAL,
  EIO,
  EISDIR,
  EMLINK,
  ENOENT,
  ENOSYS,
  ENOTDIR,
  ENOTEMPTY,
  EPERM,
  EROFS,
} from '../../kos/edge/errno.js';
import { PATH_MAX, S_IFDIR, S_IFLNK, S_IFMT, S_IFREG } from '../../kos/vfs/constants.js';
import type { SymlinkOnPath } from '../../kos/vfs/filesystem.js';
import { completeStat, type stat_t, type statvfs_t } from '../../kos/vfs/records.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import { NodeKind, type Format, type Node, type Place } from './format.js';
import { OpenNodes } from './open-nodes.js';
import { foldAsciiCase } from './stored-name.js';

const FILE_TYPES = { [NodeKind.FILE]: S_IFREG, [NodeKind.DIRECTORY]: S_IFDIR, [NodeKind.SYMLINK]: S_IFLNK };

/** Where a path ends, and what is there. The root is in no place. */
export interface Found {
  place?: Place;
  node?: Node;
}

export const isDirectory = (node: Node): boolean => node.kind === NodeKind.DIRECTORY;

/** The calls on names, with POSIX's rules, over any `Format`. `Volume` adds the calls on open files. */
export class Namespace {
  protected readonly nodes: OpenNodes;

  constructor(
    readonly format: Format,
    memory: SharedMemory,
    readonly readOnly: boolean,
  ) {
    this.nodes = new OpenNodes(memory);
  }

  get type(): string {
    return this.format.type;
  }

  /** Walks a path. Only its last component may be missing. `visit` sees each directory on the way. */
  find(path: string, visit?: (directory: Node) => void): Found {
    let node: Node | undefined = this.format.root();
    let place: Place | undefined;
    for (let from = 1; from < path.length;) {
      if (!node) throw new ErrnoError(ENOENT, `there is no directory "${place!.name}"`);
      if (!isDirectory(node)) throw new ErrnoError(ENOTDIR, `"${place!.name}" is not a directory`);
      visit?.(node);
      const slash = path.indexOf('/', from);
      const to = slash < 0 ? path.length : slash;
      place = { directory: node, name: path.slice(from, to) };
      node = this.format.lookup(node, place.name);
      from = to + 1;
    }
    return { place, node };
  }

  existing(path: string): Found & { node: Node } {
    const { place, node } = this.find(path);
    if (!node) throw new ErrnoError(ENOENT, 'no such file or directory');
    return { place, node };
  }

  isOpen(node: Node): boolean {
    return this.nodes.find(node.key) >= 0;
  }

  findSymlink(path: string, follow: boolean): SymlinkOnPath | undefined {
    if (!this.format.hasSymlinks) return undefined;
    const names = path.split('/').slice(1);
    let node: Node | undefined = this.format.root();
    for (let depth = 0; depth < names.length - (follow ? 0 : 1) && node && isDirectory(node); depth++) {
      node = this.format.lookup(node, names[depth]);
      if (node?.kind !== NodeKind.SYMLINK) continue;
      const join = (parts: string[]): string => parts.map((name) => `/${name}`).join('');
      return {
        directory: join(names.slice(0, depth)),
        target: this.targetOf(node),
        rest: join(names.slice(depth + 1)),
      };
    }
    return undefined;
  }

  stat(path: string): stat_t {
    const stat = this.describe(this.existing(path).node);
    return path === '' ? { ...stat, st_size: -1, st_nlink: 2 } : stat;
  }

  statvfs(): statvfs_t {
    return this.format.space();
  }

  mkdir(path: string): void {
    this.format.create(this.vacancy(path), NodeKind.DIRECTORY);
  }

  unlink(path: string): void {
    const { place, node } = this.existing(path);
    if (isDirectory(node)) throw new ErrnoError(EISDIR, 'is a directory; use fs_rmdir');
    this.remove(place!, node);
  }

  rmdir(path: string): void {
    const { place, node } = this.existing(path);
    if (!place) throw new ErrnoError(EBUSY, 'is a mount point');
    if (!isDirectory(node)) throw new ErrnoError(ENOTDIR, 'not a directory');
    this.requireEmpty(node);
    this.remove(place, node);
  }

  rename(fromPath: string, toPath: string): void {
    const { format, nodes } = this;
    const { place: from, node } = this.existing(fromPath);
    let isIntoItself = false;
    const { place: to, node: target } = this.find(toPath, ({ key }) => (isIntoItself ||= key === node.key));
    if (!from || !to) throw new ErrnoError(EBUSY, 'a mount point cannot be renamed or replaced');
    if (isIntoItself) throw new ErrnoError(EINVAL, 'a directory cannot move into itself');
    this.beginChange();
    const replaced = target?.key === node.key ? undefined : target;
    if (target && !replaced && !isRespelling(from, to, format)) return;
    if (replaced) this.checkReplaceable(node, replaced);
    const record = nodes.find(node.key);
    const replacedRecord = replaced ? nodes.find(replaced.key) : -1;
    const wasLastName = format.rename(from, to, node, replaced);
    if (record >= 0) nodes.store(record, node);
    if (replaced && wasLastName) this.discard(replaced, replacedRecord);
  }

  link(existing: string, path: string): void {
    if (!this.format.link) {
      throw this.readOnly && this.format.hasSymlinks
        ? readOnlyError()
        : new ErrnoError(EMLINK, `${this.type} has no hard links`);
    }
    const { node } = this.existing(existing);
    const place = this.vacancy(path);
    if (isDirectory(node)) throw new ErrnoError(EPERM, 'a directory cannot have a second name');
    this.format.link(place, node);
  }

  symlink(target: string, path: string): void {
    if (!this.format.symlink) throw this.readOnly && this.format.hasSymlinks ? readOnlyError() : this.noSymlinks();
    this.format.symlink(this.vacancy(path), target);
  }

  readlink(path: string): string {
    if (!this.format.symlink && !this.format.hasSymlinks) throw this.noSymlinks();
    const { node } = this.existing(path);
    if (node.kind !== NodeKind.SYMLINK) throw new ErrnoError(EINVAL, 'not a symbolic link');
    return this.targetOf(node);
  }

  utime(path: string, accessed: number, modified: number): void {
    const { node } = this.existing(path);
    this.beginChange();
    this.format.setTimes?.(node, accessed, modified);
  }

  sync(): void {
    if (!this.readOnly) this.format.sync?.(true);
  }

  /** Comes before every change. */
  beginChange(): void {
    if (this.readOnly) throw readOnlyError();
    this.format.checkpoint?.();
  }

  protected describe(node: Node): stat_t {
    const stat = completeStat({ st_size: node.size, ...this.format.describe(node) });
    if ((stat.st_mode & S_IFMT) === 0) stat.st_mode |= FILE_TYPES[node.kind];
    if (stat.st_blksize > 0 && stat.st_blocks === 0)
      stat.st_blocks = Math.ceil(Math.max(stat.st_size, 0) / stat.st_blksize);
    if (!node.linked) stat.st_nlink = 0;
    return stat;
  }

  private vacancy(path: string): Place {
    const { place, node } = this.find(path);
    if (node) throw new ErrnoError(EEXIST, 'already exists');
    this.beginChange();
    return place!;
  }

  private remove(place: Place, node: Node): void {
    this.beginChange();
    const record = this.nodes.find(node.key);
    if (this.format.remove(place, node)) this.discard(node, record);
  }

  /** Frees a node that lost its last name, unless it is open: then the last close does. */
  private discard(node: Node, record: number): void {
    node.linked = false;
    if (record >= 0) this.nodes.store(record, node);
    else this.format.release(node);
  }

  private checkReplaceable(node: Node, replaced: Node): void {
    if (isDirectory(node) && !isDirectory(replaced)) throw new ErrnoError(ENOTDIR, 'a directory cannot replace a file');
    if (!isDirectory(replaced)) return;
    if (!isDirectory(node)) throw new ErrnoError(EISDIR, 'a file cannot replace a directory');
    this.requireEmpty(replaced);
  }

  private requireEmpty(directory: Node): void {
    if (this.format.list(directory, 0)) throw new ErrnoError(ENOTEMPTY, 'the directory is not empty');
  }

  private targetOf(symlink: Node): string {
    if (symlink.size >= PATH_MAX) throw new ErrnoError(EIO, `a symbolic link claims ${symlink.size} bytes`);
    const bytes = Buffer.alloc(symlink.size);
    this.format.read(symlink, 0, bytes, bytes.length);
    return bytes.toString();
  }

  private noSymlinks(): ErrnoError {
    return new ErrnoError(ENOSYS, `${this.type} has no symbolic links`);
  }
}

const readOnlyError = (): ErrnoError => new ErrnoError(EROFS, 'the filesystem is mounted read-only');

/** Two names of one node are one entry spelt two ways, rather than two hard links, if they differ only like this. */
function isRespelling(from: Place, to: Place, format: Format): boolean {
  const fold = format.link ? foldAsciiCase : (name: string): string => name.normalize().toUpperCase();
  return from.directory.key === to.directory.key && from.name !== to.name && fold(from.name) === fold(to.name);
}
