import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EACCES, EIO } from '../../kos/edge/errno.js';
import { S_IFDIR, S_IFREG } from '../../kos/vfs/constants.js';
import type { stat_t, statvfs_t } from '../../kos/vfs/records.js';
import { DiskFormat, type Extent } from '../disk/disk-format.js';
import { type MountContext, onDevice } from '../disk/driver.js';
import { type Format, type Listed, type Node, NodeKind, type Place } from '../volume/format.js';
import { clusterOffset, type FatType, FIRST_CLUSTER, WIDTHS } from './boot-sector.js';
import { Catalog } from './catalog.js';
import type { Chain } from './chains.js';
import { type Directory, type Entry, isDirectory, nodeOf } from './directory.js';
import { type Committer, EntryWriter, slotsFor } from './entry-writer.js';
import type { Run } from './free-runs.js';
import { LeakGuard } from './leak-guard.js';
import { RecentDirectories } from './recent-directories.js';
import { belongsElsewhere, findInterruptedRenames, finishRename } from './recovery.js';
import { Renamer } from './renamer.js';
import { Attribute, MAX_FILE_BYTES, MAX_LONG_SLOTS, MAX_NAME_UNITS, putStart, ShortSlot, SLOT_BYTES } from './slots.js';
import { DATE_UNIT, Stamps } from './stamps.js';
import { Structures } from './structures.js';

/** Every other node's key is the position of its short slot in the volume, counted in slots. */
const ROOT_KEY = 0;
/** Empty files have no first cluster to serve as their serial number, so they get one above all clusters. */
const EMPTY_FILE_SERIALS = WIDTHS.fat32.mask + 1;
const { fields } = ShortSlot;

/** A mounted FAT12, FAT16 or FAT32 volume. */
export class FatFormat extends DiskFormat implements Format {
  readonly type: FatType;
  readonly maxFileSize = MAX_FILE_BYTES;
  readonly structures: Structures;
  readonly catalog: Catalog;
  readonly writer: EntryWriter;
  readonly leaks: LeakGuard;
  private readonly renamer: Renamer;
  private readonly recent = new RecentDirectories(this.names);
  /** What `lookup` gave last. A node lives for one call, so its entry cannot have changed. */
  private lastFile: { node: Node; entry: Entry } | undefined;
  private readonly stamps: Stamps;
  private readonly clusterBytes: number;
  /** Nonzero if the dirty flag was set at mount. Only a check may then clear it. */
  private readonly foundDirty: Uint8Array;
  private readonly model = new Uint8Array(SLOT_BYTES);

  constructor(context: MountContext) {
    const leaks = new LeakGuard(context.device, context.memory);
    super(onDevice(context, leaks));
    const { device, memory, calendar, codePage } = context;
    const committer: Committer = { sync: () => this.sync(), withSpace: (allocate) => this.withSpace(allocate) };
    this.structures = new Structures(device, this.cache, memory, { codePage });
    this.type = this.structures.geometry.type;
    this.clusterBytes = this.structures.geometry.clusterBytes;
    this.catalog = new Catalog(this.names, this.structures.codePage);
    this.writer = new EntryWriter(this.structures, this.catalog, committer);
    this.renamer = new Renamer(this.structures, this.catalog, this.writer, committer, memory);
    this.stamps = new Stamps(calendar.utc);
    this.foundDirty = memory.bytes('fat found dirty', 1);
    this.leaks = leaks;
    leaks.geometry = this.structures.geometry;
  }

  get firstSector(): number {
    return this.context.device.firstSector;
  }

  mount(): void {
    const { structures } = this;
    const { readOnly } = this.context;
    if (!readOnly) structures.allocator.loadHints();
    this.foundDirty[0] = Number(structures.isBootSectorDirty);
    // A volume too old to have the flag cannot say that it is clean.
    if (!this.foundDirty[0] && structures.geometry.identityOffset) return;
    const renames = findInterruptedRenames(structures);
    if (readOnly) structures.hide(renames.flatMap(({ leaving }) => leaving?.entry.offset ?? []));
    else for (const rename of renames) finishRename(structures, rename);
  }

  root(): Node {
    return {
      key: ROOT_KEY,
      kind: NodeKind.DIRECTORY,
      start: this.structures.geometry.rootCluster,
      size: 0,
      linked: true,
    };
  }

