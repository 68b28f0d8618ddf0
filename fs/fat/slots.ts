import { raw, struct, u16le, u32le, u8 } from '../../kos/blocks/struct.js';

/** A directory is an array of slots. An entry is a short slot, after the long-name slots that belong to it. */
export const SLOT_BYTES = 32;
export const SECTOR_SLOTS = 16;
export const SHORT_NAME_BYTES = 11;
export const BASE_BYTES = 8;
export const MAX_FILE_BYTES = 0xffffffff;

export const ShortSlot = struct(SLOT_BYTES, {
  name: raw(0, SHORT_NAME_BYTES),
  attributes: u8(11),
  flags: u8(12),
  createdCentiseconds: u8(13),
  /** A stamp: the date in the high half and the time in the low. */
  created: u32le(14),
  accessedDate: u16le(18),
  clusterHigh: u16le(20),
  modified: u32le(22),
  clusterLow: u16le(26),
  size: u32le(28),
});

export const LongSlot = struct(SLOT_BYTES, {
  order: u8(0),
  attributes: u8(11),
  type: u8(12),
  checksum: u8(13),
  cluster: u16le(26),
});
/** Where a long slot keeps its UTF-16 units. */
export const UNIT_OFFSETS = [1, 3, 5, 7, 9, 14, 16, 18, 20, 22, 24, 28, 30];
export const SLOT_UNITS = UNIT_OFFSETS.length;
export const LAST_LONG_SLOT = 0x40;
export const MAX_NAME_UNITS = 255;
export const MAX_LONG_SLOTS = Math.ceil(MAX_NAME_UNITS / SLOT_UNITS);
const UNIT_PADDING = 0xffff;

/** Special values of a slot's first byte. */
export const Lead = { END: 0x00, ESCAPED_E5: 0x05, DELETED: 0xe5 } as const;
export const Attribute = {
  READ_ONLY: 0x01,
  HIDDEN: 0x02,
  SYSTEM: 0x04,
  LABEL: 0x08,
  DIRECTORY: 0x10,
  ARCHIVE: 0x20,
} as const;
export const LONG_NAME = 0x0f;
const DEFINED_ATTRIBUTES = 0x3f;
/** In an ENCRYPTED file's entry, Windows takes all but the case flags for itself: NO_ALIAS is then part of a number. */
export const Flag = { ENCRYPTED: 0x01, LOWER_BASE: 0x08, LOWER_EXTENSION: 0x10, NO_ALIAS: 0x20 } as const;
const CASE_FLAGS = Flag.LOWER_BASE | Flag.LOWER_EXTENSION;

/** Those bits of `flags` that describe the name, and so do not follow the file to a new one. */
export const nameFlagsOf = (flags: number): number =>
  flags & (flags & Flag.ENCRYPTED ? CASE_FLAGS : CASE_FLAGS | Flag.NO_ALIAS);
export const lacksAlias = (flags: number): boolean => (nameFlagsOf(flags) & Flag.NO_ALIAS) !== 0;

/** Gives the short slot at `at` another name, with the flags that go with it. */
export function putShortName(bytes: Uint8Array, at: number, shortName: string, nameFlags: number): void {
  const field = ShortSlot.fields.flags;
  const flags = field.get(bytes, at);
  putText(bytes, at, shortName);
  field.set(bytes, at, (flags ^ nameFlagsOf(flags)) | nameFlags);
}

export const DOT_NAMES = ['.          ', '..         '];

export const isLongSlot = (attributes: number): boolean => (attributes & DEFINED_ATTRIBUTES) === LONG_NAME;
export const longSlotsFor = (name: string): number => Math.ceil(name.length / SLOT_UNITS);

/** Short names travel as strings of 11 byte values. Written out, V8 builds the string in place. */
export function shortNameAt(bytes: Uint8Array, at: number): string {
  // prettier-ignore
  return String.fromCharCode(
    bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3], bytes[at + 4], bytes[at + 5], bytes[at + 6], bytes[at + 7],
    bytes[at + 8], bytes[at + 9], bytes[at + 10],
  );
}

export function putText(bytes: Uint8Array, at: number, text: string): void {
  for (let i = 0; i < text.length; i++) bytes[at + i] = text.charCodeAt(i);
}

export function checksumOf(shortName: string): number {
  let sum = 0;
  for (let i = 0; i < SHORT_NAME_BYTES; i++) sum = (((sum & 1) << 7) + (sum >> 1) + shortName.charCodeAt(i)) & 0xff;
  return sum;
}

/** On FAT12 and FAT16 the high word belongs to other systems (OS/2 keeps a handle there). */
export function startAt(bytes: Uint8Array, at: number, wide: boolean): number {
  const low = ShortSlot.fields.clusterLow.get(bytes, at);
  return wide ? ShortSlot.fields.clusterHigh.get(bytes, at) * 0x10000 + low : low;
}

export function putStart(bytes: Uint8Array, at: number, wide: boolean, cluster: number): void {
  ShortSlot.fields.clusterLow.set(bytes, at, cluster & 0xffff);
  if (wide) ShortSlot.fields.clusterHigh.set(bytes, at, cluster >>> 16);
}

/** Writes part `order` (from 1) of a long name. */
export function putLongSlot(bytes: Uint8Array, at: number, name: string, order: number, checksum: number): void {
  const { fields } = LongSlot;
  fields.order.set(bytes, at, order === longSlotsFor(name) ? order | LAST_LONG_SLOT : order);
  fields.attributes.set(bytes, at, LONG_NAME);
  fields.type.set(bytes, at, 0);
  fields.checksum.set(bytes, at, checksum);
  fields.cluster.set(bytes, at, 0);
  for (let i = 0, position = (order - 1) * SLOT_UNITS; i < SLOT_UNITS; i++, position++) {
    const unit = position < name.length ? name.charCodeAt(position) : position === name.length ? 0 : UNIT_PADDING;
    bytes[at + UNIT_OFFSETS[i]] = unit;
    bytes[at + UNIT_OFFSETS[i] + 1] = unit >> 8;
  }
}

export function readLongSlot(bytes: Uint8Array, at: number, order: number, units: number[]): void {
  for (let i = 0, position = (order - 1) * SLOT_UNITS; i < SLOT_UNITS; i++, position++) {
    units[position] = bytes[at + UNIT_OFFSETS[i]] | (bytes[at + UNIT_OFFSETS[i] + 1] << 8);
  }
}

/** The name in the units of `slots` long slots. */
export function longNameOf(units: number[], slots: number): string {
  let length = 0;
  while (length < slots * SLOT_UNITS && units[length] !== 0 && units[length] !== UNIT_PADDING) length++;
  return String.fromCharCode.apply(null, units.slice(0, length));
}
