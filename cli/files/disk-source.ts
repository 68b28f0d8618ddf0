import { posix } from 'node:path';
import { AT_SYMLINK_NOFOLLOW, O_DIR, O_RDONLY, S_ISDIR, S_ISLNK, type dirent_t } from 'dreamdisk';
import { type Disk, volumeOf } from './disk.js';
import { type Entry, namesContent, type Source } from './tree.js';

const DOT_ENTRIES = ['.', '..'];

/** A damaged or hostile disk can hold names that would lead somewhere else as part of a path. */
const isPathSafe = (name: string): boolean => name !== '' && !DOT_ENTRIES.includes(name) && !/[/\0]/.test(name);

/** The files in an image. Its root holds the mounted volumes alone. */
export class DiskSource implements Source {
  readonly hasLinks = false;
  /** They take turns, so that one can be written out while the other is filled. */
  private chunks: Uint8Array[] | undefined;

  constructor(readonly disk: Disk) {}

  describe(operand: string): Entry {
    const path = this.disk.resolve(operand);
    const stat = this.disk.check(this.disk.kos.fs_stat(path, 0), path);
    const isDirectory = S_ISDIR(stat.st_mode);
    const name = isDirectory && namesContent(operand) ? '' : posix.basename(path);
    return { path, name, isDirectory, size: isDirectory ? 0 : stat.st_size, time: stat.st_mtime };
  }

  identify({ path }: Entry): string {
    return `${volumeOf(path)}:${this.disk.check(this.disk.kos.fs_stat(path, 0), path).st_ino}`;
  }

  list({ path }: Pick<Entry, 'path'>): (Entry | Error)[] {
    if (path === '/') return this.disk.mountPoints.map((root) => this.describe(root));
    const { disk } = this;
    const entries: (Entry | Error)[] = [];
    const seen = new Set<string>();
    const descriptor = disk.check(disk.kos.fs_open(path, O_RDONLY | O_DIR), path);
    // The end of a listing and a failure both give null; only a failure sets errno.
    const next = (): dirent_t | null => ((disk.kos.errno = 0), disk.kos.fs_readdir(descriptor));
    for (let record; (record = next());) {
      const { name, size, time, attr } = record;
      const isDirectory = (attr & O_DIR) !== 0;
      if (DOT_ENTRIES.includes(name) && !seen.has(name)) seen.add(name);
      else if (!isPathSafe(name)) entries.push(new Error(`${path}: the name '${name}' cannot be part of a path`));
      else if (seen.has(name)) entries.push(new Error(`${path}: two entries are named '${name}'`));
      else entries.push({ path: `${path}/${name}`, name, isDirectory, size: isDirectory ? 0 : size, time });
      seen.add(name);
    }
    if (disk.kos.errno !== 0) entries.push(disk.failure(path));
    disk.kos.fs_close(descriptor);
    if (disk.isDisc) for (const entry of entries) if (!(entry instanceof Error)) this.noteLink(entry);
    return entries;
  }

  /** A read fails as a whole, so one that `salvages` asks for less and less, and yields all that lies before damage. */
  *read({ path }: Entry, salvages = false): Iterable<Uint8Array> {
    const { disk } = this;
    const chunks = (this.chunks ??= [disk.newChunk(), disk.newChunk()]);
    const descriptor = disk.check(disk.kos.fs_open(path, O_RDONLY), path);
    try {
      for (let wanted = chunks[0].length, length; (length = disk.kos.fs_read(descriptor, chunks[0], wanted)) !== 0;) {
        if (length < 0 && salvages && wanted > 1) {
          wanted >>= 1;
          continue;
        }
        yield chunks[0].subarray(0, disk.check(length, path));
        chunks.reverse();
      }
    } finally {
      disk.kos.fs_close(descriptor);
    }
  }

  /** A listing shows a symbolic link as a file. */
  private noteLink(entry: Entry): void {
    const { kos } = this.disk;
    if (entry.isDirectory || !S_ISLNK(kos.fs_stat(entry.path, AT_SYMLINK_NOFOLLOW)?.st_mode ?? 0)) return;
    entry.link = kos.fs_readlink(entry.path) ?? undefined;
  }
}
