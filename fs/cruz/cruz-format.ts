import { ErrnoError, ignoreFailure } from '../../kos/edge/errno-error.js';
import { ENOENT } from '../../kos/edge/errno.js';
import { S_IFDIR, S_IFREG } from '../../kos/vfs/constants.js';
import type { stat_t, statvfs_t } from '../../kos/vfs/records.js';
import { DiskFormat, type Extent } from '../disk/disk-format.js';
import type { MountContext } from '../disk/driver.js';
import { hashName } from '../disk/name-index.js';
import { type Format, type Listed, type Node, NodeKind, type Place } from '../volume/format.js';
import { checkNameLength, encodeName } from '../volume/stored-name.js';
import { Bitmap, type Run, Zone } from './bitmap.js';
import { BlockMap } from './block-map.js';
import { Blocks, untilDamage } from './blocks.js';
import { Directories } from './directories.js';
import {
  BITMAP_BYTES,
  BITMAP_OFFSET,
  BLOCK_BYTES,
  blocksFor,
  emptyDirectoryBlock,
  isDot,
  isNamed,
  NAME_BYTES,
  positionsIn,
  ROOT_BLOCK,
  Status,
} from './layout.js';
import { type Move, RECORD_POSITION, RenameRecord } from './rename-record.js';

const PERMISSIONS = 0o777;

const nodeAt = (block: number, kind: NodeKind, size = 0): Node => ({
  key: block,
  kind,
  start: block,
  size,
  linked: true,
});
const statusOf = (kind: NodeKind): number => (kind === NodeKind.DIRECTORY ? Status.DIRECTORY : Status.FILE);

/** A mounted Cruz volume. A node goes by its index block, or by its first block if it is a directory. */
export class CruzFormat extends DiskFormat implements Format {
  readonly type = 'cruz';
  readonly maxFileSize = 2 ** 32 - 1;
  private readonly blocks: Blocks;
  private readonly bitmap: Bitmap;
  private readonly map: BlockMap;
  private readonly directories: Directories;
  private readonly renames: RenameRecord;
  private readonly run: Run = { block: 0, count: 0 };

  constructor(context: MountContext) {
    super(context);
    this.blocks = new Blocks(this.cache, context.device);
    this.bitmap = new Bitmap(this.blocks, context.memory);
    this.map = new BlockMap(this.blocks, this.bitmap);
    this.directories = new Directories(this.blocks, this.bitmap, this.names, context.memory);
    this.renames = new RenameRecord(this.blocks);
  }

  mount(): void {
    if (!this.context.readOnly) return this.renames.recover();
    const left = this.renames.unfinished();
    if (left?.hasOldEntry) this.directories.hide(left.move.fromPosition);
  }

  root(): Node {
    return nodeAt(ROOT_BLOCK, NodeKind.DIRECTORY);
  }

  lookup(directory: Node, name: string): Node | undefined {
    const position = this.directories.find(directory.start, name);
    if (position !== undefined) return this.load(directory, position);
    // Only now, as a name with escapes may well be longer than its bytes.
    checkNameLength(name, NAME_BYTES);
    return undefined;
  }

  list(directory: Node, cursor: number): Listed | undefined {
    const position = this.directories.next(directory.start, cursor === 0 ? undefined : cursor - 1);
    if (position === undefined) return undefined;
    const isDirectory = this.blocks.status(position) === Status.DIRECTORY;
    // A damaged file is listed as empty, so that it does not hide those after it. Opening it tells why.
    let node = nodeAt(this.blocks.pointer(position), isDirectory ? NodeKind.DIRECTORY : NodeKind.FILE);
    if (!isDirectory) untilDamage(() => (node = this.load(directory, position)));
    return { name: this.blocks.name(position), node, time: 0, next: position + 1 };
  }

  describe(node: Node): Partial<stat_t> {
    const type = node.kind === NodeKind.DIRECTORY ? S_IFDIR : S_IFREG;
    // The root is block 0, but a serial number of 0 means "none" to many programs.
    return { st_mode: type | PERMISSIONS, st_ino: node.start || 1, st_blksize: BLOCK_BYTES };
  }

  space(): statvfs_t {
    this.settleReleases();
    return {
      f_bsize: BLOCK_BYTES,
      f_blocks: this.blocks.count,
      f_bfree: this.bitmap.freeBlocks,
      f_namemax: NAME_BYTES,
    };
  }

  /** A directory's names in disk order, with its dot entries wherever it has them. */
  *storedNames(directory: Node): Generator<string> {
    for (const block of this.blocks.chain(directory.start)) {
      for (const position of positionsIn(block)) {
        const status = this.blocks.status(position);
        if (isDot(status)) yield status === Status.SELF ? '.' : '..';
        else if (this.directories.isVisible(position)) yield this.blocks.name(position);
      }
    }
  }

  /** A copy of the whole bitmap. */
  storedBitmap(): Uint8Array {
    this.settleReleases();
    const bitmap = new Uint8Array(BITMAP_BYTES);
    this.cache.read(BITMAP_OFFSET, bitmap, 0, BITMAP_BYTES);
    return bitmap;
  }

