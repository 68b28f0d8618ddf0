import { IsoError, IsoVolume, type IsoEntry } from '../../hw/iso9660/volume.js';
import type { DiscDevice } from '../../kos/cdrom/disc-device.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EIO, ENODEV, ENOTSUP, EROFS } from '../../kos/edge/errno.js';
import { copyBytes } from '../../hw/support/copy.js';
import { NAME_MAX } from '../../kos/vfs/constants.js';
import type { stat_t, statvfs_t } from '../../kos/vfs/records.js';
import { type Format, type Listed, type Node, NodeKind } from '../volume/format.js';
import { foldAsciiCase } from '../volume/stored-name.js';

const SECTOR_BYTES = 2048;
const PERMISSIONS = 0o555;
/** What a read of part of a sector fetches, so that small reads in a row cost few commands. */
const WINDOW_SECTORS = 32;
/** The directories that were used last are kept, up to this many entries in all. */
const KEPT_ENTRIES = 100_000;

interface Directory {
  entries: IsoEntry[];
  exact: Map<string, IsoEntry>;
  folded: Map<string, IsoEntry>;
}

function toNode({ place, isDirectory, target, lba, size }: IsoEntry): Node {
  const kind = isDirectory ? NodeKind.DIRECTORY : target ? NodeKind.SYMLINK : NodeKind.FILE;
  return { key: place, kind, start: lba, size, linked: true };
}

function refuseChange(): never {
  throw new ErrnoError(EROFS, 'a disc cannot be changed');
}

function damageAsEio<Result>(body: () => Result): Result {
  try {
    return body();
  } catch (error) {
    throw error instanceof IsoError ? new ErrnoError(EIO, error.message) : error;
  }
}

/** The disc in the GD-ROM drive. It never changes, so each thread keeps what it has read of it. */
export class IsoFormat implements Format {
  readonly type = 'iso9660';
  readonly maxFileSize = Number.MAX_SAFE_INTEGER;
  readonly hasSymlinks = true;
  readonly create = refuseChange;
  readonly remove = refuseChange;
  readonly rename = refuseChange;
  readonly release = refuseChange;
  readonly write = refuseChange;
  readonly resize = refuseChange;
  private found: IsoVolume | undefined;
  /** By the place of their record, the least recently used first. */
  private readonly directories = new Map<number, Directory>();
  private readonly entries = new Map<number, IsoEntry>();
  private readonly window = { lba: 0, sectors: 0, bytes: new Uint8Array(WINDOW_SECTORS * SECTOR_BYTES) };

  constructor(private readonly device: DiscDevice) {}

  root(): Node {
    return toNode(this.volume.root);
  }

  lookup(directory: Node, name: string): Node | undefined {
    const { exact, folded } = this.directoryOf(directory);
    const entry = exact.get(name) ?? folded.get(foldAsciiCase(name));
    return entry && toNode(entry);
  }

  list(directory: Node, cursor: number): Listed | undefined {
    const entry = this.directoryOf(directory).entries.at(cursor);
    return entry && { name: entry.name, node: toNode(entry), time: entry.time, next: cursor + 1 };
  }

  checkOpenable(node: Node): void {
    this.device.checkPresent();
    if (!this.entryOf(node)?.isCompressed) return;
    throw new ErrnoError(ENOTSUP, 'is compressed with zisofs, which neither we nor KallistiOS can read');
  }

  describe(node: Node): Partial<stat_t> {
    const time = this.entryOf(node)?.time ?? 0;
    const links = node.kind === NodeKind.DIRECTORY ? 2 : 1;
    const times = { st_atime: time, st_mtime: time, st_ctime: time };
    return { st_mode: PERMISSIONS, st_ino: node.key, st_nlink: links, st_blksize: SECTOR_BYTES, ...times };
  }

  space(): statvfs_t {
    return { f_bsize: SECTOR_BYTES, f_blocks: this.volume.sectors, f_bfree: 0, f_namemax: NAME_MAX - 1 };
  }

  read(node: Node, position: number, into: Uint8Array, length: number): void {
    if (node.kind === NodeKind.SYMLINK)
      return into.set(this.entryOf(node)!.target!.subarray(position, position + length));
    const { window } = this;
    for (let done = 0; done < length;) {
      const lba = node.start + Math.floor((position + done) / SECTOR_BYTES);
      const offset = (position + done) % SECTOR_BYTES;
      const whole = offset === 0 ? length - done - ((length - done) % SECTOR_BYTES) : 0;
      const isInWindow = lba >= window.lba && lba < window.lba + window.sectors;
      // A short read that ends inside a sector would take a second command for that one.
      const isShort = length - done <= window.bytes.length - offset;
      if (whole > 0 && !isInWindow && !(isShort && whole < length - done)) {
        this.device.read(lba, into.subarray(done, (done += whole)));
        continue;
      }
      // A large read that is not in step with the sectors wants only the rest of this one.
      if (!isInWindow) this.fillWindow(lba, isShort ? node.start + Math.ceil(node.size / SECTOR_BYTES) - lba : 1);
      const from = (lba - window.lba) * SECTOR_BYTES + offset;
      const piece = Math.min(length - done, window.sectors * SECTOR_BYTES - from);
      copyBytes(into, done, window.bytes, from, piece);
      done += piece;
    }
  }

  private get volume(): IsoVolume {
    return (this.found ??= this.findVolume());
  }

  private findVolume(): IsoVolume {
    const read = (lba: number, count: number): Uint8Array => {
      const bytes = new Uint8Array(count * SECTOR_BYTES);
      this.device.read(lba, bytes);
      return bytes;
    };
    let failure: string | undefined;
    for (const lba of this.device.sessions()) {
      try {
        return new IsoVolume(read, lba);
      } catch (error) {
        if (!(error instanceof IsoError)) throw error;
        failure ??= error.message;
      }
    }
    throw new ErrnoError(ENODEV, failure ?? 'the disc has no data track');
  }

  private fillWindow(lba: number, wanted: number): void {
    const { window } = this;
    const sectors = Math.min(wanted, WINDOW_SECTORS);
    window.sectors = 0;
    try {
      this.device.read(lba, window.bytes.subarray(0, sectors * SECTOR_BYTES));
    } catch (error) {
      // The sector that failed may be one that nobody asked for.
      if (sectors > 1 && error instanceof ErrnoError && error.errno === EIO) return this.fillWindow(lba, 1);
      throw error;
    }
    Object.assign(window, { lba, sectors });
  }

  private entryOf({ key }: Node): IsoEntry | undefined {
    return this.entries.get(key) ?? damageAsEio(() => this.volume.entryAt(key));
  }

  private directoryOf({ key, start, size }: Node): Directory {
    const { directories } = this;
    const directory = directories.get(key) ?? this.readDirectory({ place: key, lba: start, size });
    directories.delete(key);
    directories.set(key, directory);
    return directory;
  }

  private readDirectory(extent: Pick<IsoEntry, 'place' | 'lba' | 'size'>): Directory {
    const entries = damageAsEio(() => this.volume.list(extent));
    for (const [key, old] of this.directories) {
      if (this.entries.size + entries.length <= KEPT_ENTRIES) break;
      this.directories.delete(key);
      for (const { place } of old.entries) this.entries.delete(place);
    }
    for (const entry of entries) this.entries.set(entry.place, entry);
    // Reversed, so that the first of two equal names is the one that stays.
    const reversed = entries.toReversed();
    return {
      entries,
      exact: new Map(reversed.map((entry) => [entry.name, entry])),
      folded: new Map(reversed.map((entry) => [foldAsciiCase(entry.name), entry])),
    };
  }
}
