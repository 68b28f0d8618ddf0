/** The structures of ISO 9660. Numbers are stored in both byte orders, and like KallistiOS we read the little-endian one. */

/** Counted from the start of the session. */
export const DESCRIPTOR_SECTOR = 16;
export const STANDARD_ID = 'CD001';
export const DescriptorType = { PRIMARY: 1, SUPPLEMENTARY: 2, END: 255 } as const;
export const DescriptorAt = {
  ID: 1,
  LABEL: 40,
  SECTORS: 80,
  ESCAPES: 88,
  SET_SIZE: 120,
  BLOCK_SIZE: 128,
  ROOT: 156,
} as const;
export const RecordAt = { ATTRIBUTES: 1, LBA: 2, SIZE: 10, TIME: 18, FLAGS: 25, NAME_LENGTH: 32, NAME: 33 } as const;
export const RecordFlag = { DIRECTORY: 0x02, ASSOCIATED: 0x04, CONTINUES: 0x80 } as const;
const QUARTER_HOUR = 900;

export interface DirectoryRecord {
  readonly length: number;
  readonly lba: number;
  readonly size: number;
  readonly flags: number;
  readonly isDirectory: boolean;
  /** The record of the directory itself, or of its parent. */
  readonly isDot: boolean;
  /** Seconds since 1970, or 0. */
  readonly time: number;
  readonly name: Uint8Array;
  /** Where Rock Ridge keeps its entries. */
  readonly systemUse: Uint8Array;
}

export function u32At(bytes: Uint8Array, at: number): number {
  return (bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)) >>> 0;
}

export function textAt(bytes: Uint8Array, at: number, length: number): string {
  return String.fromCharCode(...bytes.subarray(at, at + length));
}

export function isDescriptor(sector: Uint8Array): boolean {
  return textAt(sector, DescriptorAt.ID, STANDARD_ID.length) === STANDARD_ID;
}

function timeAt(bytes: Uint8Array, at: number): number {
  const [year, month, day, hour, minute, second, zone] = bytes.subarray(at, at + 7);
  const local = Date.UTC(1900 + year, month - 1, day, hour, minute, second) / 1e3;
  return month && day ? Math.max(0, local - ((zone << 24) >> 24) * QUARTER_HOUR) : 0;
}

/** The record at `at` in a sector, unless what is there cannot be one. */
export function readRecord(sector: Uint8Array, at: number): DirectoryRecord | undefined {
  const bytes = sector.subarray(at, at + sector[at]);
  const nameEnd = RecordAt.NAME + bytes[RecordAt.NAME_LENGTH];
  if (bytes.length < sector[at] || !(nameEnd > RecordAt.NAME && nameEnd <= bytes.length)) return undefined;
  const name = bytes.subarray(RecordAt.NAME, nameEnd);
  const flags = bytes[RecordAt.FLAGS];
  return {
    length: bytes.length,
    lba: u32At(bytes, RecordAt.LBA) + bytes[RecordAt.ATTRIBUTES],
    size: u32At(bytes, RecordAt.SIZE),
    flags,
    isDirectory: (flags & RecordFlag.DIRECTORY) !== 0,
    isDot: name.length === 1 && name[0] <= 1,
    time: timeAt(bytes, RecordAt.TIME),
    name,
    systemUse: bytes.subarray(nameEnd + (nameEnd % 2)),
  };
}
