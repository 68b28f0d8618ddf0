import { show, type Edge } from '../../kos/edge/edge.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EBUSY, EEXIST, EIO, EISDIR, ENOENT, ENOTDIR, ENOTEMPTY, EROFS } from '../../kos/edge/errno.js';
import { callUser } from '../../kos/edge/user-code.js';
import { FS_DIRECTORY } from './constants.js';
import { chain, completeEntry, splitPath } from './entry.js';
import { isRefusal } from './storage.js';
import type { DriverEntry, filesystem_t, fs_directory_entry_t, fs_tree_t } from './types.js';

const ZEROS_BYTES = 64 * 1024;
type Change = 'writefile' | 'createfile' | 'truncatefile' | 'createdir' | 'rm' | 'rmdir';
type Tree = { -readonly [Field in keyof fs_tree_t]: fs_tree_t[Field] };

/** What `getdir` last said of a directory. */
interface Listing {
  entries: fs_directory_entry_t[];
  sorted?: fs_directory_entry_t[];
  byName: Map<string, fs_directory_entry_t>;
  subdirectories: Map<fs_directory_entry_t, Tree>;
}

export interface Attachment {
  name: string;
  deviceName: string;
  opaque: unknown;
  /** In shared memory: counts the changes that any thread made. */
  generation: Int32Array;
}

export const isDirectoryEntry = (entry: fs_directory_entry_t): boolean => (entry.flags & FS_DIRECTORY) !== 0;

/**
 * A volume of a program's own `filesystem_t`, by paths from its root, with its directories cached. Calls come
 * under the mount's lock, as Retro Rocket's drivers expect one at a time.
 */
export class DriverVolume {
  private readonly root: Tree;
  private listings = new WeakMap<Tree, Listing>();
  private generation = 0;

  constructor(
    readonly driver: filesystem_t,
    readonly attachment: Attachment,
    private readonly edge: Edge,
  ) {
    this.root = this.treeFor(completeEntry({ filename: attachment.name }), null);
  }

  /** Only the last component may be missing. */
  find(path: string): fs_directory_entry_t | undefined {
    if (path === '') return completeEntry({ filename: this.root.name, flags: FS_DIRECTORY });
    const { directory, name } = splitPath(path);
    return this.listing(this.directory(directory)).byName.get(name);
  }

  existing(path: string): fs_directory_entry_t {
    const entry = this.find(path);
    if (!entry) throw new ErrnoError(ENOENT, 'no such file or directory');
    return entry;
  }

  list(path: string): readonly fs_directory_entry_t[] {
    return this.listing(this.directory(path)).entries;
  }

  /** The next entry in the order of names, which unlike an index outlives changes to the directory. */
  entryAfter(path: string, name: string): fs_directory_entry_t | undefined {
    const listing = this.listing(this.directory(path));
    const sorted = (listing.sorted ??= listing.entries.toSorted((a, b) => (a.filename < b.filename ? -1 : 1)));
    let [low, high] = [0, sorted.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (sorted[middle].filename > name) high = middle;
      else low = middle + 1;
    }
    return sorted.at(low);
  }

  read(path: string, start: number, count: number, into: Uint8Array): number {
    const file = this.file(path);
    const length = Math.max(0, Math.min(count, file.size - start));
    const readfile = (): boolean => this.driver.readfile(file, start, length, into);
    if (length > 0) callUser(this.edge, `${this.driver.name}'s readfile`, EIO, readfile, isRefusal);
    return length;
  }

  write(path: string, start: number, count: number, from: Uint8Array): void {
    if (start > this.file(path).size) this.resize(path, start);
    const file = this.file(path);
    this.change('writefile', file.directory!, file, start, count, from);
  }

  /** `truncatefile` only shrinks, so a file grows by writing zeros. */
  resize(path: string, size: number): void {
    const file = this.file(path);
    const oldSize = file.size;
    if (size < oldSize) return this.change('truncatefile', file.directory!, file, size);
    for (let at = oldSize; at < size; at += ZEROS_BYTES) {
      const zeros = new Uint8Array(Math.min(ZEROS_BYTES, size - at));
      this.write(path, at, zeros.length, zeros);
    }
  }

