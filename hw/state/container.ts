import { crc32 } from '../support/crc32.js';

/**
 * The outer form of a save state, all little-endian: the magic, a u32 version, then entries of a u8 name length, the
 * ASCII name, a u32 data length and the data; last, the CRC-32 of everything before it.
 */
const MAGIC = 'DREAMDISK-G1';
const VERSION = 2;
const U32 = 4;
const HEADER_BYTES = MAGIC.length + U32;

export type Entries = Map<string, Uint8Array>;

export class SaveStateError extends Error {
  override readonly name = 'SaveStateError';
  constructor(reason: string) {
    super(`cannot load the state: ${reason}`);
  }
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function pack(entries: Entries): Uint8Array {
  let size = HEADER_BYTES + U32;
  for (const [name, data] of entries) size += 1 + name.length + U32 + data.length;
  const bytes = new Uint8Array(size);
  const view = viewOf(bytes);
  let at = 0;
  const putText = (text: string): void => {
    for (let index = 0; index < text.length; index++) bytes[at++] = text.charCodeAt(index);
  };
  const putU32 = (value: number): void => {
    view.setUint32(at, value, true);
    at += U32;
  };
  putText(MAGIC);
  putU32(VERSION);
  for (const [name, data] of entries) {
    bytes[at++] = name.length;
    putText(name);
    putU32(data.length);
    bytes.set(data, at);
    at += data.length;
  }
  putU32(crc32(bytes.subarray(0, at)));
  return bytes;
}

export function unpack(bytes: Uint8Array): Entries {
  const view = viewOf(bytes);
  const textAt = (at: number, length: number): string => String.fromCharCode(...bytes.subarray(at, at + length));
  const end = bytes.length - U32;
  if (textAt(0, MAGIC.length) !== MAGIC) throw new SaveStateError('it is not a save state of this bus');
  if (end < HEADER_BYTES) throw new SaveStateError('it is truncated');
  const version = view.getUint32(MAGIC.length, true);
  if (version < 1 || version > VERSION) {
    throw new SaveStateError(`it has version ${version}, and this library reads 1 to ${VERSION}`);
  }
  if (view.getUint32(end, true) !== crc32(bytes.subarray(0, end)))
    throw new SaveStateError('it is truncated or damaged');
  const entries: Entries = new Map();
  for (let at = HEADER_BYTES; at < end;) {
    const name = textAt(at + 1, bytes[at]);
    const start = at + 1 + bytes[at] + U32;
    at = start <= end ? start + view.getUint32(start - U32, true) : Infinity;
    if (at > end) throw new SaveStateError('an entry runs past its end');
    entries.set(name, bytes.subarray(start, at));
  }
  return entries;
}