  lookup(parent: Node, name: string): Node | undefined {
    const recent = this.recent.find(parent, name);
    if (recent) return recent;
    const directory = this.directoryOf(parent);
    const entry = this.catalog.find(directory, name);
    if (!entry) return undefined;
    const node = nodeOf(entry);
    if (isDirectory(entry)) {
      this.enter(directory, entry);
      this.recent.add(parent, name, node);
    } else this.lastFile = { node, entry };
    return node;
  }

  list(parent: Node, cursor: number): Listed | undefined {
    const directory = this.directoryOf(parent);
    let from = cursor;
    // An entry made since the last call may lie across the cursor.
    while (from > 0 && cursor - from < MAX_LONG_SLOTS && directory.isLongSlot(from - 1)) from--;
    const entry = directory.next(from);
    if (!entry) return undefined;
    const time = this.stamps.toSeconds(fields.modified.get(this.cache.bytes, this.cache.peek(entry.offset)));
    return { name: entry.name, node: nodeOf(entry), time, next: entry.slot + 1 };
  }

  describe(node: Node): Partial<stat_t> {
    const { stamps } = this;
    const kind = node.kind === NodeKind.DIRECTORY ? S_IFDIR : S_IFREG;
    const common = {
      st_mode: kind | 0o777,
      st_ino: node.start || EMPTY_FILE_SERIALS + node.key,
      st_blksize: this.clusterBytes,
    };
    if (!hasEntry(node)) return common;
    const slot = ShortSlot.read(this.cache.bytes, this.cache.peek(slotOffset(node)));
    const modified = stamps.toSeconds(slot.modified);
    const oddSecond = slot.createdCentiseconds >= 100 ? 1 : 0;
    return {
      ...common,
      st_mode: kind | (slot.attributes & Attribute.READ_ONLY ? 0o555 : 0o777),
      st_mtime: modified,
      // These two are optional, and DOS leaves them zero.
      st_ctime: slot.created ? stamps.toSeconds(slot.created) + oddSecond : modified,
      st_atime: slot.accessedDate ? stamps.toSeconds(slot.accessedDate * DATE_UNIT) : modified,
    };
  }

  space(): statvfs_t {
    const { allocator, geometry } = this.structures;
    this.settleReleases();
    return {
      f_bsize: this.clusterBytes,
      f_blocks: geometry.presentEnd - FIRST_CLUSTER,
      f_bfree: allocator.countFree(),
      f_namemax: MAX_NAME_UNITS,
    };
  }

  /** On a directory the attribute protects nothing: Windows uses it to mark customised folders. */
  checkWritable(node: Node): void {
    if (node.kind !== NodeKind.FILE || !hasEntry(node)) return;
    if (fields.attributes.get(this.cache.bytes, this.cache.peek(slotOffset(node))) & Attribute.READ_ONLY) {
      throw new ErrnoError(EACCES, 'the file has the read-only attribute');
    }
  }

  create({ directory: parent, name }: Place, kind: NodeKind): Node {
    const { writer } = this;
    const directory = this.directoryOf(parent);
    const spelling = writer.prepare(directory, name);
    const start = kind === NodeKind.DIRECTORY ? writer.allocateCluster() : 0;
    try {
      const first = writer.findRoom(directory, slotsFor(spelling));
      const model = this.newSlot(start ? Attribute.DIRECTORY : Attribute.ARCHIVE, start);
      if (start) writer.initialiseDirectory(start, directory.asParent, model);
      const offset = writer.insert(directory, first, name, spelling, model);
      return { key: offset / SLOT_BYTES, kind, start, size: 0, linked: true };
    } catch (error) {
      this.structures.allocator.free(start, 1);
      throw error;
    }
  }

  remove({ directory: parent, name }: Place, node: Node): boolean {
    const directory = this.directoryOf(parent);
    if (node.kind === NodeKind.DIRECTORY) this.names.noteMove();
    const entry = this.lastFile?.node === node ? this.lastFile.entry : this.catalog.entryOf(directory, name);
    this.writer.remove(directory, entry);
    return true;
  }

  rename(from: Place, to: Place, node: Node, replacedNode: Node | undefined): boolean {
    this.names.noteMove();
    const source = this.directoryOf(from.directory);
    const target = this.directoryOf(to.directory);
    const entry = this.catalog.entryOf(source, from.name);
    const replaced = replacedNode && this.catalog.entryOf(target, to.name);
    node.key = this.renamer.rename({ source, entry, target, name: to.name, replaced }) / SLOT_BYTES;
    return replaced !== undefined;
  }

