/** What the readers of disc images share. */
import { DESCRIPTOR_SECTOR, isDescriptor } from '../../iso9660/records.js';
import { DISC_SECTOR_SIZE, RAW_SECTOR_SIZE } from '../../protocol/packets.js';
import { checkInteger, refuse } from '../../support/checks.js';
import { describeTrack, type Track, type TrackLayout } from './disc.js';
import { hasSync } from './sectors.js';

/** A file of a disc image. Only the parts that are needed are read. */
export interface DiscFile {
  readonly size: number;
  /** Fills `into`, which lies wholly inside the file, or throws. */
  read(offset: number, into: Uint8Array): void;
}

/** Gives the file of that name. If there is none it throws, or gives undefined. */
export type OpenDiscFile = (name: string) => DiscFile | undefined;

/** A disc image that cannot be used. */
export class DiscError extends Error {
  override readonly name = 'DiscError';

  /** `dreamdisk` and `dreamdisk/hw` each hold a copy of this class. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    const isSubclass = !Object.hasOwn(this, Symbol.hasInstance);
    const isOfEither = !isSubclass && value instanceof Error && value.name === 'DiscError';
    return isOfEither || Function.prototype[Symbol.hasInstance].call(this, value);
  }
}

export function checkFile(name: string, file: DiscFile): DiscFile {
  if (typeof file.read !== 'function') refuse(`the file ${name}`, 'an object with size and read', file);
  checkInteger(`the size of ${name}`, file.size, 0, Number.MAX_SAFE_INTEGER);
  return file;
}

/** Up to `length` bytes, fewer at the end of the file. */
export function readPart(file: DiscFile, offset: number, length: number): Uint8Array {
  const bytes = new Uint8Array(Math.max(0, Math.min(length, file.size - offset)));
  if (bytes.length > 0) file.read(offset, bytes);
  return bytes;
}

/** A track whose sectors lie end to end from `offset` on. */
export function storedTrack(layout: TrackLayout, file: DiscFile, offset: number): Track {
  return { ...layout, read: (index, into) => file.read(offset + index * layout.sectorSize, into) };
}

/** How many sectors the rest of a file holds. Rippers pad audio, but data that ends in mid-sector was cut off. */
export function sectorsToEnd(track: Omit<TrackLayout, 'lba' | 'sectors'>, file: DiscFile, offset: number): number {
  const sectors = (file.size - offset) / track.sectorSize;
  if (sectors >= 1 && (track.mode === 'audio' || Number.isInteger(sectors))) return Math.floor(sectors);
  const actual = hasSync(readPart(file, offset, RAW_SECTOR_SIZE)) ? RAW_SECTOR_SIZE : DISC_SECTOR_SIZE;
  // A raw track with no sync may just be blank, so only a volume descriptor proves the smaller size.
  const isProved =
    actual === RAW_SECTOR_SIZE || isDescriptor(readPart(file, offset + DESCRIPTOR_SECTOR * actual, actual));
  if (track.mode !== 'audio' && actual !== track.sectorSize && isProved && (file.size - offset) % actual === 0) {
    throw new DiscError(
      `${describeTrack(track)} has sectors of ${actual} bytes, and the sheet says ${track.sectorSize}`,
    );
  }
  const where = sectors < 1 ? 'before its first sector does' : `inside a sector of ${track.sectorSize} bytes`;
  throw new DiscError(`${describeTrack(track)} is short: the file ends at byte ${file.size}, ${where}`);
}

/** Ends each track where the next begins: some dumps keep the next one's pregap at the end of a file. */
export function trimOverlaps(tracks: Track[]): Track[] {
  return tracks.map((track, index) => {
    const room = (tracks.at(index + 1)?.lba ?? Infinity) - track.lba;
    if (room > 0) return { ...track, sectors: Math.min(track.sectors, room) };
    throw new DiscError(`${describeTrack(tracks[index + 1])} does not start after track ${track.number}`);
  });
}

export function cdFormatOf(tracks: readonly Track[]): 'audio' | 'cdrom' | 'xa' {
  if (tracks.some(({ mode }) => mode === 'mode2')) return 'xa';
  return tracks.some(({ mode }) => mode === 'mode1') ? 'cdrom' : 'audio';
}
