import { ErrnoError } from '../../kos/edge/errno-error.js';
import { type Directory, type Entry, isDirectory } from './directory.js';
import { fold } from './names.js';
import { isPlausibleSlot } from './plausible-slot.js';
import { markArriving } from './renamer.js';
import { Flag } from './slots.js';
import { MAX_INTERRUPTED_RENAMES, type Structures } from './structures.js';

export interface Sighting {
  directory: Directory;
  entry: Entry;
  path: string;
}

/** A rename that a power cut stopped. `leaving` is missing if only the flag was left to clear. */
export interface InterruptedRename {
  arriving: Sighting;
  leaving: Sighting | undefined;
}

/** Shows `visit` every entry that can be reached, passing over damage. */
function walk(structures: Structures, visit: (directory: Directory, entry: Entry, parentPath: string) => void): void {
  const { rootCluster } = structures.geometry;
  const seen = new Set([rootCluster]);
  const waiting = [{ start: rootCluster, path: '' }];
  for (let next = waiting.pop(); next; next = waiting.pop()) {
    const directory = structures.directoryAt(next.start);
    try {
      if (next.start !== rootCluster && !directory.parentEntry()) continue;
      for (let entry = directory.next(0); entry; entry = directory.next(entry.slot + 1)) {
        visit(directory, entry, next.path);
        if (!isDirectory(entry) || !structures.table.isCluster(entry.start) || seen.has(entry.start)) continue;
        seen.add(entry.start);
        waiting.push({ start: entry.start, path: `${next.path}/${entry.name}` });
      }
    } catch (error) {
      if (!(error instanceof ErrnoError)) throw error;
    }
  }
}

/** True if the subdirectory's `..` names another parent, and that parent has an entry for it too. */
export function belongsElsewhere(structures: Structures, parent: Directory, { start }: Entry): boolean {
  try {
    const named = structures.directoryAt(start).parentEntry()?.start;
    if (named === undefined || named === parent.asParent || named === parent.start || named === start) return false;
    const other = named === 0 ? structures.rootDirectory() : structures.subdirectoryAt(named);
    for (let entry = other.next(0); entry; entry = other.next(entry.slot + 1)) {
      if (isDirectory(entry) && entry.start === start) return true;
    }
  } catch (error) {
    if (!(error instanceof ErrnoError)) throw error;
  }
  return false;
}

/** A file without clusters is known only if the rename changed nothing but its spelling. Otherwise both names stay. */
function isEarlierSelf(directory: Directory, entry: Entry, arriving: Sighting): boolean {
  if (entry.flags & Flag.ARRIVING || isDirectory(entry) !== isDirectory(arriving.entry)) return false;
  if (entry.start !== 0 && entry.start === arriving.entry.start) return true;
  return directory.start === arriving.directory.start && fold(entry.name) === fold(arriving.entry.name);
}

export function findInterruptedRenames(structures: Structures): InterruptedRename[] {
  const renames: InterruptedRename[] = [];
  walk(structures, (directory, entry, parentPath) => {
    if (!(entry.flags & Flag.ARRIVING) || renames.length === MAX_INTERRUPTED_RENAMES) return;
    if (!isPlausibleSlot(structures, entry.offset)) return;
    renames.push({ arriving: { directory, entry, path: `${parentPath}/${entry.name}` }, leaving: undefined });
  });
  if (renames.length === 0) return renames;
  walk(structures, (directory, entry, parentPath) => {
    const rename = renames.find(({ arriving }) => isEarlierSelf(directory, entry, arriving));
    if (!rename) return;
    const path = `${parentPath}/${entry.name}`;
    // No rename moves a directory into itself, and dropping the old name would lose both.
    if (!rename.arriving.path.startsWith(`${path}/`)) rename.leaving ??= { directory, entry, path };
  });
  return renames;
}

/** Drops the old name, and then the flag. A power cut in here leaves a rename that can still be finished. */
export function finishRename(structures: Structures, { arriving, leaving }: InterruptedRename): void {
  const { cache, table } = structures;
  if (isDirectory(arriving.entry) && table.isCluster(arriving.entry.start)) {
    const moved = structures.directoryAt(arriving.entry.start);
    const parent = moved.parentEntry();
    if (parent) moved.setStart(parent, arriving.directory.asParent);
  }
  leaving?.directory.erase(leaving.entry.first, leaving.entry.slot + 1);
  cache.commit();
  markArriving(cache.bytes, cache.editEntry(arriving.entry.offset), false);
  cache.commit();
}
