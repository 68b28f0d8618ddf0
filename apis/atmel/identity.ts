import { ErrnoError } from '../../kos/edge/errno-error.js';
import { ENOTSUP } from '../../kos/edge/errno.js';
import { Identity, IDENTITY_SIGNATURE } from '../../fs/fat/boot-sector.js';
import type { FatFormat } from '../../fs/fat/fat-format.js';
import { checkSerial } from '../../fs/fat/make-volume.js';
import { NO_LABEL, showLabel, spellLabel } from '../../fs/fat/names.js';
import { Attribute, putText } from '../../fs/fat/slots.js';
import type { Structures } from '../../fs/fat/structures.js';

/** Where the serial number and label are in the boot sector and its backup. */
function identityOffsets({ geometry: { identityOffset, backupOffset } }: Structures): number[] {
  if (!identityOffset) return [];
  return backupOffset ? [identityOffset, backupOffset + identityOffset] : [identityOffset];
}

export function readSerial({ structures }: FatFormat): number {
  const [offset] = identityOffsets(structures);
  if (!offset) throw new ErrnoError(ENOTSUP, 'the volume is from before DOS 4 and has no serial number');
  return Identity.fields.serial.get(structures.cache.bytes, structures.cache.peek(offset));
}

export function writeSerial(format: FatFormat, serial: number): void {
  const { cache } = format.structures;
  checkSerial(serial);
  readSerial(format);
  for (const offset of identityOffsets(format.structures)) Identity.write(cache.bytes, cache.edit(offset), { serial });
}

/** As on Windows, the label is the root's entry alone; the boot sector's copy is often stale. */
export function readLabel({ structures }: FatFormat): string {
  const entry = structures.rootDirectory().label();
  return entry ? showLabel(entry.shortName, structures.codePage) : '';
}

/** An empty label removes it. */
export function writeLabel(format: FatFormat, label: string): void {
  const { structures, catalog, writer } = format;
  const { cache } = structures;
  const shortName = spellLabel(label, structures.codePage);
  const root = structures.rootDirectory();
  const entry = root.label();
  if (entry && label) {
    putText(cache.bytes, cache.editEntry(entry.offset), shortName);
  } else if (entry) {
    root.erase(entry.first, entry.slot + 1);
    catalog.freed(root, entry.first);
  } else if (label) {
    const slot = writer.findRoom(root, 1);
    writer.claim(root, slot, 1);
    writer.put(root, slot, { shortName, alias: '', flags: 0, longName: '' }, format.newSlot(Attribute.LABEL, 0));
  }
  for (const offset of identityOffsets(structures)) {
    if (Identity.fields.signature.get(cache.bytes, cache.peek(offset)) !== IDENTITY_SIGNATURE) continue;
    Identity.write(cache.bytes, cache.edit(offset), { label: Buffer.from(label ? shortName : NO_LABEL, 'latin1') });
  }
}
