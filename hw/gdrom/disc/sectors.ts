/** Gives the parts of a sector that a read asks for, whichever parts the image stores. */
import {
  bcd,
  DISC_SECTOR_SIZE,
  FAD_OFFSET,
  RAW_SECTOR_SIZE,
  ReadFormat,
  SectorType,
  toMsf,
} from '../../protocol/packets.js';
import type { Track } from './disc.js';
import { addErrorCodes } from './error-codes.js';

const SYNC = [0, ...new Array<number>(10).fill(0xff), 0];
const At = { HEADER: 12, MODE: 15, SUBHEADER: 16, SUBMODE: 18, XA_DATA: 24 };
const Submode = { DATA: 0x08, FORM_2: 0x20 };
const FORM_1_SUBHEADER = [0, 0, Submode.DATA, 0, 0, 0, Submode.DATA, 0];
const FORM_2_BYTES = 2324;
const FORMLESS_BYTES = 2336;
const WHOLE_FORMAT = ReadFormat.OTHER;
const FROM_HEADER_FORMAT = ReadFormat.HEADER | ReadFormat.SUBHEADER | ReadFormat.DATA | SectorType.MODE_2;

export const hasSync = (bytes: Uint8Array): boolean => SYNC.every((byte, at) => bytes[at] === byte);

/** Where a stored sector's byte 0 would be, had the image kept what it leaves out. */
function originOf({ sectorSize, mode }: Track): number {
  if (sectorSize >= RAW_SECTOR_SIZE) return 0;
  return sectorSize === DISC_SECTOR_SIZE && mode === 'mode2' ? -At.XA_DATA : -At.SUBHEADER;
}

/** A whole sector says what it is; sheets often do not. */
function typeOf(track: Track, stored: Uint8Array, at: number): number {
  if (track.mode === 'audio') return SectorType.AUDIO;
  const stated = track.sectorSize >= RAW_SECTOR_SIZE ? stored[at + At.MODE] : 0;
  if (stated === 1 || (stated !== 2 && track.mode === 'mode1')) return SectorType.MODE_1;
  const isForm2 = track.sectorSize > DISC_SECTOR_SIZE && stored[at + originOf(track) + At.SUBMODE] & Submode.FORM_2;
  return isForm2 ? SectorType.FORM_2 : SectorType.FORM_1;
}

const isWhole = (format: number): boolean =>
  (format & WHOLE_FORMAT) !== 0 || (format & ReadFormat.TYPE) === SectorType.AUDIO;

function isExpected(format: number, type: number): boolean {
  const expected = format & ReadFormat.TYPE;
  if (expected === SectorType.ANY) return type !== SectorType.AUDIO || isWhole(format);
  const takesEitherForm = expected === SectorType.MODE_2 || expected === SectorType.FORMLESS;
  return expected === type || (takesEitherForm && type >= SectorType.FORM_1);
}

/** The stretches of a whole sector, as start and length, that a read of this format gives. */
function partsOf(format: number, type: number): [number, number][] {
  if (isWhole(format)) return [[0, RAW_SECTOR_SIZE]];
  if ((format & ~ReadFormat.MSF) === FROM_HEADER_FORMAT) return [[At.HEADER, RAW_SECTOR_SIZE - At.HEADER]];
  const expected = format & ReadFormat.TYPE;
  const parts: [number, number][] = [];
  if (format & ReadFormat.HEADER) parts.push([At.HEADER, At.SUBHEADER - At.HEADER]);
  if (format & ReadFormat.SUBHEADER) parts.push([At.SUBHEADER, At.XA_DATA - At.SUBHEADER]);
  if (!(format & ReadFormat.DATA)) return parts;
  if (expected === SectorType.FORMLESS) return [...parts, [At.SUBHEADER, FORMLESS_BYTES]];
  const start = type === SectorType.MODE_1 ? At.SUBHEADER : At.XA_DATA;
  return [...parts, [start, expected === SectorType.FORM_2 ? FORM_2_BYTES : DISC_SECTOR_SIZE]];
}

const sizes = new Uint16Array(256);

/** The bytes that each sector gives to a CD_READ with this format. */
export function sectorBytesOf(format: number): number {
  return (sizes[format] ||= partsOf(format, SectorType.MODE_1).reduce((sum, [, length]) => sum + length, 0));
}

function wholeSector(track: Track, index: number, stored: Uint8Array): Uint8Array {
  if (track.sectorSize >= RAW_SECTOR_SIZE) return stored;
  const sector = new Uint8Array(RAW_SECTOR_SIZE);
  const header = [...toMsf(track.lba + index + FAD_OFFSET).map(bcd), track.mode === 'mode2' ? 2 : 1];
  const start = -originOf(track);
  sector.set(SYNC);
  sector.set(stored, start);
  if (track.mode === 'mode1') {
    sector.set(header, At.HEADER);
    addErrorCodes(sector, 0, start + DISC_SECTOR_SIZE);
  } else if (track.sectorSize === DISC_SECTOR_SIZE) {
    // The codes of mode 2 take the header as zeros.
    sector.set(FORM_1_SUBHEADER, At.SUBHEADER);
    addErrorCodes(sector, At.SUBHEADER, start + DISC_SECTOR_SIZE);
  }
  sector.set(header, At.HEADER);
  return sector;
}

let scratch = new Uint8Array(0);

/** Fills `into` with sectors from the track's `index`th on. Returns how many came before one of the wrong type. */
export function readSectors(track: Track, index: number, count: number, format: number, into: Uint8Array): number {
  const { sectorSize } = track;
  const size = sectorBytesOf(format);
  if (sectorSize === DISC_SECTOR_SIZE && size === DISC_SECTOR_SIZE) {
    if (!isExpected(format, typeOf(track, into, 0))) return 0;
    track.read(index, into.subarray(0, count * size));
    return count;
  }
  if (scratch.length < count * sectorSize) scratch = new Uint8Array(count * sectorSize);
  track.read(index, scratch.subarray(0, count * sectorSize));
  for (let done = 0, filled = 0; done < count; done++) {
    const at = done * sectorSize;
    const type = typeOf(track, scratch, at);
    if (!isExpected(format, type)) return done;
    const sector = wholeSector(track, index + done, scratch.subarray(at, at + sectorSize));
    for (const [start, length] of partsOf(format, type)) {
      into.set(sector.subarray(start, start + length), filled);
      filled += length;
    }
  }
  return count;
}

/** Fills `into` with the 2048 bytes of each sector of a data track. */
export function readUserData(track: Track, index: number, into: Uint8Array): void {
  readSectors(track, index, into.length / DISC_SECTOR_SIZE, ReadFormat.DATA, into);
}
