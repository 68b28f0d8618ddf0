import { checkInteger } from '../../kos/edge/edge.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EINVAL } from '../../kos/edge/errno.js';
import type { Entry } from '../../fs/fat/directory.js';
import type { FatFormat } from '../../fs/fat/fat-format.js';
import { fold } from '../../fs/fat/names.js';
import { Attribute, BASE_BYTES, ShortSlot } from '../../fs/fat/slots.js';
import { packStamp, unpackStamp, type WallTime } from '../../fs/fat/stamps.js';

export interface Fs_management_entry {
  u8_attr: number;
  u32_cluster: number;
  u32_size: number;
}

const SETTABLE = Attribute.READ_ONLY | Attribute.HIDDEN | Attribute.SYSTEM | Attribute.ARCHIVE;
const DATE_TEXT = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)$/;
const CENTISECONDS = 100;

function checkText(what: string, text: string): string {
  if (typeof text === 'string') return text;
  throw new ErrnoError(EINVAL, `${what} must be a string`);
}

export function infoOf({ attributes, start, size }: Entry): Fs_management_entry {
  return { u8_attr: attributes, u32_cluster: start, u32_size: size };
}

/** The directory bit may be given or left out, but not changed. */
export function writeAttributes({ structures: { cache } }: FatFormat, entry: Entry, wanted: number): void {
  const fixed = entry.attributes & ~SETTABLE;
  if (checkInteger('the attributes', wanted, 0, 0xff) & ~SETTABLE & ~fixed) {
    throw new ErrnoError(EINVAL, 'only the read-only, hidden, system and archive attributes can be set');
  }
  ShortSlot.write(cache.bytes, cache.editEntry(entry.offset), { attributes: fixed | wanted });
}

/** "YYYYMMDDHHMMSSCC" as stored, in no time zone. CC is hundredths of a second. */
export function readDate({ structures: { cache } }: FatFormat, entry: Entry, ofCreation: boolean): string {
  const { created, createdCentiseconds, modified } = ShortSlot.read(cache.bytes, cache.peek(entry.offset));
  const [year, month, day, hour, minute, second] = unpackStamp(ofCreation ? created : modified);
  const fine = ofCreation ? Math.min(createdCentiseconds, 2 * CENTISECONDS - 1) : 0;
  const parts = [year, month, day, hour, minute, second + Math.floor(fine / CENTISECONDS), fine % CENTISECONDS];
  return parts.map((part) => String(part).padStart(2, '0')).join('');
}

export function writeDate({ structures: { cache } }: FatFormat, entry: Entry, text: string, ofCreation: boolean): void {
  const parts = DATE_TEXT.exec(checkText('the date', text))?.slice(1).map(Number) ?? [];
  const [year, month, day, hour, minute, second, fine] = parts;
  const wall: WallTime = [year, month, day, hour, minute, second - (second % 2)];
  const stamp = packStamp(wall);
  if (unpackStamp(stamp).some((part, i) => part !== wall[i])) {
    throw new ErrnoError(EINVAL, `${JSON.stringify(text)} is no date from 1980 to 2107 in the form YYYYMMDDHHMMSSCC`);
  }
  const values = ofCreation
    ? { created: stamp, createdCentiseconds: (second % 2) * CENTISECONDS + fine }
    : { modified: stamp };
  ShortSlot.write(cache.bytes, cache.editEntry(entry.offset), values);
}

/** A pattern ends at a path separator or NUL, and at `*` matches whatever follows. */
export function matches(name: string, pattern: string, matchCase = false): boolean {
  const [, start, wildcard] = /^([^*/\\\0]*)(\*?)/.exec(checkText('the name', pattern))!;
  const [actual, wanted] = matchCase ? [name, start] : [fold(name), fold(start)];
  return wildcard ? actual.startsWith(wanted) : actual === wanted;
}

/** `filter` is a list such as "mp3,w*". As in Atmel's code it meets the short name, so three letters count. */
export function hasExtension(format: FatFormat, entry: Entry, filter: string): boolean {
  const extension = format.structures.codePage.decode(entry.shortName.slice(BASE_BYTES)).trimEnd();
  const extensionBytes = entry.shortName.length - BASE_BYTES;
  return checkText('the filter', filter)
    .split(',')
    .some((pattern) => matches(extension, pattern.slice(0, extensionBytes)));
}
