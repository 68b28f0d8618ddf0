import type { BlockCache } from '../disk/block-cache.js';
import { type Node, NodeKind } from '../volume/format.js';
import { clusterOffset, type Geometry } from './boot-sector.js';
import type { CodePage } from './code-page.js';
import { isUsableLongName, showShortName } from './names.js';
import {
  Attribute,
  checksumOf,
  DOT_NAMES,
  isLongSlot,
  LAST_LONG_SLOT,
  Lead,
  longNameOf,
  LongSlot,
  MAX_LONG_SLOTS,
  putStart,
  readLongSlot,
  SECTOR_SLOTS,
  shortNameAt,
  ShortSlot,
  SLOT_BYTES,
  SLOT_UNITS,
  startAt,
} from './slots.js';

/** FAT's limit, which we keep to. Some tools do not, so twice as many can be read. */
export const MAX_DIRECTORY_SLOTS = 65536;
export const MAX_READABLE_SLOTS = 2 * MAX_DIRECTORY_SLOTS;
export const NO_SLOT = -1;

export interface Entry {
  /** The long name if there is a usable one, else the short name as users see it. */
  name: string;
  /** Undefined without a whole set of long slots. */
  longName: string | undefined;
  /** The 11 bytes on the disk. */
  shortName: string;
  attributes: number;
  flags: number;
  start: number;
  size: number;
  /** Its first slot, its short slot, and where the short slot is in the volume. */
  first: number;
  slot: number;
  offset: number;
}

export const isDirectory = (entry: Entry): boolean => (entry.attributes & Attribute.DIRECTORY) !== 0;
export const isLabel = (entry: Entry): boolean => (entry.attributes & Attribute.LABEL) !== 0 && !isDirectory(entry);
export const isDot = (entry: Entry): boolean => DOT_NAMES.includes(entry.shortName);

export function nodeOf(entry: Entry): Node {
  const kind = isDirectory(entry) ? NodeKind.DIRECTORY : NodeKind.FILE;
  const size = kind === NodeKind.FILE ? entry.size : 0;
  return { key: entry.offset / SLOT_BYTES, kind, start: entry.start, size, linked: true };
}

/** What a directory needs of its volume. */
export interface DirectoryContext {
  readonly cache: BlockCache;
  readonly geometry: Geometry;
  readonly codePage: CodePage;
  isHidden(offset: number): boolean;
}

const units = new Array<number>(MAX_LONG_SLOTS * SLOT_UNITS).fill(0);

/** Reads the slots of one directory. */
export class Directory {
  /** The slot at which the last read that found nothing stopped: the end marker, or the capacity. */
  end = 0;
  private readonly cache: BlockCache;
  private readonly geometry: Geometry;
  private readonly clusterSlots: number;

  /** `start` is 0 for a fixed root. `clusterAt` gives the directory's clusters by index, and 0 past the last. */
  constructor(
    private readonly context: DirectoryContext,
    readonly start: number,
    private readonly clusterAt: (index: number) => number,
  ) {
    this.cache = context.cache;
    this.geometry = context.geometry;
    this.clusterSlots = this.geometry.clusterBytes / SLOT_BYTES;
  }

  /** What the `..` of a subdirectory holds. */
  get asParent(): number {
    return this.start === this.geometry.rootCluster ? 0 : this.start;
  }

  /** Where a slot is in the volume, or NO_SLOT past the directory's capacity. */
  offsetOf(slot: number): number {
    const { geometry } = this;
    if (this.start === 0) return slot < geometry.rootSlots ? geometry.rootOffset + slot * SLOT_BYTES : NO_SLOT;
    const cluster = this.clusterAt(Math.floor(slot / this.clusterSlots));
    return cluster ? clusterOffset(geometry, cluster) + (slot % this.clusterSlots) * SLOT_BYTES : NO_SLOT;
  }

  /** A slot's first byte, or NO_SLOT. */
  leadOf(slot: number): number {
    const offset = this.offsetOf(slot);
    return offset === NO_SLOT ? NO_SLOT : this.cache.bytes[this.cache.peek(offset)];
  }

