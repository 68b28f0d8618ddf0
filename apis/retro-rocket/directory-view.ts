import type { Core } from '../../kos/core/core.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EFAULT, EINVAL, ENOENT, ENOSYS, ENOTDIR } from '../../kos/edge/errno.js';
import { O_DIR, PATH_MAX, S_ISDIR } from '../../kos/vfs/constants.js';
import { FileCalls } from '../../kos/vfs/file-calls.js';
import type { FileSystem } from '../../kos/vfs/filesystem.js';
import type { Mount } from '../../kos/vfs/mounts.js';
import { checkPathText, isWithin, normalizePath } from '../../kos/vfs/paths.js';
import { FatFormat } from '../../fs/fat/fat-format.js';
import type { Node, Place } from '../../fs/volume/format.js';
import { sourceOf } from '../../machine/mounts/mounter.js';
import { isDirectory } from '../../fs/volume/namespace.js';
import { Volume } from '../../fs/volume/volume.js';
import { FS_DIRECTORY, FS_MOUNTPOINT } from './constants.js';
import { DriverFileSystem } from './driver-filesystem.js';
import { clockOf, completeEntry, splitPath } from './entry.js';
import { G1_DISK_NAME } from './storage-devices.js';
import type { DriverEntry, fs_directory_entry_t, fs_tree_t } from './types.js';

/** Retro Rocket has no working directory, and takes no final slash. */
export function qualified(path: string): string {
  checkPathText(path);
  if (path === '/' || (path.startsWith('/') && !path.endsWith('/'))) return normalizePath('/', path);
  throw new ErrnoError(EINVAL, `${JSON.stringify(path)}: a path must begin with a slash and not end with one`);
}

export function pathIn(directory: fs_tree_t | null, name: string): string {
  const names = [name];
  for (let tree = directory; tree?.parent && names.length < PATH_MAX; tree = tree.parent) names.push(tree.name);
  if (directory !== undefined && names.every((one) => typeof one === 'string'))
    return normalizePath('/', `/${names.reverse().join('/')}`);
  throw new ErrnoError(EFAULT, 'an entry from fs_get_items or fs_get_file_info is needed');
}

export const pathOf = (entry: fs_directory_entry_t): string => pathIn(entry?.directory, entry?.filename);

export function deviceNameOf(fs: FileSystem, mount: Mount): string {
  if (fs instanceof DriverFileSystem) return fs.volume.attachment.deviceName;
  const source = sourceOf(mount);
  return source?.storage?.name ?? (source?.range ? G1_DISK_NAME : '');
}

/** Any part of the VFS as Retro Rocket's directory entries, which are copies. Paths are absolute and normal. */
export class DirectoryView {
  private readonly files: FileCalls;

  constructor(
    private readonly core: Core,
    private readonly treeAt: (path: string) => fs_tree_t,
  ) {
    this.files = new FileCalls(core.vfs);
  }

  /** With the filesystems that are mounted directly in it, which hide entries of their names. */
  items(path: string): fs_directory_entry_t[] {
    const prefix = path === '/' ? '' : path;
    const own = this.core.vfs.withPath(path, true, (fs, rest, mount) => this.listDirectly(fs, rest, mount));
    const mounted = this.mountsIn(prefix);
    const visible = (own ?? this.listByDescriptor(path)).filter(
      ({ filename }) => !mounted.some((mountPath) => isWithin(`${prefix}/${filename}`, mountPath)),
    );
    const directory = this.treeAt(path);
    return [...visible, ...mounted.map((mountPath) => this.mountPoint(mountPath))].map((entry) =>
      completeEntry({ ...entry, directory }),
    );
  }

