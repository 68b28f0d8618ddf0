import type { Calendar } from '../../kos/vfs/calendar.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { ENOSPC } from '../../kos/edge/errno.js';
import { S_IFDIR, S_IFLNK, S_IFREG } from '../../kos/vfs/constants.js';
import type { stat_t, statvfs_t } from '../../kos/vfs/records.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import { type Format, type Listed, type Node, NodeKind, type Place } from '../volume/format.js';
import { encodeName } from '../volume/stored-name.js';
import { Slots } from './slots.js';
import { BLOCK_BYTES, BLOCK_COUNT, RamContent } from './ram-content.js';
import { MAX_NAME_BYTES, MAX_NAMES, RamNames } from './ram-names.js';

const ROOT = 0;
const MAX_NODES = MAX_NAMES;
const Field = { KIND: 0, SIZE: 1, NAMES: 2, SUBDIRECTORIES: 3, ACCESSED: 4, MODIFIED: 5, CHANGED: 6 } as const;
const FIELDS = Object.keys(Field).length;

const MODES: Record<NodeKind, number> = {
  [NodeKind.FILE]: S_IFREG | 0o666,
  [NodeKind.DIRECTORY]: S_IFDIR | 0o777,
  [NodeKind.SYMLINK]: S_IFLNK | 0o777,
};

/** The filesystem at `/ram`. Zero-filled memory is an empty one, so making it touches nothing. */
export class RamFormat implements Format {
  readonly type = 'ramdisk';
  readonly maxFileSize = Number.MAX_SAFE_INTEGER;
  readonly hasSymlinks = true;
  private readonly nodes: Slots;
  private readonly fields: Float64Array;
  private readonly names: RamNames;
  private readonly content: RamContent;

  constructor(
    memory: SharedMemory,
    private readonly calendar: Calendar,
  ) {
    this.nodes = new Slots(memory, 'ram nodes', MAX_NODES);
    this.fields = memory.float64('ram node fields', (MAX_NODES + 1) * FIELDS);
    this.names = new RamNames(memory, MAX_NODES);
    this.content = new RamContent(memory);
  }

  root(): Node {
    return { key: ROOT, kind: NodeKind.DIRECTORY, start: ROOT, size: 0, linked: true };
  }

  lookup(directory: Node, name: string): Node | undefined {
    const slot = this.names.find(directory.key, name);
    return slot === 0 ? undefined : this.load(slot);
  }

  list(directory: Node, cursor: number): Listed | undefined {
    const slot = this.names.at(directory.key, cursor);
    if (slot === 0) return undefined;
    const node = this.load(slot);
    const time = this.get(node, Field.MODIFIED);
    return { name: this.names.name(slot), node, time, next: this.names.cursorAfter(slot) };
  }

  describe(node: Node): Partial<stat_t> {
    const isDirectory = node.kind === NodeKind.DIRECTORY;
    return {
      st_mode: MODES[node.kind],
      st_ino: node.key + 1,
      st_nlink: isDirectory && node.linked ? 2 + this.get(node, Field.SUBDIRECTORIES) : this.get(node, Field.NAMES),
      st_atime: this.get(node, Field.ACCESSED),
      st_mtime: this.get(node, Field.MODIFIED),
      st_ctime: this.get(node, Field.CHANGED),
      st_blksize: BLOCK_BYTES,
    };
  }

  space(): statvfs_t {
    return { f_bsize: BLOCK_BYTES, f_blocks: BLOCK_COUNT, f_bfree: this.content.freeBlocks, f_namemax: MAX_NAME_BYTES };
  }

  read(node: Node, position: number, into: Uint8Array, length: number): void {
    this.content.read(node.key, position, into, length);
  }

