import { type Entry, isDirectory, isDot } from '../directory.js';
import { Attribute, DOT_NAMES, putStart, putText, ShortSlot } from '../slots.js';
import { type Folder, type Inspection, Stage } from './inspection.js';

/**
 * A subdirectory starts with `.` and `..`, and they stand nowhere else.
 * In one that `isArriving`, `..` is left to the rename that is to be finished.
 */
export function checkDots(inspection: Inspection, folder: Folder, isArriving: boolean): void {
  const { directory, parent, path } = folder;
  const inPlace: (Entry | undefined)[] = [];
  for (let entry = directory.nextOfAnyKind(0); entry; entry = directory.nextOfAnyKind(entry.slot + 1)) {
    if (!isDot(entry)) continue;
    const { first, slot, shortName } = entry;
    if ((parent || folder.isOrphan) && shortName === DOT_NAMES[slot]) {
      inPlace[slot] = entry;
    } else {
      const problem = inspection.report('dot-entry', `slot ${slot} holds a stray "${shortName.trimEnd()}"`, path);
      inspection.plan(problem, Stage.ENTRIES, () => directory.erase(first, slot + 1));
    }
  }
  if (!parent) return;

  [directory.start, parent.directory.asParent].forEach((cluster, slot) => {
    const entry = inPlace[slot];
    const name = DOT_NAMES[slot].trimEnd();
    const pointsWell = entry?.start === cluster || (isArriving && slot === 1);
    if (entry && pointsWell && isDirectory(entry)) return;
    const message = !entry
      ? `slot ${slot} does not hold "${name}"`
      : pointsWell
        ? `"${name}" is not marked as a directory`
        : `"${name}" points to cluster ${entry.start} instead of ${cluster}`;
    inspection.plan(inspection.report('dot-entry', message, path), Stage.NEW_ENTRIES, () => {
      if (!entry) vacate(inspection, directory.start, slot);
      writeDot(inspection, folder, slot, cluster);
    });
  });
}

/** Moves the entry that has `slot`, if any, further down its directory. */
function vacate(inspection: Inspection, start: number, slot: number): void {
  const { structures } = inspection;
  const { cache } = structures;
  const directory = structures.directoryAt(start);
  const entry = directory.nextOfAnyKind(slot);
  if (!entry || entry.first > slot) return;
  const slots = entry.slot + 1 - entry.first;
  const { writer, catalog } = inspection.newWriter();
  catalog.endOf(directory);
  catalog.setSearchFrom(directory, slots, DOT_NAMES.length);
  const first = writer.findRoom(directory, slots);
  writer.claim(directory, first, slots);
  for (let i = 0; i < slots; i++) {
    const bytes = directory.copySlot(entry.first + i);
    cache.bytes.set(bytes, cache.editEntry(directory.offsetOf(first + i)));
  }
  cache.commit();
  directory.erase(entry.first, entry.slot + 1);
}

function writeDot(
  { structures }: Inspection,
  { directory, parent, entry }: Folder,
  slot: number,
  cluster: number,
): void {
  const { cache, wide } = structures;
  const { created, modified } = ShortSlot.read(parent!.directory.copySlot(entry!.slot));
  const at = cache.editEntry(directory.offsetOf(slot));
  cache.bytes.fill(0, at, at + ShortSlot.byteLength);
  putText(cache.bytes, at, DOT_NAMES[slot]);
  ShortSlot.write(cache.bytes, at, { attributes: Attribute.DIRECTORY, created, modified });
  putStart(cache.bytes, at, wide, cluster);
}
