import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EIO, ENOSPC } from '../../kos/edge/errno.js';
import { hidesFiles, isBlankSlot } from './behind-end.js';
import { clusterOffset } from './boot-sector.js';
import type { Catalog } from './catalog.js';
import { type Directory, type Entry, isDirectory, MAX_DIRECTORY_SLOTS, NO_SLOT } from './directory.js';
import { checkName, type Spelling } from './names.js';
import {
  checksumOf,
  DOT_NAMES,
  Lead,
  longSlotsFor,
  putLongSlot,
  putShortName,
  putStart,
  putText,
  SECTOR_SLOTS,
  SLOT_BYTES,
} from './slots.js';
import type { Structures } from './structures.js';

/** What the writer needs from the commit machinery. */
export interface Committer {
  sync(): void;
  withSpace<Result>(allocate: () => Result): Result;
}

export const slotsFor = (spelling: Spelling): number => longSlotsFor(spelling.longName) + 1;
export const sectorStart = (slot: number): number => slot - (slot % SECTOR_SLOTS);
export const liesInOneSector = (entry: Entry): boolean => entry.first >= sectorStart(entry.slot);

/**
 * Adds and removes directory entries. An entry within one sector comes and goes atomically, so new ones are
 * placed that way if they can be. The others take a commit in the middle, with the short slot written last
 * and erased first: a power cut then leaves stray long slots, but never a file under its alias alone.
 */
export class EntryWriter {
  constructor(
    private readonly structures: Structures,
    private readonly catalog: Catalog,
    private readonly committer: Committer,
  ) {}

  /** Checks and spells a new name, and sees to it that no earlier entry of that name can come back. */
  prepare(directory: Directory, name: string): Spelling {
    checkName(name);
    if (this.catalog.wasRemoved(directory, name)) this.committer.sync();
    const spelling = this.catalog.spell(directory, name);
    if (this.catalog.wasRemoved(directory, spelling.alias)) this.committer.sync();
    return spelling;
  }

  /** The first of `slots` free slots. The directory grows if need be. */
  findRoom(directory: Directory, slots: number): number {
    const end = this.catalog.endOf(directory);
    // A fixed root cannot afford the gaps.
    const inOneSector = slots <= SECTOR_SLOTS && directory.start !== 0;
    const first = this.search(directory, slots, this.catalog.searchFrom(directory, slots), end, inOneSector);
    this.catalog.setSearchFrom(directory, slots, Math.min(first, end));
    try {
      this.extendTo(directory, first + slots);
      return first;
    } catch (error) {
      if (!(error instanceof ErrnoError && error.errno === ENOSPC)) throw error;
      const anywhere = this.search(directory, slots, 0, end, false);
      if (directory.offsetOf(anywhere + slots - 1) === NO_SLOT) throw error;
      return anywhere;
    }
  }

  /** As `findRoom`, in the sector of `leaving` and counting its slots as free; NO_SLOT if there is none. */
  findRoomBeside(directory: Directory, leaving: Entry, slots: number): number {
    if (slots <= leaving.slot + 1 - leaving.first) return leaving.first;
    const end = this.catalog.endOf(directory);
    const from = sectorStart(leaving.slot);
    for (let slot = from, free = 0; slot < from + SECTOR_SLOTS && directory.offsetOf(slot) !== NO_SLOT; slot++) {
      const isFree = slot >= end || (slot >= leaving.first && slot <= leaving.slot) || isDeleted(directory, slot);
      free = isFree ? free + 1 : 0;
      if (free === slots) return slot + 1 - slots;
    }
    return NO_SLOT;
  }

  /** Moves the end marker behind the room that was found, if it is not there yet. */
  claim(directory: Directory, first: number, slots: number): void {
    const end = this.catalog.endOf(directory);
    const newEnd = first + slots;
    if (newEnd <= end) return;
    for (let slot = end; slot <= newEnd; slot++) {
      if (directory.leadOf(slot) === NO_SLOT || isBlankSlot(this.structures, directory.offsetOf(slot))) continue;
      this.refuseIfHiding(directory, end);
      this.wipe(directory, slot);
      break;
    }
    for (let slot = end; slot < newEnd; slot++) {
      directory.erase(slot, slot + 1);
      if (slot % SECTOR_SLOTS === SECTOR_SLOTS - 1) this.catalog.setEnd(directory, slot + 1);
    }
    this.catalog.setEnd(directory, newEnd);
  }

  /** Writes an entry into claimed slots: `model` with a new name. Returns where its short slot is. */
  put(directory: Directory, first: number, spelling: Spelling, model: Uint8Array): number {
    const { cache } = this.structures;
    const { shortName, longName } = spelling;
    const last = first + slotsFor(spelling) - 1;
    const checksum = checksumOf(shortName);
    let slot = first;
    try {
      for (; slot < last; slot++) {
        putLongSlot(cache.bytes, cache.editEntry(directory.offsetOf(slot)), longName, last - slot, checksum);
        if (slot + 1 === sectorStart(last)) this.committer.sync();
      }
    } catch (error) {
      directory.erase(first, slot + 1);
      throw error;
    }
    const offset = directory.offsetOf(last);
    const at = cache.editEntry(offset);
    cache.bytes.set(model, at);
    putShortName(cache.bytes, at, shortName, spelling.flags);
    return offset;
  }