  override release(node: Node): void {
    if (node.start !== 0) super.release(node);
  }

  setTimes(node: Node, accessed: number, modified: number): void {
    if (!hasEntry(node)) return;
    ShortSlot.write(this.cache.bytes, this.cache.editEntry(slotOffset(node)), {
      accessedDate: this.stamps.fromSeconds(accessed) >>> 16,
      modified: this.stamps.fromSeconds(modified),
    });
  }

  /** The runs that hold a file or directory, in order. The fixed root of FAT12 and FAT16 has none. */
  runsOf(node: Node): Run[] {
    const { chains, maxDirectoryClusters } = this.structures;
    const isFile = node.kind === NodeKind.FILE;
    if (isFile ? node.size === 0 : node.start === 0) return [];
    const most = isFile ? this.structures.clustersFor(node.size) : maxDirectoryClusters;
    const chain = isFile ? this.chainOf(node, most) : chains.reach(node.start, most, most);
    const runs: Run[] = [];
    for (let index = 0, end = Math.min(most, chain.length); index < end; index += runs.at(-1)!.count) {
      runs.push({ first: chain.clusterAt(index), count: Math.min(chain.consecutiveAt(index), end - index) });
    }
    return runs;
  }

  /** The start of `count` consecutive free clusters, counting those of files that were just deleted. */
  findRun(count: number): number | undefined {
    const { allocator } = this.structures;
    const found = allocator.findRun(count);
    if (found !== undefined) return found;
    this.settleReleases();
    return allocator.findRun(count);
  }

  /** Sends the next file of `size` bytes to one free run, if there is one. Throws ENOSPC if it cannot fit at all. */
  expect(size: number): void {
    const { allocator } = this.structures;
    const count = this.structures.clustersFor(size);
    if (count === 0) return;
    const first = this.findRun(count);
    if (first === undefined) allocator.require(count);
    else allocator.aimAt(first);
  }

  /** For edits of the FAT behind the files' backs: all else is committed first, and read afresh afterwards. */
  changeDirectly<Result>(change: () => Result): Result {
    this.sync();
    try {
      return change();
    } finally {
      this.structures.chains.invalidateAll();
      this.names.clear();
    }
  }

  directoryOf(node: Node): Directory {
    return node.key === ROOT_KEY ? this.structures.rootDirectory() : this.structures.subdirectoryAt(node.start);
  }

  /** A nameless short slot made just now. It is good until the next call. */
  newSlot(attributes: number, start: number): Uint8Array {
    const model = this.model.fill(0);
    const now = this.context.calendar.now();
    const stamp = this.stamps.fromSeconds(now);
    fields.attributes.set(model, 0, attributes);
    fields.createdCentiseconds.set(model, 0, Math.floor((Math.max(now, 0) % 2) * 100));
    fields.created.set(model, 0, stamp);
    fields.accessedDate.set(model, 0, stamp >>> 16);
    fields.modified.set(model, 0, stamp);
    putStart(model, 0, this.structures.wide, start);
    return model;
  }

  protected locate(node: Node, position: number, wanted: number, extent: Extent): void {
    const { clusterBytes } = this;
    const index = Math.floor(position / clusterBytes);
    const skipped = position - index * clusterBytes;
    let cluster = node.start;
    let consecutive = 1;
    if (position + wanted > clusterBytes || !this.structures.table.isCluster(cluster)) {
      const chain = this.chainOf(node, index + 1);
      cluster = chain.clusterAt(index);
      consecutive = chain.consecutiveAt(index);
    }
    extent.offset = clusterOffset(this.structures.geometry, cluster) + skipped;
    extent.length = consecutive * clusterBytes - skipped;
  }

  protected reserve(node: Node, size: number): void {
    const { allocator, table } = this.structures;
    const held = this.structures.clustersFor(node.size);
    const missing = this.structures.clustersFor(size) - held;
    if (missing === 0) return;
    this.leaks.noteTaken(missing * this.clusterBytes);
    if (held === 0) {
      node.start = allocator.allocate(missing)[0].first;
      this.structures.chains.invalidate(node.start);
      return;
    }
    const chain = this.chainOf(node, held);
    const tail = chain.clusterAt(held - 1);
    this.checkInUse(tail);
    const runs = allocator.allocate(missing, tail);
    table.link(tail, runs[0].first);
    chain.truncate(held);
    for (const { first, count } of runs) chain.append(first, count);
  }

