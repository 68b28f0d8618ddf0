// Names on the formats that store them as plain UTF-8 bytes: Cruz, the ramdisk and the romdisk.
import { isUtf8 } from 'node:buffer';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EILSEQ, EINVAL, ENAMETOOLONG } from '../../kos/edge/errno.js';

const SLASH = 0x2f;
const FIRST_NON_ASCII = 0x80;
const UTF8_LENGTHS = [1, 2, 3, 4];
const RESERVED_NAMES = new Map([
  ['', '%00'],
  ['.', '%2E'],
  ['..', '%2E%2E'],
]);

export function checkNameLength(name: string, maxBytes: number): void {
  const length = Buffer.byteLength(name);
  if (length <= maxBytes) return;
  throw new ErrnoError(ENAMETOOLONG, `the name "${name}" takes ${length} bytes, and ${maxBytes} is the most`);
}

export function encodeName(name: string, maxBytes: number): Uint8Array {
  if (!name.isWellFormed()) throw new ErrnoError(EILSEQ, 'a name cannot hold half a surrogate pair');
  if (name.includes('\0')) throw new ErrnoError(EINVAL, 'a name cannot hold a NUL');
  checkNameLength(name, maxBytes);
  return Buffer.from(name);
}

/**
 * The name at `bytes[at]`, which ends at a NUL or after `maxBytes`, as one usable path component: a slash,
 * a byte that is not UTF-8 and the dots of `.` and `..` are shown as `%XX`.
 */
export function decodeName(bytes: Uint8Array, at: number, maxBytes: number): string {
  let name = '';
  for (let i = at; i < at + maxBytes && bytes[i] !== 0; i++) {
    if (bytes[i] >= FIRST_NON_ASCII || bytes[i] === SLASH) return decodeWithCare(storedName(bytes, at, maxBytes));
    name += String.fromCharCode(bytes[i]);
  }
  return name.length > '..'.length ? name : (RESERVED_NAMES.get(name) ?? name);
}

/** A copy of the name's own bytes. */
export function storedName(bytes: Uint8Array, at: number, maxBytes: number): Buffer {
  const field = Buffer.from(bytes.subarray(at, at + maxBytes));
  return field.includes(0) ? field.subarray(0, field.indexOf(0)) : field;
}

function decodeWithCare(stored: Buffer): string {
  if (isUtf8(stored) && !stored.includes(SLASH)) return stored.toString();
  let name = '';
  for (let at = 0; at < stored.length;) {
    const length = stored[at] === SLASH ? undefined : UTF8_LENGTHS.find((n) => isUtf8(stored.subarray(at, at + n)));
    name += length ? stored.toString('utf8', at, at + length) : `%${stored[at].toString(16).toUpperCase()}`;
    at += length ?? 1;
  }
  return name;
}

/** As `strcasecmp` sees a name: only A to Z have a case. */
export function foldAsciiCase(name: string): string {
  return name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}