  create({ directory, name }: Place, kind: NodeKind): Node {
    const parent = directory.start;
    const stored = this.prepareName(parent, name);
    const isDirectory = kind === NodeKind.DIRECTORY;
    return this.withSpace(() =>
      this.bitmap.allOrNothing((take) => {
        const { block } = take(isDirectory ? Zone.STRUCTURE : Zone.CONTENT, 1);
        if (isDirectory) this.blocks.initialise(block, emptyDirectoryBlock({ directory: block, parent }));
        else this.cache.fresh(block * BLOCK_BYTES, BLOCK_BYTES);
        const position = this.directories.vacancy(parent);
        this.directories.add(parent, position, name, { status: statusOf(kind), name: stored, pointer: block });
        return nodeAt(block, kind);
      }),
    );
  }

  remove(place: Place): boolean {
    this.directories.remove(place.directory.start, this.positionOf(place), place.name);
    return true;
  }

  rename(from: Place, to: Place, node: Node, replaced: Node | undefined): boolean {
    const fromDirectory = from.directory.start;
    const toDirectory = to.directory.start;
    const stored = replaced ? undefined : this.prepareName(toDirectory, to.name);
    if (stored && fromDirectory === toDirectory) {
      this.directories.respell(fromDirectory, this.positionOf(from), from.name, to.name, stored);
      return false;
    }
    if (isNamed(this.blocks.status(RECORD_POSITION))) this.withSpace(() => this.directories.grow(ROOT_BLOCK));
    const toPosition = replaced ? this.positionOf(to) : this.withSpace(() => this.directories.vacancy(toDirectory));
    const move = { block: node.start, fromDirectory, fromPosition: this.positionOf(from), toDirectory, toPosition };
    const staleDots = node.kind === NodeKind.DIRECTORY ? this.renames.staleDots(move) : [];

    this.commitNewEntry(move, statusOf(node.kind), stored);
    if (!replaced) this.directories.added(toDirectory, toPosition, to.name);
    this.directories.remove(fromDirectory, move.fromPosition, from.name);
    // The move has happened: the next commit or, thanks to the record, the next mount finishes it.
    ignoreFailure(() => {
      for (const position of staleDots) this.blocks.setEntry(position, { pointer: toDirectory });
      this.sync();
      this.renames.clear();
    });
    return replaced !== undefined;
  }

  protected locate(node: Node, position: number, wanted: number, extent: Extent): void {
    const { run } = this;
    const skipped = position % BLOCK_BYTES;
    this.map.findRun(node.start, (position - skipped) / BLOCK_BYTES, blocksFor(skipped + wanted), run);
    extent.offset = run.block * BLOCK_BYTES + skipped;
    extent.length = run.count * BLOCK_BYTES - skipped;
  }

  protected reserve(node: Node, size: number): void {
    this.map.extend(node.start, blocksFor(node.size), blocksFor(size));
  }

  protected unreserve(node: Node, reserved: number): void {
    this.freeTail(node.start, node.size, reserved);
  }

  protected record(node: Node): void {
    this.map.setSize(node.start, node.size);
  }

  protected shrink(node: Node, size: number): void {
    const before = node.size;
    this.map.setSize(node.start, size);
    try {
      this.sync();
    } catch (error) {
      this.map.setSize(node.start, before);
      throw error;
    }
    node.size = size;
    // The file is cut. What the device would not let us free is a leak, for a check to find.
    ignoreFailure(() => this.freeTail(node.start, size, before));
  }

  protected free(kind: NodeKind, start: number, size: number): void {
    if (kind === NodeKind.DIRECTORY) {
      this.directories.forget(start);
      untilDamage(() => {
        for (const block of this.blocks.chain(start)) this.bitmap.mark(block, 1, false);
      });
    } else {
      this.freeTail(start, 0, size);
      this.bitmap.mark(start, 1, false);
    }
  }

  /** What lies beyond a bad pointer cannot be trusted, and is left for a check to find. */
  private freeTail(index: number, size: number, oldSize: number): void {
    untilDamage(() =>
      this.map.visit(index, blocksFor(size), blocksFor(oldSize), (block, count) =>
        this.bitmap.mark(block, count, false),
      ),
    );
  }

  private load(directory: Node, position: number): Node {
    if (this.blocks.status(position) === Status.DIRECTORY) {
      return nodeAt(this.directories.enter(directory.start, position), NodeKind.DIRECTORY);
    }
    const index = this.blocks.target(position);
    return nodeAt(index, NodeKind.FILE, this.map.size(index));
  }

  private positionOf({ directory, name }: Place): number {
    const position = this.directories.find(directory.start, name);
    if (position === undefined) throw new ErrnoError(ENOENT, `"${name}" does not exist`);
    return position;
  }

  /** The bytes of a name that is about to be used, once no power cut can bring back an earlier entry with it. */
  private prepareName(directory: number, name: string): Uint8Array {
    const stored = encodeName(name, NAME_BYTES);
    if (this.names.wasRemoved(directory, hashName(name))) this.sync();
    return stored;
  }

  /** Makes the record durable, then the new entry. Without a `name`, the entry keeps the one it has. */
  private commitNewEntry(move: Move, status: number, name: Uint8Array | undefined): void {
    this.sync();
    const before = this.blocks.entry(move.toPosition);
    // Read now, so that dropping the old entry needs nothing more from the device.
    this.blocks.status(move.fromPosition);
    this.renames.write(move);
    this.blocks.setEntry(move.toPosition, { status, name, pointer: move.block });
    try {
      this.sync();
    } catch (error) {
      this.blocks.setEntry(move.toPosition, before);
      throw error;
    }
  }
}