  /** A directory, or with a size a file. */
  create(path: string, size?: number): void {
    if (this.find(path)) throw new ErrnoError(EEXIST, 'already exists');
    const { directory, name } = splitPath(path);
    const tree = this.directory(directory);
    if (size === undefined) this.change('createdir', tree, tree, name);
    else this.change('createfile', tree, tree, name, size);
  }

  unlink(path: string): void {
    const { directory, filename } = this.file(path);
    this.change('rm', directory!, directory, filename);
  }

  rmdir(path: string): void {
    if (path === '') throw new ErrnoError(EBUSY, 'is a mount point');
    if (this.list(path).length > 0) throw new ErrnoError(ENOTEMPTY, 'the directory is not empty');
    const { directory, filename } = this.existing(path);
    this.change('rmdir', directory!, directory, filename);
  }

  require(callback: Change): void {
    if (!this.driver[callback]) throw new ErrnoError(EROFS, `${this.driver.name} has no ${callback}`);
  }

  private change(callback: Change, changed: Tree, ...args: unknown[]): void {
    const { driver } = this;
    this.require(callback);
    try {
      const call = (): unknown => (driver[callback] as (...args: unknown[]) => unknown)(...args);
      callUser(this.edge, `${driver.name}'s ${callback}`, EIO, call, isRefusal);
    } finally {
      changed.dirty = true;
      this.generation = ++this.attachment.generation[0];
    }
  }

  private file(path: string): fs_directory_entry_t {
    const entry = this.existing(path);
    if (isDirectoryEntry(entry)) throw new ErrnoError(EISDIR, 'is a directory');
    return entry;
  }

  private directory(path: string): Tree {
    if (this.generation !== this.attachment.generation[0]) this.listings = new WeakMap();
    this.generation = this.attachment.generation[0];
    let tree = this.root;
    for (const name of path.split('/').slice(1)) {
      const { byName, subdirectories } = this.listing(tree);
      const entry = byName.get(name);
      if (!entry) throw new ErrnoError(ENOENT, `there is no directory "${name}"`);
      if (!isDirectoryEntry(entry)) throw new ErrnoError(ENOTDIR, `"${name}" is not a directory`);
      tree = subdirectories.get(entry)!;
    }
    return tree;
  }

  private listing(tree: Tree): Listing {
    const known = this.listings.get(tree);
    if (known && !tree.dirty) return known;
    const entries = this.fetch(tree);
    const byName = new Map<string, fs_directory_entry_t>();
    for (const entry of entries) if (entry.alt_filename) byName.set(entry.alt_filename, entry);
    for (const entry of entries) byName.set(entry.filename, entry);
    const subdirectories = new Map(entries.filter(isDirectoryEntry).map((one) => [one, this.treeFor(one, tree)]));
    tree.files = chain(entries);
    tree.child_dirs = chain([...subdirectories.values()]);
    const listing = { entries, byName, subdirectories };
    this.listings.set(tree, listing);
    return listing;
  }

  private fetch(tree: Tree): fs_directory_entry_t[] {
    const { driver, edge } = this;
    const what = `${driver.name}'s getdir`;
    const hasFailed = (result: unknown): boolean => !result && edge.errno !== 0;
    this.listings.delete(tree);
    tree.dirty = false;
    const found = new Set<DriverEntry>();
    for (let one = callUser(edge, what, EIO, () => driver.getdir(tree), hasFailed); one; one = one.next ?? null) {
      if (Array.isArray(one)) throw new ErrnoError(EIO, `${what} gave an array, not entries joined by next`);
      if (found.has(one)) throw new ErrnoError(EIO, `${what} gave a list that loops`);
      if (typeof one.filename !== 'string') throw new ErrnoError(EIO, `${what} gave the name ${show(one.filename)}`);
      found.add(one);
    }
    return [...found]
      .filter(({ filename }) => filename !== '.' && filename !== '..')
      .map((one) => completeEntry({ device_name: tree.device_name, ...one, directory: tree }));
  }

  private treeFor({ filename, lbapos, size, device_name }: fs_directory_entry_t, parent: Tree | null): Tree {
    const { deviceName, opaque } = this.attachment;
    const links = { parent, child_dirs: null, files: null, next: null };
    const volume = { responsible_driver: this.driver, device_name: device_name || deviceName, device: 0, opaque };
    return { dirty: true, name: filename, lbapos, size, ...links, ...volume };
  }
}