  protected unreserve(node: Node, reserved: number): void {
    const held = this.structures.clustersFor(node.size);
    if (this.structures.clustersFor(reserved) === held) return;
    const rest = held === 0 ? node.start : this.cutChain(node, held);
    if (held === 0) node.start = 0;
    this.release({ ...node, start: rest, size: reserved - held * this.clusterBytes });
  }

  protected record(node: Node): void {
    if (!node.linked) return;
    const { bytes } = this.cache;
    const stamp = this.stamps.fromSeconds(this.context.calendar.now());
    const at = this.cache.editEntry(slotOffset(node));
    putStart(bytes, at, this.structures.wide, node.start);
    fields.size.set(bytes, at, node.size);
    fields.modified.set(bytes, at, stamp);
    fields.accessedDate.set(bytes, at, stamp >>> 16);
    fields.attributes.set(bytes, at, fields.attributes.get(bytes, at) | Attribute.ARCHIVE);
  }

  protected shrink(node: Node, size: number): void {
    const before = { ...node };
    const kept = this.structures.clustersFor(size);
    const cuts = kept < this.structures.clustersFor(node.size);
    if (kept > 0 && cuts) this.chainOf(node, kept + 1);
    this.record({ ...node, size, start: kept > 0 ? node.start : 0 });
    try {
      // The smaller size must be durable before the chain is cut, or its last cluster written again.
      if (kept > 0 && node.linked) this.sync();
      if (cuts) {
        const start = kept > 0 ? this.cutChain(node, kept) : node.start;
        this.release({ ...node, start, size: node.size - kept * this.clusterBytes });
      }
    } catch (error) {
      this.record(before);
      throw error;
    }
    node.size = size;
    if (kept === 0) node.start = 0;
  }

  protected free(kind: NodeKind, start: number, size: number): void {
    const { allocator, chains, maxDirectoryClusters } = this.structures;
    chains.invalidate(start);
    if (kind === NodeKind.DIRECTORY) this.catalog.forget(start);
    this.leaks.noteFreed(size);
    allocator.free(start, kind === NodeKind.DIRECTORY ? maxDirectoryClusters : this.structures.clustersFor(size));
  }

  protected override beginCommit(): void {
    this.structures.isBootSectorDirty = true;
  }

  protected override endCommit(): void {
    this.renamer.committed();
    this.structures.allocator.storeHints();
    if (this.leaks.hasFreedMuch) this.cache.commit();
    this.leaks.committed();
    if (!this.foundDirty[0] && !this.renamer.isHalfDone) this.structures.isBootSectorDirty = false;
  }

  /** A second way into a directory is refused, or a walk of the tree might never end. */
  private enter(parent: Directory, entry: Entry): void {
    const { catalog, structures } = this;
    if (catalog.isWayIn(entry) || !structures.table.isCluster(entry.start)) return;
    const isRoot = entry.start === structures.geometry.rootCluster;
    if (!isRoot && !catalog.hasWayIn(entry) && !belongsElsewhere(structures, parent, entry))
      return catalog.setWayIn(entry);
    throw new ErrnoError(
      EIO,
      `${JSON.stringify(entry.name)} leads to the directory at cluster ${entry.start}, which has another name`,
    );
  }

  /** A file's chain, with at least `needed` clusters. What follows its size is never looked at: a power cut may leave anything there. */
  private chainOf(node: Node, needed: number): Chain {
    const limit = Math.max(needed, this.structures.clustersFor(node.size));
    const chain = this.structures.chains.reach(node.start, needed, limit);
    if (chain.length >= needed) return chain;
    throw new ErrnoError(EIO, `the chain of a file of ${node.size} bytes ends too soon, at cluster ${chain.tail}`);
  }

  private checkInUse(cluster: number): void {
    const { table } = this.structures;
    const value = table.get(cluster);
    if (!table.isInUse(cluster, value)) throw new ErrnoError(EIO, table.describeBadLink(cluster, value));
  }

  /** Ends a chain after `kept` clusters, and returns the first of the rest. */
  private cutChain(node: Node, kept: number): number {
    const { chains, table } = this.structures;
    const chain = this.chainOf(node, kept + 1);
    table.set(chain.clusterAt(kept - 1), table.end);
    chains.invalidate(node.start);
    return chain.clusterAt(kept);
  }
}

const hasEntry = (node: Node): boolean => node.linked && node.key !== ROOT_KEY;
export const slotOffset = (node: Node): number => node.key * SLOT_BYTES;