  info(path: string): fs_directory_entry_t {
    const { directory, name } = splitPath(path);
    const entry = this.core.vfs.withPath(path, true, (fs, rest, mount): DriverEntry | undefined => {
      const device_name = deviceNameOf(fs, mount);
      if (rest === '') return { filename: name, flags: FS_DIRECTORY | FS_MOUNTPOINT, device_name };
      const found = this.describe(fs, rest);
      // A symlink keeps its own name.
      return found && { device_name, ...found, ...(splitPath(rest).name === name ? {} : { filename: name }) };
    });
    const known = entry ?? this.items(directory || '/').find(({ filename }) => filename === name);
    if (!known) throw new ErrnoError(ENOENT, `${path}: no such file or directory`);
    return completeEntry({ ...known, directory: path === '/' ? null : this.treeAt(directory || '/') });
  }

  /** Undefined if the filesystem has no `stat`. */
  private describe(fs: FileSystem, path: string): DriverEntry | undefined {
    if (fs instanceof DriverFileSystem) return fs.volume.existing(path);
    if (fs instanceof Volume) {
      const { place, node } = fs.existing(path);
      return this.entryOf(fs, place!, node);
    }
    try {
      const { st_mode, st_size, st_ino, st_mtime } = fs.stat(path, 0);
      return this.plainEntry(splitPath(path).name, S_ISDIR(st_mode), st_size, st_mtime, st_ino);
    } catch (error) {
      if (error instanceof ErrnoError && error.errno === ENOSYS) return undefined;
      throw error;
    }
  }

  private listDirectly(fs: FileSystem, path: string, mount: Mount): readonly DriverEntry[] | undefined {
    if (fs instanceof DriverFileSystem) return fs.volume.list(path);
    if (!(fs instanceof Volume)) return undefined;
    const directory = fs.existing(path).node;
    if (!isDirectory(directory)) throw new ErrnoError(ENOTDIR, 'not a directory');
    const device_name = deviceNameOf(fs, mount);
    const entries: DriverEntry[] = [];
    for (let listed = fs.format.list(directory, 0); listed; listed = fs.format.list(directory, listed.next))
      entries.push({ ...this.entryOf(fs, { directory, name: listed.name }, listed.node), device_name });
    return entries;
  }

  private listByDescriptor(path: string): DriverEntry[] {
    const { files } = this;
    return this.core.vfs.using(files.fs_open(path, O_DIR), (fd) => {
      const entries: DriverEntry[] = [];
      for (let entry; (entry = files.fs_readdir(fd));) {
        const { name, attr, size, time } = entry;
        if (name === '.' || name === '..' || name.includes('/')) continue;
        entries.push(this.plainEntry(name, (attr & O_DIR) !== 0, size, time));
      }
      return entries;
    });
  }

  private entryOf({ format }: Volume, { directory, name }: Place, node: Node): DriverEntry {
    const { st_mtime = 0, st_ino } = format.describe(node);
    const entry = this.plainEntry(name, isDirectory(node), node.size, st_mtime, st_ino);
    const stored = format instanceof FatFormat && format.catalog.find(format.directoryOf(directory), name);
    return stored ? { ...entry, filename: stored.name, alt_filename: format.catalog.shortNameOf(stored) } : entry;
  }

  private plainEntry(filename: string, isFolder: boolean, size: number, time: number, lbapos = 0): DriverEntry {
    const kind = isFolder ? { flags: FS_DIRECTORY } : { size };
    return { filename, lbapos, ...kind, ...clockOf(time, this.core.calendar.utc) };
  }

  /** Asks nothing of the filesystem there, which may be another thread's own. */
  private mountPoint(path: string): DriverEntry {
    return { filename: splitPath(path).name, flags: FS_DIRECTORY | FS_MOUNTPOINT };
  }

  private mountsIn(directory: string): string[] {
    const paths = this.core.vfs.mounts.all().flatMap(({ prefix, description }) => {
      const isChild = prefix && isWithin(prefix, directory) && prefix.lastIndexOf('/') === directory.length;
      return isChild && !description.hidden ? [prefix] : [];
    });
    return [...new Set(paths)];
  }
}
