import { ErrnoError } from '../edge/errno-error.js';
import { readSectors, type SectorDevice } from '../blocks/sector-device.js';

/** A stretch of the disk, in 512-byte sectors. */
export interface Extent {
  firstSector: number;
  sectors: number;
}

export interface Partition extends Extent {
  /** Primaries are 0-3 and logical partitions count from 4; under GPT, the entry's index. */
  slot: number;
  /** The MBR type byte; 0xEE under GPT. */
  type: number;
  typeGuid?: string;
  name?: string;
}

export const endOf = (extent: Extent): number => extent.firstSector + extent.sectors;

/** The part of an extent that lies on the disk; it may be empty. */
export function clip({ firstSector, sectors }: Extent, diskSectors: number): Extent {
  return { firstSector, sectors: Math.max(0, Math.min(sectors, diskSectors - firstSector)) };
}

/** For parts of a table that one can do without: undefined if they lie past the end or on a bad sector. */
export function tryReadSectors(device: SectorDevice, sector: number, count: number): Uint8Array | undefined {
  if (sector + count > device.sectors) return undefined;
  try {
    return readSectors(device, sector, count);
  } catch (error) {
    if (error instanceof ErrnoError) return undefined;
    throw error;
  }
}

/** True if `bytes` holds `text`, one byte a character, at `offset`. */
export function hasText(bytes: Uint8Array, offset: number, text: string): boolean {
  return [...text].every((character, i) => bytes[offset + i] === character.charCodeAt(0));
}