  /** Claims, writes and indexes a new entry. */
  insert(directory: Directory, first: number, name: string, spelling: Spelling, model: Uint8Array): number {
    this.claim(directory, first, slotsFor(spelling));
    const offset = this.put(directory, first, spelling, model);
    this.catalog.added(directory, name, spelling.alias, first);
    return offset;
  }

  remove(directory: Directory, entry: Entry): void {
    if (isDirectory(entry) && this.structures.table.isCluster(entry.start)) {
      const removed = this.structures.directoryAt(entry.start);
      if (!removed.next(0)) this.refuseIfHiding(removed, removed.end);
    }
    if (!liesInOneSector(entry)) {
      const { cache } = this.structures;
      directory.erase(entry.slot, entry.slot + 1);
      try {
        this.committer.sync();
      } catch (error) {
        putText(cache.bytes, cache.editEntry(entry.offset), entry.shortName);
        throw error;
      }
    }
    this.drop(directory, entry);
  }

  /** Erases an entry in no particular order. */
  drop(directory: Directory, entry: Entry): void {
    directory.erase(entry.first, entry.slot + 1);
    this.catalog.removed(directory, entry);
  }

  /**
   * A cluster for a directory, to follow `tail` if that is given. Unlike a file's, a directory's chain has no
   * size to say where it ends, so none of its links may be one that a power cut can tear.
   */
  allocateCluster(tail = 0): number {
    const { allocator, table } = this.structures;
    return this.committer.withSpace(() =>
      allocator.allocateOne((cluster) => !table.straddles(cluster) && table.linksAtomically(tail, cluster)),
    );
  }

  /** Makes a new cluster an empty directory, whose dot entries take after `model`. */
  initialiseDirectory(start: number, parent: number, model: Uint8Array): void {
    const { cache, chains, geometry, wide } = this.structures;
    const offset = clusterOffset(geometry, start);
    cache.fresh(offset, geometry.clusterBytes);
    chains.invalidate(start);
    [start, parent].forEach((cluster, slot) => {
      const at = cache.edit(offset + slot * SLOT_BYTES);
      cache.bytes.set(model, at);
      putText(cache.bytes, at, DOT_NAMES[slot]);
      putStart(cache.bytes, at, wide, cluster);
    });
  }

  /** Slots from `end` on count as free, even past the capacity. */
  private search(directory: Directory, slots: number, from: number, end: number, inOneSector: boolean): number {
    for (let slot = from, free = 0; ; slot++) {
      if (inOneSector && slot % SECTOR_SLOTS === 0) free = 0;
      free = slot >= end || isDeleted(directory, slot) ? free + 1 : 0;
      if (free === slots) return slot + 1 - slots;
    }
  }

  private extendTo(directory: Directory, slots: number): void {
    if (directory.offsetOf(slots - 1) !== NO_SLOT) return;
    const { cache, chains, geometry, table } = this.structures;
    if (directory.start === 0) {
      throw new ErrnoError(ENOSPC, `the root directory is full: this volume gives it ${geometry.rootSlots} slots`);
    }
    if (slots > MAX_DIRECTORY_SLOTS) {
      throw new ErrnoError(ENOSPC, `the directory is full: FAT allows ${MAX_DIRECTORY_SLOTS} slots`);
    }
    const needed = this.structures.clustersFor(slots * SLOT_BYTES);
    for (const chain = chains.reach(directory.start, needed, needed); chain.length < needed;) {
      const cluster = this.allocateCluster(chain.tail);
      cache.fresh(clusterOffset(geometry, cluster), geometry.clusterBytes);
      table.link(chain.tail, cluster);
      chain.append(cluster, 1);
    }
  }

  private refuseIfHiding(directory: Directory, end: number): void {
    if (!hidesFiles(this.structures, directory, end)) return;
    const place = directory.asParent ? `the directory at cluster ${directory.start}` : 'the root directory';
    throw new ErrnoError(EIO, `${place} has files behind an end marker in slot ${end}; a repair brings them back`);
  }

  /** Clears what lies behind the end marker, durably, before the marker moves and would expose it. */
  private wipe(directory: Directory, from: number): void {
    const { cache } = this.structures;
    for (let slot = from; directory.offsetOf(slot) !== NO_SLOT; slot++) {
      if (isBlankSlot(this.structures, directory.offsetOf(slot))) continue;
      const at = cache.edit(directory.offsetOf(slot));
      cache.bytes.fill(0, at, at + SLOT_BYTES);
    }
    this.committer.sync();
  }
}

const isDeleted = (directory: Directory, slot: number): boolean => directory.leadOf(slot) === Lead.DELETED;
