/** DiscJuggler's CDI: the tracks end to end, each with its pregap, and then a header that describes them. */
import { FAD_OFFSET } from '../../protocol/packets.js';
import { MAX_TRACKS, TRACK_MODES, type Disc, type Track, type TrackLayout } from './disc.js';
import { cdFormatOf, DiscError, readPart, storedTrack, trimOverlaps, type DiscFile } from './image.js';

const Version = { V2: 0x80000004, V3: 0x80000005, V35: 0x80000006 };
const FOOTER_BYTES = 8;
const MAX_HEADER_BYTES = 1 << 17;
const TRACK_MARK = [0, 0, 1, 0, 0, 0, 0xff, 0xff, 0xff, 0xff];
const SIZE_CODES = [2048, 2336, 2352, undefined, 2448] as const;

/** Reads little-endian numbers one after another. */
class Cursor {
  private at = 0;

  constructor(private readonly bytes: Uint8Array) {}

  skip(length: number): this {
    this.at += length;
    return this;
  }

  take(length: number): number {
    if (this.at + length > this.bytes.length) throw new DiscError('its header is cut short');
    return this.bytes.subarray(this.at, (this.at += length)).reduceRight((value, byte) => value * 256 + byte, 0);
  }
}

function readFooter(file: DiscFile): { version: number; headerAt: number } | undefined {
  if (file.size < FOOTER_BYTES) return undefined;
  const footer = new Cursor(readPart(file, file.size - FOOTER_BYTES, FOOTER_BYTES));
  const [version, position] = [footer.take(4), footer.take(4)];
  const headerAt = version === Version.V35 ? file.size - position : position;
  return Object.values(Version).includes(version) ? { version, headerAt } : undefined;
}

export function isCdi(file: DiscFile): boolean {
  return readFooter(file) !== undefined;
}

interface TrackRecord {
  pregap: number;
  /** The sectors that it takes in the file. */
  total: number;
  layout: Omit<TrackLayout, 'session'>;
}

function readRecord(header: Cursor, version: number, number: number): TrackRecord {
  if (header.take(4) !== 0) header.skip(8);
  if (![...TRACK_MARK, ...TRACK_MARK].every((byte) => header.take(1) === byte)) {
    throw new DiscError(`its header is damaged at track ${number}`);
  }
  const nameLength = header.skip(4).take(1);
  if (header.skip(nameLength + 19).take(4) === 0x80000000) header.skip(8);
  const pregap = header.skip(2).take(4);
  const sectors = header.take(4);
  const mode = TRACK_MODES.at(header.skip(6).take(4));
  const start = header.skip(12).take(4);
  const total = header.take(4);
  const sectorSize = SIZE_CODES.at(header.skip(16).take(4));
  header.skip(29);
  if (version !== Version.V2 && header.skip(5).take(4) === 0xffffffff) header.skip(78);
  if (!mode || !sectorSize) throw new DiscError(`track ${number} has an unknown mode or sector size`);
  if (pregap + sectors > total) throw new DiscError(`track ${number} is longer than the room that it is given`);
  return { pregap, total, layout: { number, lba: start + pregap - FAD_OFFSET, sectors, mode, sectorSize } };
}

export function readCdi(file: DiscFile): Disc {
  const footer = readFooter(file);
  if (!footer) throw new DiscError('it does not end as a CDI image does, and may be cut short');
  const { version, headerAt } = footer;
  if (headerAt < 0 || headerAt >= file.size) throw new DiscError('its header lies outside the file');
  const header = new Cursor(readPart(file, headerAt, MAX_HEADER_BYTES));
  const tracks: Track[] = [];
  let offset = 0;
  for (let sessionsLeft = header.take(2); sessionsLeft > 0; sessionsLeft--) {
    const session = (tracks.at(-1)?.session ?? 0) + 1;
    for (let tracksLeft = header.take(2); tracksLeft > 0; tracksLeft--) {
      if (tracks.length === MAX_TRACKS) throw new DiscError(`it has more than ${MAX_TRACKS} tracks`);
      const { pregap, total, layout } = readRecord(header, version, tracks.length + 1);
      tracks.push(storedTrack({ ...layout, session }, file, offset + pregap * layout.sectorSize));
      offset += total * layout.sectorSize;
      if (offset > headerAt) throw new DiscError(`track ${layout.number} is short: the data ends at byte ${headerAt}`);
    }
    header.skip(version === Version.V2 ? 12 : 13);
  }
  if (tracks.length === 0) throw new DiscError('it has no track');
  return { format: cdFormatOf(tracks), tracks: trimOverlaps(tracks) };
}
