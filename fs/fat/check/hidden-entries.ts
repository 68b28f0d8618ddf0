import { SECTOR_BYTES } from '../../../kos/blocks/sector-device.js';
import type { Problem } from '../../disk/driver.js';
import { makeProblem } from '../../disk/findings.js';
import { isBlankSlot, isLiveLead, mayBeHiddenByCut, startOfRemains } from '../behind-end.js';
import { type Directory, NO_SLOT } from '../directory.js';
import { fold } from '../names.js';
import {
  checksumOf,
  DOT_NAMES,
  isLongSlot,
  LAST_LONG_SLOT,
  Lead,
  LongSlot,
  MAX_LONG_SLOTS,
  shortNameAt,
  SLOT_BYTES,
} from '../slots.js';
import { type Folder, type Inspection, Stage } from './inspection.js';
import type { TreeCheck } from './tree.js';

const UNKNOWN_LETTER = '_'.charCodeAt(0);

/** Deals with what lies behind one directory's end marker, once every file that shows has claimed its clusters. */
class HiddenSlots {
  private readonly directory: Directory;
  private readonly end: number;

  constructor(
    private readonly inspection: Inspection,
    private readonly tree: TreeCheck,
    private readonly folder: Folder,
  ) {
    const { directory } = folder;
    this.directory = directory;
    this.end = directory.end;
  }

  /** Returns a problem if there are files to bring back, which the reading then has patches for. */
  check(mayUncover: boolean): Problem | undefined {
    const { inspection, directory, end } = this;
    const { structures } = inspection;
    const slots: number[] = [];
    for (let slot = end, lead; (lead = directory.leadOf(slot)) !== NO_SLOT; slot++) {
      if (isLiveLead(lead) || (slot === end && !isBlankSlot(structures, directory.offsetOf(slot)))) slots.push(slot);
    }
    if (slots.length === 0) return undefined;
    const isCut = mayBeHiddenByCut(structures, directory, end);
    const kind = isCut ? 'orphan-name' : 'hidden-entry';
    const files = mayUncover ? this.filesAmong(slots, isCut) : [];
    if (files.length > 0) {
      this.uncover(files);
      const message = `an end marker in slot ${end} hides ${files.length} files or directories`;
      return makeProblem(kind, message, this.folder.path);
    }
    const junk = slots.filter((slot) => isLiveLead(directory.leadOf(slot)));
    if (junk.length === 0) return undefined;
    inspection.hasCutOffData ||= !isCut;
    const problem = inspection.report(
      kind,
      `${junk.length} slots behind the end marker are not empty`,
      this.folder.path,
    );
    const { cache } = structures;
    for (const slot of junk) {
      inspection.plan(problem, Stage.ENTRIES, () => {
        const at = cache.editEntry(directory.offsetOf(slot));
        cache.bytes.fill(0, at, at + SLOT_BYTES);
      });
    }
    return undefined;
  }

  /** The short slots of files whose clusters nothing else has. Those that a cut hid may have been made again since. */
  private filesAmong(slots: number[], isCut: boolean): number[] {
    const { inspection, directory, end } = this;
    const { structures, claimed } = inspection;
    const taken = new Set<string>();
    for (const { name, shortName } of isCut ? this.tree.entriesOf(this.folder) : [])
      taken.add(fold(name)).add(shortName);
    const files = slots.filter((slot) => {
      const start = startOfRemains(structures, directory.offsetOf(slot));
      if (start === undefined || (start !== 0 && claimed.has(start))) return false;
      if (!isCut) return true;
      let first = slot;
      while (first > end && isLiveLead(directory.leadOf(first - 1)) && directory.isLongSlot(first - 1)) first--;
      const { name, shortName } = directory.nextOfAnyKind(first)!;
      return !taken.has(fold(name)) && !taken.has(shortName) && !DOT_NAMES.includes(shortName);
    });
    // Some tools delete a last entry by making it the marker.
    const isDeleted = files.length === 1 && files[0] === end && !startOfRemains(structures, directory.offsetOf(end));
    return isDeleted ? [] : files;
  }

  private uncover(files: number[]): void {
    const { directory } = this;
    const { reading, structures } = this.inspection;
    const { cache } = structures;
    const wanted = new Set(files);
    let nextFile = files.at(-1)!;
    for (let slot = nextFile; slot >= this.end; slot--) {
      if (wanted.has(slot)) nextFile = slot;
      const bytes = directory.copySlot(slot);
      const lead = wanted.has(slot) ? bytes[0] || this.firstLetter(slot) : this.leadBefore(slot, nextFile);
      if (lead === Lead.DELETED) nextFile = Infinity;
      const offset = directory.offsetOf(slot);
      const sector = Math.floor(offset / SECTOR_BYTES);
      const at = cache.peek(sector * SECTOR_BYTES);
      const patch = reading.patches.get(sector) ?? cache.bytes.slice(at, at + SECTOR_BYTES);
      patch[offset % SECTOR_BYTES] = lead;
      reading.patches.set(sector, patch);
    }
  }

  /** Of what precedes a file, only its long name stays, and a subdirectory's dots. */
  private leadBefore(slot: number, file: number): number {
    const bytes = this.directory.copySlot(slot);
    const order = file - slot;
    if (this.folder.parent && shortNameAt(bytes, 0).slice(1) === DOT_NAMES[slot]?.slice(1))
      return DOT_NAMES[slot].charCodeAt(0);
    if (!isLongSlot(LongSlot.read(bytes).attributes) || order > MAX_LONG_SLOTS) return Lead.DELETED;
    return bytes[0] || (this.followsLongSlot(slot) ? order : order | LAST_LONG_SLOT);
  }

  private followsLongSlot(slot: number): boolean {
    return slot > 0 && this.directory.isLongSlot(slot - 1);
  }

  /** For the entry whose first byte became the marker. A long name's checksum tells what it was. */
  private firstLetter(slot: number): number {
    if (!this.followsLongSlot(slot)) return UNKNOWN_LETTER;
    const rest = shortNameAt(this.directory.copySlot(slot), 0).slice(1);
    const { checksum } = LongSlot.read(this.directory.copySlot(slot - 1));
    for (let letter = 1; letter <= 0xff; letter++) {
      if (isLiveLead(letter) && checksumOf(String.fromCharCode(letter) + rest) === checksum) return letter;
    }
    return UNKNOWN_LETTER;
  }
}

/** Returns the problems for which the reading was patched. If there are any, the volume is to be inspected anew. */
export function checkHiddenEntries(
  inspection: Inspection,
  tree: TreeCheck,
  from: number,
  mayUncover: boolean,
): Problem[] {
  const uncovered: Problem[] = [];
  for (const folder of tree.folders.slice(from)) {
    if (inspection.isIncomplete) break;
    tree.tolerate(folder.path, () => {
      const problem = new HiddenSlots(inspection, tree, folder).check(mayUncover);
      if (problem) uncovered.push(problem);
    });
  }
  return uncovered;
}
