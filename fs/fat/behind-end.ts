// What lies behind a directory's end marker. It may be junk that a formatter left, entries that a power cut kept
// from showing, or sound files behind a marker that is itself the damage.
import { type Directory, NO_SLOT } from './directory.js';
import { isPlausibleSlot } from './plausible-slot.js';
import { Attribute, isLongSlot, Lead, SECTOR_SLOTS, ShortSlot, SLOT_BYTES, startAt } from './slots.js';
import type { Structures } from './structures.js';

const SPACE = 0x20;

export const isLiveLead = (lead: number): boolean => lead !== Lead.END && lead !== Lead.DELETED && lead !== NO_SLOT;

export function isBlankSlot({ cache }: Structures, offset: number): boolean {
  const at = cache.peek(offset);
  for (let i = 0; i < SLOT_BYTES; i++) if (cache.bytes[at + i] !== 0) return false;
  return true;
}

/** The first cluster of the file that a slot describes if its first byte is overlooked: 0 if empty, undefined if none. */
export function startOfRemains(structures: Structures, offset: number): number | undefined {
  const { cache, table, wide } = structures;
  const at = cache.peek(offset);
  const { name, attributes, size } = ShortSlot.read(cache.bytes, at);
  if (cache.bytes[at] === Lead.DELETED || isLongSlot(attributes) || attributes & Attribute.LABEL) return undefined;
  if (name.subarray(1).some((byte) => byte < SPACE)) return undefined;
  const start = startAt(cache.bytes, at, wide);
  if (!isPlausibleSlot(structures, offset)) return undefined;
  if (start === 0) return size === 0 && !(attributes & Attribute.DIRECTORY) ? 0 : undefined;
  return table.isCluster(start) && table.isInUse(start, table.get(start)) ? start : undefined;
}

/** A power cut leaves each sector old or new, so what it hides begins in a later sector, and the volume is dirty. */
export function mayBeHiddenByCut(structures: Structures, directory: Directory, end: number): boolean {
  if (!structures.isBootSectorDirty) return false;
  for (let slot = end; slot === end || slot % SECTOR_SLOTS !== 0; slot++) {
    const offset = directory.offsetOf(slot);
    if (offset !== NO_SLOT && !isBlankSlot(structures, offset)) return false;
  }
  return true;
}

/** True if erasing what lies behind the marker at `end` might lose a file that no power cut had lost already. */
export function hidesFiles(structures: Structures, directory: Directory, end: number): boolean {
  if (mayBeHiddenByCut(structures, directory, end)) return false;
  for (let slot = end, offset; (offset = directory.offsetOf(slot)) !== NO_SLOT; slot++) {
    if ((slot === end || isLiveLead(directory.leadOf(slot))) && startOfRemains(structures, offset)) return true;
  }
  return false;
}