  isLongSlot(slot: number): boolean {
    const { bytes } = this.cache;
    const at = this.cache.peek(this.offsetOf(slot));
    return bytes[at] !== Lead.DELETED && isLongSlot(ShortSlot.fields.attributes.get(bytes, at));
  }

  /** The first file or subdirectory from slot `from` on. */
  next(from: number): Entry | undefined {
    let entry = this.nextOfAnyKind(from);
    while (entry && (isLabel(entry) || isDot(entry) || this.context.isHidden(entry.offset)))
      entry = this.nextOfAnyKind(entry.slot + 1);
    return entry;
  }

  /** As `next`, with labels and dot entries. Long slots that are out of order or have the wrong checksum are ignored. */
  nextOfAnyKind(from: number): Entry | undefined {
    const { bytes } = this.cache;
    let longSlots = 0;
    let awaited = 0;
    let checksum = 0;
    for (let slot = from, offset = 0, at = 0; ; slot++, offset += SLOT_BYTES, at += SLOT_BYTES) {
      // A fixed root may end in the middle of a sector.
      if (slot === from || slot % SECTOR_SLOTS === 0 || slot === this.geometry.rootSlots) {
        offset = this.offsetOf(slot);
        at = offset === NO_SLOT ? NO_SLOT : this.cache.peek(offset);
      }
      if (at === NO_SLOT || bytes[at] === Lead.END) {
        this.end = slot;
        return undefined;
      }
      if (bytes[at] === Lead.DELETED) {
        longSlots = 0;
      } else if (isLongSlot(LongSlot.fields.attributes.get(bytes, at))) {
        const order = bytes[at] & ~LAST_LONG_SLOT;
        if (bytes[at] & LAST_LONG_SLOT) {
          longSlots = awaited = order;
          checksum = LongSlot.fields.checksum.get(bytes, at);
        }
        const fits = order === awaited-- && order > 0 && order <= MAX_LONG_SLOTS;
        if (fits && checksum === LongSlot.fields.checksum.get(bytes, at)) readLongSlot(bytes, at, order, units);
        else longSlots = 0;
      } else {
        const shortName = shortNameAt(bytes, at);
        if (awaited !== 0 || checksum !== checksumOf(shortName)) longSlots = 0;
        return this.decode(at, shortName, longSlots, slot, offset);
      }
    }
  }

  /** The `..` entry, if it is in its place. */
  parentEntry(): Entry | undefined {
    const entry = this.nextOfAnyKind(1);
    return entry?.slot === 1 && entry.shortName === DOT_NAMES[1] ? entry : undefined;
  }

  label(): Entry | undefined {
    let entry = this.nextOfAnyKind(0);
    while (entry && !isLabel(entry)) entry = this.nextOfAnyKind(entry.slot + 1);
    return entry;
  }

  /** Marks the slots `from`..`to - 1` deleted. */
  erase(from: number, to: number): void {
    for (let slot = from; slot < to; slot++) this.cache.bytes[this.cache.editEntry(this.offsetOf(slot))] = Lead.DELETED;
  }

  /** A copy of a slot's bytes. */
  copySlot(slot: number): Uint8Array {
    const at = this.cache.peek(this.offsetOf(slot));
    return this.cache.bytes.slice(at, at + SLOT_BYTES);
  }

  setStart(entry: Entry, cluster: number): void {
    putStart(this.cache.bytes, this.cache.editEntry(entry.offset), this.geometry.type === 'fat32', cluster);
  }

  private decode(at: number, shortName: string, longSlots: number, slot: number, offset: number): Entry {
    const { bytes } = this.cache;
    const { fields } = ShortSlot;
    const flags = fields.flags.get(bytes, at);
    const longName = longSlots > 0 ? longNameOf(units, longSlots) : undefined;
    const isUsable = longName !== undefined && isUsableLongName(longName);
    return {
      name: isUsable ? longName : showShortName(shortName, flags, this.context.codePage),
      longName,
      shortName,
      attributes: fields.attributes.get(bytes, at),
      flags,
      start: startAt(bytes, at, this.geometry.type === 'fat32'),
      size: fields.size.get(bytes, at),
      first: slot - longSlots,
      slot,
      offset,
    };
  }
}
