import { ignoreFailure } from '../../kos/edge/errno-error.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import type { Catalog } from './catalog.js';
import { type Directory, type Entry, isDirectory, NO_SLOT } from './directory.js';
import { type Committer, type EntryWriter, liesInOneSector, sectorStart, slotsFor } from './entry-writer.js';
import { hasRenameMark, markRename, unmarkRename } from './rename-mark.js';
import { nameFlagsOf, putShortName, ShortSlot } from './slots.js';
import type { Structures } from './structures.js';

const { created, createdCentiseconds } = ShortSlot.fields;
/** The slot whose mark the next commit is to clear, or 0; and the two fields that the mark took the place of. */
const Arrived = { OFFSET: 0, CREATED: 1, CENTISECONDS: 2 } as const;

export interface Move {
  source: Directory;
  entry: Entry;
  target: Directory;
  name: string;
  replaced: Entry | undefined;
}

/**
 * Renames so that a power cut loses neither the file nor the name it replaces. Within one sector that is a
 * single write. Otherwise the new entry is committed first, with a mark, then the old one's removal, and
 * last the mark is cleared. Two entries on one chain, one of them marked, are thus a rename to be finished.
 */
export class Renamer {
  /** True while both entries may be on the medium, which must then stay marked dirty. */
  isHalfDone = false;
  private readonly arrived: Float64Array;

  constructor(
    private readonly structures: Structures,
    private readonly catalog: Catalog,
    private readonly writer: EntryWriter,
    private readonly committer: Committer,
    memory: SharedMemory,
  ) {
    this.arrived = memory.float64('fat arrived entry', Object.keys(Arrived).length);
  }

  /** Returns where the entry's short slot now is. */
  rename(move: Move): number {
    const { source, entry, target, name, replaced } = move;
    const { cache } = this.structures;
    // A mark from an earlier rename must be durably gone, or the two entries could not be told apart.
    if (this.arrived[Arrived.OFFSET]) this.committer.sync();
    if (hasRenameMark(cache.bytes, cache.peek(entry.offset))) {
      unmarkRename(cache.bytes, cache.editEntry(entry.offset));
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
    markRename(model, 0);
    const offset = this.writer.insert(target, first, name, spelling, model);
    return this.complete(move, offset, () => this.writer.drop(target, target.next(first)!));
  }

  /** To be called when a commit has made all entries durable. */
  committed(): void {
    const { arrived } = this;
    if (!arrived[Arrived.OFFSET]) return;
    const { cache } = this.structures;
    const at = cache.edit(arrived[Arrived.OFFSET]);
    if (hasRenameMark(cache.bytes, at)) {
      created.set(cache.bytes, at, arrived[Arrived.CREATED]);
      createdCentiseconds.set(cache.bytes, at, arrived[Arrived.CENTISECONDS]);
    }
    arrived[Arrived.OFFSET] = 0;
  }

  private replace(move: Move, replaced: Entry, model: Uint8Array): number {
    const before = move.target.copySlot(replaced.slot);
    markRename(model, 0);
    this.overwrite(replaced, model);
    return this.complete(move, replaced.offset, () => this.overwrite(replaced, before));
  }

  private complete({ source, entry, target }: Move, offset: number, undo: () => void): number {
    let old: Uint8Array;
    this.isHalfDone = true;
    try {
      this.committer.sync();
      const changesParent = isDirectory(entry) && source.start !== target.start;
      const moved = changesParent ? this.structures.subdirectoryAt(entry.start) : undefined;
      const parent = moved?.parentEntry();
      // The last read that can fail, before the first change.
      old = source.copySlot(entry.slot);
      if (parent) moved?.setStart(parent, target.asParent);
      source.erase(Math.max(entry.first, sectorStart(entry.slot)), entry.slot + 1);
    } catch (error) {
      undo();
      throw error;
    } finally {
      this.isHalfDone = false;
    }
    this.arrived.set([offset, created.get(old, 0), createdCentiseconds.get(old, 0)]);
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
    putShortName(cache.bytes, at, entry.shortName, nameFlagsOf(entry.flags));
  }
}
