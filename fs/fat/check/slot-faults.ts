import { pathIn } from '../../disk/findings.js';
import { isAscii } from '../code-page.js';
import { type Entry, isLabel } from '../directory.js';
import { isUsableLongName } from '../names.js';
import { BASE_BYTES, checksumOf, lacksAlias, LONG_NAME, LongSlot, putShortName } from '../slots.js';
import { type Folder, type Inspection, Stage } from './inspection.js';

// 0x05 may lead, standing for 0xE5. `\` and `|` may be the second byte of a double-byte character.
// eslint-disable-next-line no-control-regex
const BAD_SHORT_NAME = /^ |^[\x00-\x04]|(?<!^)[\x00-\x05]|[\x06-\x1f\x7f"*./:<>?]|(?<![\x05\x81-\xfe])[\\|]/;

/** Finds long slots that belong to no entry. */
export function checkStraySlots(inspection: Inspection, { directory, path }: Folder): void {
  const orphans: number[] = [];
  for (let from = 0; ;) {
    const entry = directory.nextOfAnyKind(from);
    for (let slot = from; slot < (entry?.first ?? directory.end); slot++)
      if (directory.isLongSlot(slot)) orphans.push(slot);
    if (!entry) break;
    from = entry.slot + 1;
  }
  if (orphans.length > 0) {
    const problem = inspection.report('orphan-name', `${orphans.length} long-name slots belong to no file`, path);
    for (const slot of orphans) inspection.plan(problem, Stage.ENTRIES, () => directory.erase(slot, slot + 1));
  }
}

/** Finds names that are invalid or not unique. Such a file gets the short name FSCKnnnn, and keeps a sound long name. */
export function checkNames(inspection: Inspection, folder: Folder, entries: Entry[]): void {
  const shortNames = new Set<string>();
  const names = new Set<string>();
  let taken: Set<string> | undefined;
  let serial = 0;
  const newShortName = ({ shortName }: Entry): string => {
    taken ??= new Set(entries.map((entry) => entry.shortName.slice(0, BASE_BYTES)));
    const extension = shortName.slice(BASE_BYTES).replace(/[^A-Z0-9 ]/g, '_');
    for (;;) {
      const digits = String(serial++).padStart(4, '0');
      const base = 'FSCK'.slice(0, BASE_BYTES - digits.length) + digits;
      if (!taken.has(base)) return base + extension;
    }
  };

  for (const entry of entries) {
    if (isLabel(entry)) continue;
    const { name, longName, shortName } = entry;
    const path = pathIn(folder.path, name);
    // Beyond ASCII, systems differ in which spellings are one name, and each exact spelling still opens.
    const key = isAscii(name) ? name.toUpperCase() : name;
    const hasAlias = longName === undefined || !lacksAlias(entry.flags);
    const isBadLong = longName !== undefined && !isUsableLongName(longName);
    const isBadShort = hasAlias && BAD_SHORT_NAME.test(shortName);
    const isTwin = names.has(key);
    const sharesAlias = hasAlias && shortNames.has(shortName);
    names.add(key);
    shortNames.add(shortName);
    checkLongSlots(inspection, folder, entry, path);
    if (!isBadLong && !isBadShort && !isTwin && !sharesAlias) continue;

    const problem =
      isBadLong || isBadShort
        ? inspection.report(
            'bad-name',
            `FAT does not allow the name ${JSON.stringify(isBadLong ? longName : shortName)}`,
            path,
          )
        : inspection.report('duplicate-name', `another entry has the same ${isTwin ? 'name' : 'short name'}`, path);
    const replacement = isBadShort || isTwin || sharesAlias ? newShortName(entry) : undefined;
    inspection.plan(problem, Stage.ENTRIES, () => {
      if (replacement) changeShortName(inspection, folder, entry, replacement);
      if (isBadLong || isTwin) folder.directory.erase(entry.first, entry.slot);
    });
  }
}

function changeShortName(
  { structures: { cache } }: Inspection,
  { directory }: Folder,
  entry: Entry,
  shortName: string,
): void {
  putShortName(cache.bytes, cache.editEntry(entry.offset), shortName, 0);
  for (let slot = entry.first; slot < entry.slot; slot++) {
    LongSlot.fields.checksum.set(cache.bytes, cache.editEntry(directory.offsetOf(slot)), checksumOf(shortName));
  }
}

function checkLongSlots(inspection: Inspection, { directory }: Folder, entry: Entry, path: string): void {
  const { cache } = inspection.structures;
  for (let slot = entry.first; slot < entry.slot; slot++) {
    const offset = directory.offsetOf(slot);
    const { attributes, type, cluster } = LongSlot.read(cache.bytes, cache.peek(offset));
    if (attributes === LONG_NAME && type === 0 && cluster === 0) continue;
    const problem = inspection.report('bad-name', `the reserved fields of long-name slot ${slot} are not zero`, path);
    inspection.plan(problem, Stage.ENTRIES, () =>
      LongSlot.write(cache.bytes, cache.editEntry(offset), { attributes: LONG_NAME, type: 0, cluster: 0 }),
    );
  }
}
