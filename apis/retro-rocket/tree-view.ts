import type { Vfs } from '../../kos/vfs/vfs.js';
import { deviceNameOf, type DirectoryView } from './directory-view.js';
import { DriverFileSystem } from './driver-filesystem.js';
import { isDirectoryEntry } from './driver-volume.js';
import { chain, splitPath } from './entry.js';
import type { filesystem_t, fs_directory_entry_t, fs_tree_t } from './types.js';

export interface TreeSource {
  vfs: Vfs;
  view: DirectoryView;
  /** The built-in driver for a mount's `driver`. */
  builtinFor(driver: string): filesystem_t | null;
  /** Runs a look-up as a kernel call. */
  ask<Result>(lookUp: () => Result): Result | null;
}

/**
 * A directory of the VFS. Its path is all it holds, and all that `fs_read_file` needs of it, so an entry can be
 * passed to another thread. The other fields are looked up when they are read, and so are never stale.
 */
export class TreeView implements fs_tree_t {
  readonly name: string;
  readonly parent: TreeView | null;
  dirty = false;
  readonly device = 0;
  readonly size = 0;
  next: TreeView | null = null;
  readonly #source: TreeSource;
  readonly #path: string;

  constructor(source: TreeSource, path: string) {
    const { directory, name } = splitPath(path);
    this.#source = source;
    this.#path = path;
    this.name = name;
    this.parent = path === '/' ? null : new TreeView(source, directory || '/');
  }

  get files(): fs_directory_entry_t | null {
    return chain(this.#items());
  }

  get child_dirs(): TreeView | null {
    const prefix = this.parent ? this.#path : '';
    const subdirectories = this.#items().filter(isDirectoryEntry);
    return chain(subdirectories.map(({ filename }) => new TreeView(this.#source, `${prefix}/${filename}`)));
  }

  get lbapos(): number {
    return this.#source.ask(() => this.#source.view.info(this.#path).lbapos) ?? 0;
  }

  get responsible_driver(): filesystem_t | null {
    return this.#volume()?.driver ?? null;
  }

  get device_name(): string {
    return this.#volume()?.deviceName ?? '';
  }

  get opaque(): unknown {
    return this.#volume()?.opaque;
  }

  #items(): fs_directory_entry_t[] {
    return this.#source.ask(() => this.#source.view.items(this.#path)) ?? [];
  }

  #volume(): { driver: filesystem_t | null; deviceName: string; opaque?: unknown } | null {
    const source = this.#source;
    return source.ask(() =>
      source.vfs.withPath(this.#path, true, (fs, _rest, mount) =>
        fs instanceof DriverFileSystem
          ? { ...fs.volume.attachment, driver: fs.volume.driver }
          : { driver: source.builtinFor(mount.description.driver), deviceName: deviceNameOf(fs, mount) },
      ),
    );
  }
}
