import { ignoreFailure } from '../../kos/edge/errno-error.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import type { Catalog } from './catalog.js';
import { type Directory, type Entry, isDirectory, NO_SLOT } from './directory.js';
import { type Committer, type EntryWriter, liesInOneSector, sectorStart, slotsFor } from './entry-writer.js';
import { CASE_FLAGS, Flag, putText, ShortSlot } from './slots.js';
import type { Structures } from './structures.js';

const NAME_FLAGS = CASE_FLAGS | Flag.NO_ALIAS;
const { flags: flagsField } = ShortSlot.fields;

export interface Move {
  source: Directory;
  entry: Entry;
  target: Directory;
  name: string;
  replaced: Entry | undefined;
}

/** Sets or clears the ARRIVING flag of the short slot at `at`. */
export function markArriving(bytes: Uint8Array, at: number, arriving: boolean): void {
  flagsField.set(bytes, at, (flagsField.get(bytes, at) & ~Flag.ARRIVING) | (arriving ? Flag.ARRIVING : 0));
}

/**
 * Renames so that a power cut loses neither the file nor the name it replaces. Within one sector that is a
 * single write. Otherwise the new entry is committed first, flagged ARRIVING, then the old one's removal, and
 * last the flag is cleared. Two entries on one chain, one of them flagged, are thus a rename to be finished.
 */
export class Renamer {
  /** True while both entries may be on the medium, which must then stay marked dirty. */
  isHalfDone = false;
  /** The slot whose flag the next commit is to clear, or 0. */
  private readonly arrived: Float64Array;

  constructor(
    private readonly structures: Structures,
    private readonly catalog: Catalog,
    private readonly writer: EntryWriter,
    private readonly committer: Committer,
    memory: SharedMemory,
  ) {
    this.arrived = memory.float64('fat arrived entry', 1);
  }

  /** Returns where the entry's short slot now is. */
  rename(move: Move): number {
    const { source, entry, target, name, replaced } = move;
    const { cache } = this.structures;
    if (entry.flags & Flag.ARRIVING) this.arrived[0] = entry.offset;
    if (this.arrived[0]) {
      markArriving(cache.bytes, cache.editEntry(this.arrived[0]), false);
      this.committer.sync();
    }
    const model = source.copySlot(entry.slot);
    const staysWhole = source.start === target.start && liesInOneSector(entry);
    if (replaced) {
      if (!staysWhole || sectorStart(replaced.slot) !== sectorStart(entry.slot))
        return this.replace(move, replaced, model);
      this.writer.drop(source, entry);
      this.overwrite(replaced, model);
      return replaced.offset;
    }

    const spelling = this.writer.prepare(target, name);
    const slots = slotsFor(spelling);
    const beside = staysWhole ? this.writer.findRoomBeside(source, entry, slots) : NO_SLOT;
    if (beside !== NO_SLOT) {
      this.writer.claim(source, beside, slots);
      this.writer.drop(source, entry);
      return this.writer.insert(source, beside, name, spelling, model);
    }
    const first = this.writer.findRoom(target, slots);
    markArriving(model, 0, true);
    const offset = this.writer.insert(target, first, name, spelling, model);
    return this.complete(move, offset, () => this.writer.drop(target, target.next(first)!));
  }

  /** To be called when a commit has made all entries durable. */
  committed(): void {
    if (!this.arrived[0]) return;
    const { cache } = this.structures;
    markArriving(cache.bytes, cache.edit(this.arrived[0]), false);
    this.arrived[0] = 0;
  }

  private replace(move: Move, replaced: Entry, model: Uint8Array): number {
    const before = move.target.copySlot(replaced.slot);
    markArriving(model, 0, true);
    this.overwrite(replaced, model);
    return this.complete(move, replaced.offset, () => this.overwrite(replaced, before));
  }

  private complete({ source, entry, target }: Move, offset: number, undo: () => void): number {
    this.isHalfDone = true;
    try {
      this.committer.sync();
      const changesParent = isDirectory(entry) && source.start !== target.start;
      const moved = changesParent ? this.structures.subdirectoryAt(entry.start) : undefined;
      const parent = moved?.parentEntry();
      // The last read that can fail, before the first change.
      source.leadOf(entry.slot);
      if (parent) moved?.setStart(parent, target.asParent);
      source.erase(Math.max(entry.first, sectorStart(entry.slot)), entry.slot + 1);
    } catch (error) {
      undo();
      throw error;
    } finally {
      this.isHalfDone = false;
    }
    this.arrived[0] = offset;
    this.catalog.removed(source, entry);
    // The file has moved. What could not be written stays in the cache, for the next sync to write or report.
    ignoreFailure(() => {
      this.committer.sync();
      source.erase(entry.first, sectorStart(entry.slot));
    });
    return offset;
  }

  /** Gives an entry everything of `model` but the name. */
  private overwrite(entry: Entry, model: Uint8Array): void {
    const { cache } = this.structures;
    const at = cache.editEntry(entry.offset);
    cache.bytes.set(model, at);
    putText(cache.bytes, at, entry.shortName);
    flagsField.set(cache.bytes, at, (flagsField.get(model, 0) & ~NAME_FLAGS) | (entry.flags & NAME_FLAGS));
  }
}