  create(place: Place, kind: NodeKind): Node {
    const spelling = encodeName(place.name, MAX_NAME_BYTES);
    this.names.requireRoom();
    if (this.nodes.available === 0) throw new ErrnoError(ENOSPC, `the ramdisk holds at most ${MAX_NODES} files`);
    const key = this.nodes.add();
    const node = { key, kind, start: key, size: 0, linked: true };
    this.fields.fill(0, key * FIELDS, (key + 1) * FIELDS);
    this.set(node, Field.KIND, kind);
    this.set(node, Field.ACCESSED, this.touch(node));
    this.attach(place, spelling, node);
    return node;
  }

  link(place: Place, node: Node): void {
    const spelling = encodeName(place.name, MAX_NAME_BYTES);
    this.names.requireRoom();
    this.attach(place, spelling, node);
  }

  symlink(place: Place, target: string): void {
    const bytes = Buffer.from(target);
    this.content.requireRoom(0, bytes.length);
    this.write(this.create(place, NodeKind.SYMLINK), 0, bytes, bytes.length);
  }

  remove(place: Place, node: Node): boolean {
    this.names.remove(this.names.find(place.directory.key, place.name));
    this.countName(place.directory, node, -1);
    return this.get(node, Field.NAMES) === 0;
  }

  rename(from: Place, to: Place, node: Node, replaced: Node | undefined): boolean {
    const spelling = encodeName(to.name, MAX_NAME_BYTES);
    const taken = this.names.find(to.directory.key, to.name);
    const isOtherLink = !replaced && taken !== 0 && taken !== this.names.find(from.directory.key, from.name);
    if (isOtherLink) return false;
    const wasLastName = replaced !== undefined && this.remove(to, replaced);
    this.remove(from, node);
    this.attach(to, spelling, node);
    return wasLastName;
  }

  release(node: Node): void {
    this.content.resize(node.key, this.get(node, Field.SIZE), 0);
    this.nodes.remove(node.key);
  }

  write(node: Node, position: number, from: Uint8Array, length: number): void {
    const { size } = node;
    if (position + length > size) this.setSize(node, position + length);
    if (position > size) this.content.zero(node.key, size, position - size);
    this.content.write(node.key, position, from, length);
    this.touch(node);
  }

  resize(node: Node, size: number): void {
    const before = node.size;
    this.setSize(node, size);
    if (size > before) this.content.zero(node.key, before, size - before);
    this.touch(node);
  }

  setTimes(node: Node, accessed: number, modified: number): void {
    this.touch(node);
    this.set(node, Field.ACCESSED, Math.floor(accessed));
    this.set(node, Field.MODIFIED, Math.floor(modified));
  }

  private load(slot: number): Node {
    const key = this.names.node(slot);
    const kind = this.fields[key * FIELDS + Field.KIND] as NodeKind;
    return { key, kind, start: key, size: this.fields[key * FIELDS + Field.SIZE], linked: true };
  }

  private attach({ directory, name }: Place, spelling: Uint8Array, node: Node): void {
    this.names.add(directory.key, name, spelling, node.key);
    this.countName(directory, node, 1);
  }

  private countName(directory: Node, node: Node, change: number): void {
    this.fields[node.key * FIELDS + Field.NAMES] += change;
    if (node.kind === NodeKind.DIRECTORY) this.fields[directory.key * FIELDS + Field.SUBDIRECTORIES] += change;
    this.set(node, Field.CHANGED, this.touch(directory));
  }

  private setSize(node: Node, size: number): void {
    this.content.resize(node.key, node.size, size);
    node.size = size;
    this.set(node, Field.SIZE, size);
  }

  /** Marks the node as modified now, and returns that time. */
  private touch(node: Node): number {
    const now = Math.floor(this.calendar.now());
    this.set(node, Field.MODIFIED, now);
    this.set(node, Field.CHANGED, now);
    return now;
  }

  private get(node: Node, field: number): number {
    return this.fields[node.key * FIELDS + field];
  }

  private set(node: Node, field: number, value: number): void {
    this.fields[node.key * FIELDS + field] = value;
  }
}
