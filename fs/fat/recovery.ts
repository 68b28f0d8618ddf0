import { ErrnoError } from '../../kos/edge/errno-error.js';
import { type Directory, type Entry, isDirectory } from './directory.js';
import { fold } from './names.js';
import { isPlausibleSlot } from './plausible-slot.js';
import { FIRST_VERSION_MARK, hasRenameMark, isLoneFirstVersionMark, unmarkRename } from './rename-mark.js';
import { MAX_INTERRUPTED_RENAMES, type Structures } from './structures.js';

export interface Sighting {
  directory: Directory;
  entry: Entry;
  path: string;
}

/** A rename that a power cut stopped. `leaving` is missing if only the mark was left to clear. */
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

/** What both entries of a rename have in common. A file without clusters is known only by another spelling of its name. */
function identityOf(directory: Directory, entry: Entry): string {
  const place = entry.start === 0 ? `${directory.start}/${fold(entry.name)}` : entry.start;
  return `${place} ${isDirectory(entry) ? 'directory' : entry.size}`;
}

export function findInterruptedRenames(structures: Structures): InterruptedRename[] {
  const { cache } = structures;
  const isMarked = (entry: Entry): boolean => hasRenameMark(cache.bytes, cache.peek(entry.offset));
  const renames = new Map<string, InterruptedRename>();
  walk(structures, (directory, entry, parentPath) => {
    if (!(isMarked(entry) || entry.flags & FIRST_VERSION_MARK) || !isPlausibleSlot(structures, entry.offset)) return;
    const identity = identityOf(directory, entry);
    if (renames.has(identity) && !isMarked(entry)) return;
    renames.set(identity, { arriving: { directory, entry, path: `${parentPath}/${entry.name}` }, leaving: undefined });
  });
  if (renames.size === 0) return [];
  walk(structures, (directory, entry, parentPath) => {
    const rename = renames.get(identityOf(directory, entry));
    if (!rename || isMarked(entry) || (entry.flags & FIRST_VERSION_MARK && !isMarked(rename.arriving.entry))) return;
    const path = `${parentPath}/${entry.name}`;
    // No rename moves a directory into itself, and dropping the old name would lose both.
    if (!rename.arriving.path.startsWith(`${path}/`)) rename.leaving ??= { directory, entry, path };
  });
  const isOurs = ({ arriving: { entry }, leaving }: InterruptedRename): boolean =>
    leaving !== undefined || isMarked(entry) || (isLoneFirstVersionMark(entry.flags) && structures.isBootSectorDirty);
  return [...renames.values()].filter(isOurs).slice(0, MAX_INTERRUPTED_RENAMES);
}

/** Drops the old name, and then the mark. A power cut in here leaves a rename that can still be finished. */
export function finishRename(structures: Structures, { arriving, leaving }: InterruptedRename): void {
  const { cache, table } = structures;
  if (isDirectory(arriving.entry) && table.isCluster(arriving.entry.start)) {
    const moved = structures.directoryAt(arriving.entry.start);
    const parent = moved.parentEntry();
    if (parent) moved.setStart(parent, arriving.directory.asParent);
  }
  leaving?.directory.erase(leaving.entry.first, leaving.entry.slot + 1);
  cache.commit();
  unmarkRename(cache.bytes, cache.editEntry(arriving.entry.offset));
  cache.commit();
}
