import { ErrnoError, ignoreFailure } from '../../kos/edge/errno-error.js';
import { EIO } from '../../kos/edge/errno.js';
import { hashName, type NameIndex } from '../disk/name-index.js';
import type { CodePage } from './code-page.js';
import { type Directory, type Entry, isDirectory } from './directory.js';
import { hashFolded, hashPlainAlias } from './name-hashes.js';
import { fold, showShortName, spell, type Spelling } from './names.js';
import { MAX_LONG_SLOTS, SLOT_BYTES } from './slots.js';

const MAX_ENTRY_SLOTS = MAX_LONG_SLOTS + 1;
/** Notes 1 to MAX_ENTRY_SLOTS hold the slot before which no entry of that many slots fits. `HAS_SEARCHED` has a bit for each that is set. */
const Note = { END: 0, UNREAD_FROM: MAX_ENTRY_SLOTS + 1, HAS_SEARCHED: MAX_ENTRY_SLOTS + 2 } as const;
const NOTE_COUNT = Note.HAS_SEARCHED + 1;
/** No directory has this cluster. Its notes say, by a directory's cluster, which entry leads there. */
const WAYS = 1;
const wayOf = (entry: Entry): number => ((entry.offset / SLOT_BYTES) % 0x7fffffff) + 1;
/** For this many attempts, an alias is passed over rather than waited for. */
const CHOOSY_ATTEMPTS = 16;

/** Finds names and free slots in directories without reading them through, by way of the shared name index. */
export class Catalog {
  constructor(
    private readonly names: NameIndex,
    private readonly codePage: CodePage,
  ) {}

  /** The entry with this name or alias. If the disk has several, the exact spelling wins, and then the first. */
  find(directory: Directory, name: string): Entry | undefined {
    this.index(directory);
    const found = this.findIndexed(directory, name);
    if (found || !this.readRest(directory)) return found;
    return this.findIndexed(directory, name);
  }

  /** The entry that `find` gave for this name before. */
  entryOf(directory: Directory, name: string): Entry {
    const entry = this.find(directory, name);
    if (entry) return entry;
    throw new ErrnoError(EIO, `${JSON.stringify(name)} has vanished from the directory at cluster ${directory.start}`);
  }

  /** Spells a new name, with an alias that no entry has. */
  spell(directory: Directory, name: string): Spelling {
    this.indexWhole(directory);
    return spell(name, (alias, attempt) => {
      const hash = hashName(alias);
      if (this.names.find(directory.start, hash, () => true)) return true;
      return attempt <= CHOOSY_ATTEMPTS && this.names.wasRemoved(directory.start, hash);
    });
  }

  /** True if an entry of this name may still be on the medium, though it is gone from the cache. */
  wasRemoved(directory: Directory, name: string): boolean {
    return this.names.wasRemoved(directory.start, hashFolded(name));
  }

  added(directory: Directory, name: string, alias: string, first: number): void {
    this.addHashes(directory, hashFolded(name), hashName(alias), first);
  }

  removed(directory: Directory, entry: Entry): void {
    const hash = hashFolded(entry.name);
    const aliasHash = this.aliasHashOf(entry);
    this.names.remove(directory.start, hash, entry.first);
    if (aliasHash !== hash) this.names.remove(directory.start, aliasHash, entry.first);
    if (isDirectory(entry) && this.isWayIn(entry)) this.names.setNote(WAYS, entry.start, 0);
    this.freed(directory, entry.first);
  }

  /** True if this is the entry through which its directory was first entered. */
  isWayIn(entry: Entry): boolean {
    return this.names.note(WAYS, entry.start) === wayOf(entry);
  }

  hasWayIn(entry: Entry): boolean {
    return this.names.note(WAYS, entry.start) !== 0;
  }

  setWayIn(entry: Entry): void {
    this.names.ensure(WAYS, () => {});
    this.names.setNote(WAYS, entry.start, wayOf(entry));
  }

  /** Slots from `first` on became free. */
  freed(directory: Directory, first: number): void {
    const searched = this.names.note(directory.start, Note.HAS_SEARCHED);
    for (let slots = 1; searched >> slots; slots++) {
      if (!((searched >> slots) & 1)) continue;
      const earliest = Math.max(0, first - slots + 1);
      if (this.searchFrom(directory, slots) > earliest) this.setSearchFrom(directory, slots, earliest);
    }
  }

  searchFrom(directory: Directory, slots: number): number {
    return this.names.note(directory.start, slots);
  }

  setSearchFrom(directory: Directory, slots: number, slot: number): void {
    const { names } = this;
    names.setNote(directory.start, slots, slot);
    names.setNote(directory.start, Note.HAS_SEARCHED, names.note(directory.start, Note.HAS_SEARCHED) | (1 << slots));
  }

  /** The slot of the end marker, or the capacity of a directory that has none. */
  endOf(directory: Directory): number {
    this.indexWhole(directory);
    return this.names.note(directory.start, Note.END);
  }

  setEnd(directory: Directory, slot: number): void {
    this.names.setNote(directory.start, Note.END, slot);
  }

  forget(start: number): void {
    if (start === WAYS) return;
    this.names.forget(start, NOTE_COUNT);
    this.names.setNote(WAYS, start, 0);
  }

  /** The short name as users see it, in the case that it is stored in. */
  shortNameOf(entry: Entry): string {
    return showShortName(entry.shortName, 0, this.codePage);
  }

  private aliasHashOf(entry: Entry): number {
    return hashPlainAlias(entry.shortName) ?? hashFolded(this.shortNameOf(entry));
  }

  private addHashes(directory: Directory, hash: number, aliasHash: number, first: number): void {
    this.names.add(directory.start, hash, first);
    if (aliasHash !== hash) this.names.add(directory.start, aliasHash, first);
  }

  private findIndexed(directory: Directory, name: string): Entry | undefined {
    let best: Entry | undefined;
    this.names.find(directory.start, hashFolded(name), (first) => {
      const entry = directory.next(first);
      if (!entry) return;
      const isExact = entry.name === name;
      if (!isExact && ![entry.name, this.shortNameOf(entry)].map(fold).includes(fold(name))) return;
      if (!best || (isExact === (best.name === name) ? entry.slot < best.slot : isExact)) best = entry;
    });
    return best;
  }

  /** Indexes as much as can be read, so that the files before a damaged place still open. */
  private index(directory: Directory): void {
    this.names.ensure(directory.start, () => ignoreFailure(() => this.scan(directory, 0)));
  }

  private indexWhole(directory: Directory): void {
    this.index(directory);
    this.readRest(directory);
  }

  /** Goes on where an error stopped the scan, and so throws it again if it lasts. False if nothing was left. */
  private readRest(directory: Directory): boolean {
    const note = this.names.note(directory.start, Note.UNREAD_FROM);
    if (note === 0) return false;
    this.scan(directory, note - 1);
    this.names.setNote(directory.start, Note.UNREAD_FROM, 0);
    this.index(directory);
    return true;
  }

  private scan(directory: Directory, from: number): void {
    try {
      for (let entry = directory.next(from); entry; entry = directory.next(from)) {
        this.addHashes(directory, hashFolded(entry.name), this.aliasHashOf(entry), entry.first);
        from = entry.slot + 1;
      }
      this.setEnd(directory, directory.end);
    } catch (error) {
      this.names.setNote(directory.start, Note.UNREAD_FROM, from + 1);
      throw error;
    }
  }
}
