// How much room a tree of files takes on a new volume.
import { footprintOf } from '../../fs/cruz/block-map.js';
import { BLOCK_BYTES, FIRST_DATA_BLOCK, LAST_SLOT, MAX_BLOCKS } from '../../fs/cruz/layout.js';
import type { FatType } from '../../fs/fat/boot-sector.js';
import { sectorStart, slotsFor } from '../../fs/fat/entry-writer.js';
import { type Layout, smallestLayout } from '../../fs/fat/layout.js';
import { spell } from '../../fs/fat/names.js';
import { SECTOR_SLOTS, SLOT_BYTES } from '../../fs/fat/slots.js';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';

/** A file of `size` bytes, or a directory if it has `children`. */
export interface ContentEntry {
  name: string;
  size?: number;
  children?: readonly ContentEntry[];
}

type Content = readonly ContentEntry[];

const DOT_ENTRIES = 2;
/** A volume that fits keeps a little room, for a label or a temporary name. */
const SPARE_UNITS = 8;
/** From here on a volume is FAT32 unless it is asked to be something else. */
const FAT32_BYTES = 512 << 20;

const sumOf = <Item>(items: readonly Item[], measure: (item: Item) => number): number =>
  items.reduce((sum, item) => sum + measure(item), 0);

const slotsOf = ({ name }: ContentEntry): number => slotsFor(spell(name, () => false));

/** A directory keeps a name within one sector if it can, which leaves gaps. */
function slotsWithGaps(entries: Content): number {
  return entries.map(slotsOf).reduce((end, slots) => {
    const straddles = slots <= SECTOR_SLOTS && sectorStart(end + slots - 1) > end;
    return (straddles ? sectorStart(end) + SECTOR_SLOTS : end) + slots;
  }, DOT_ENTRIES);
}

/** The bytes of each file, and of each directory below the root. */
function fatSizes(content: Content, slotsIn: (entries: Content) => number, into: number[] = []): number[] {
  for (const { size = 0, children } of content) {
    into.push(children ? slotsIn(children) * SLOT_BYTES : size);
    if (children) fatSizes(children, slotsIn, into);
  }
  return into;
}

const unitsFor = (sizes: number[], unit: number): number => sumOf(sizes, (size) => Math.ceil(size / unit));

/** With the directory's own blocks. */
function cruzBlocks(entries: Content): number {
  let blocks = Math.ceil((entries.length + DOT_ENTRIES) / LAST_SLOT);
  for (const { size = 0, children } of entries) blocks += children ? cruzBlocks(children) : footprintOf(size);
  return blocks;
}

/** Without a `type` it is never FAT12, which KOS misreads. */
export function fitFat(content: Content, type?: FatType, clusterBytes?: number): Layout {
  const sizes = fatSizes(content, slotsWithGaps);
  const fit = (width: FatType): Layout | undefined => {
    const all = width === 'fat32' ? [...sizes, slotsWithGaps(content) * SLOT_BYTES] : sizes;
    const rootSlots = width === 'fat32' ? 0 : sumOf(content, slotsOf) + 1;
    return smallestLayout(width, (unit) => unitsFor(all, unit) + SPARE_UNITS, rootSlots, clusterBytes);
  };
  const narrow = fit(type ?? 'fat16');
  const layout = type || (narrow && narrow.sectors * SECTOR_BYTES < FAT32_BYTES) ? narrow : fit('fat32');
  if (layout) return layout;
  const clusters = clusterBytes ? ` with clusters of ${clusterBytes} bytes` : '';
  throw new Error(`no ${type ?? 'FAT'} volume${clusters} holds so much, or so many names in its root`);
}

export function fitCruz(content: Content): number {
  return Math.min(FIRST_DATA_BLOCK + cruzBlocks(content) + SPARE_UNITS, MAX_BLOCKS) * BLOCK_BYTES;
}

/** Throws if the content cannot fit a volume of `sectors`, which has a `layout` if it is FAT. */
export function checkContentFits(content: Content, sectors: number, layout: Layout | undefined): void {
  const unit = layout ? layout.clusterSectors * SECTOR_BYTES : BLOCK_BYTES;
  const room = layout?.clusters ?? Math.min(Math.floor((sectors * SECTOR_BYTES) / unit), MAX_BLOCKS) - FIRST_DATA_BLOCK;
  const tightSlots = (entries: Content): number => DOT_ENTRIES + sumOf(entries, slotsOf);
  // The first block of Cruz's root lies before the bitmap.
  const needed = layout ? unitsFor(fatSizes(content, tightSlots), unit) : cruzBlocks(content) - 1;
  if (needed > room) throw new Error(`it would be too full: ${needed * unit} bytes needed, ${room * unit} free`);
}
