/** CUE sheets, with the remarks by which dumps mark a second session or a GD-ROM's high-density area. */
import { endOf, HIGH_DENSITY_LBA, MAX_TRACKS, type Disc, type Track } from './disc.js';
import { cdFormatOf, DiscError, sectorsToEnd, storedTrack, trimOverlaps } from './image.js';
import type { DiscFile, OpenDiscFile } from './image.js';
import { findVolumeStart, SESSION_GAP } from './iso.js';
import { fileNameIn, openTrackFile, type Line } from './sheet.js';

const TRACK_TYPES: Partial<Record<string, Pick<Track, 'mode' | 'sectorSize'>>> = {
  AUDIO: { mode: 'audio', sectorSize: 2352 },
  CDG: { mode: 'audio', sectorSize: 2448 },
  'MODE1/2048': { mode: 'mode1', sectorSize: 2048 },
  'MODE1/2352': { mode: 'mode1', sectorSize: 2352 },
  'MODE1/2448': { mode: 'mode1', sectorSize: 2448 },
  'MODE2/2048': { mode: 'mode2', sectorSize: 2048 },
  'MODE2/2336': { mode: 'mode2', sectorSize: 2336 },
  'MODE2/2352': { mode: 'mode2', sectorSize: 2352 },
  'MODE2/2448': { mode: 'mode2', sectorSize: 2448 },
};
const IGNORED =
  /^(REM|CATALOG|CDTEXTFILE|FLAGS|ISRC|PERFORMER|SONGWRITER|TITLE|ARRANGER|COMPOSER|MESSAGE)$|^(;|#|\/\/)/;
const FILE_TYPE = /^(.*\S)\s+(BINARY|MOTOROLA|WAVE|AIFF|MP3|FLAC|OGG)$/is;

/** A track as the sheet has it. Indexes are counted in sectors from the start of their file. */
interface Entry extends Pick<Track, 'number' | 'mode' | 'sectorSize'> {
  readonly line: Line;
  /** A new object for each FILE line. */
  source: { name: string };
  readonly begins?: 'session' | 'high density';
  index0?: number;
  index1?: number;
  /** Sectors before the track and after it that are not stored. */
  pregap: number;
  postgap: number;
}

function sectorsOf(line: Line, time: string): number {
  const [, minutes, seconds, frames] =
    /^(\d{1,3}):([0-5]?\d):(\d\d?)$/.exec(time) ?? line.fail(`'${time}' is no time of the form mm:ss:ff`);
  return (Number(minutes) * 60 + Number(seconds)) * 75 + Number(frames);
}

function sourceOf(line: Line): Entry['source'] {
  const rest = line.text.slice('FILE'.length).trim();
  const [, name, type] = FILE_TYPE.exec(rest) ?? ['', rest, 'BINARY'];
  if (!/BINARY|MOTOROLA/i.test(type)) line.fail(`${type} files cannot be read; convert ${name} to raw sectors`);
  return { name: fileNameIn(line, name) };
}

function parse(lines: Line[]): Entry[] {
  const entries: Entry[] = [];
  let source: Entry['source'] | undefined;
  let begins: Entry['begins'];
  for (const line of lines) {
    const [keyword, first = '', second = ''] = line.text.toUpperCase().split(/\s+/);
    const entry = (): Entry => entries.at(-1) ?? line.fail(`${keyword} comes before any TRACK`);
    if (keyword === 'FILE') {
      source = sourceOf(line);
    } else if (keyword === 'TRACK') {
      const number = entries.length + 1;
      if (Number(first) !== number || number > MAX_TRACKS) line.fail(`track ${number} is due, not '${first}'`);
      const type = TRACK_TYPES[second] ?? line.fail(`'${second}' is none of ${Object.keys(TRACK_TYPES).join(', ')}`);
      source ??= line.fail('TRACK comes before any FILE');
      entries.push({ ...type, number, line, source, begins, pregap: 0, postgap: 0 });
      begins = undefined;
    } else if (keyword === 'INDEX') {
      const at = sectorsOf(line, second);
      if (Number(first) === 0) entry().index0 = at;
      if (Number(first) !== 1) continue;
      // A pregap at the end of the file before stays with that file's track.
      if (entry().source !== source) Object.assign(entry(), { source, index0: undefined });
      entry().index1 = at;
    } else if (keyword === 'PREGAP' || keyword === 'POSTGAP') {
      entry()[keyword === 'PREGAP' ? 'pregap' : 'postgap'] = sectorsOf(line, first);
    } else if (keyword === 'REM' && entries.length > 0) {
      if (first === 'HIGH-DENSITY') begins = 'high density';
      else if (first === 'SESSION') begins ??= 'session';
    } else if (!IGNORED.test(keyword)) {
      line.fail(`a CUE sheet has no command '${keyword.slice(0, 20)}'`);
    }
  }
  if (entries.length === 0) throw new DiscError('the sheet lists no track');
  return entries;
}

const startOf = (entry: Entry): number => entry.index1 ?? entry.line.fail(`track ${entry.number} has no INDEX 01`);

/** Where a track goes that follows `before` after a `gap` of sectors. */
function placeOf(entry: Entry, track: Track, before: Track | undefined, gap: number): number {
  if (!before) return entry.mode === 'audio' ? startOf(entry) : 0;
  if (entry.begins === 'high density') return HIGH_DENSITY_LBA;
  if (entry.begins !== 'session') return endOf(before) + gap;
  // Sheets differ in how much of the gap they store or state, but a filesystem knows what address it was made for.
  const madeFor = findVolumeStart(track) ?? 0;
  return madeFor > before.lba ? madeFor : endOf(before) + Math.max(gap, SESSION_GAP);
}

export function readCue(lines: Line[], open: OpenDiscFile): Disc {
  const entries = parse(lines);
  const tracks: Track[] = [];
  let file!: DiscFile;
  // The end of the last track in its file, in sectors and in bytes. Tracks of one file may differ in sector size.
  let [usedSectors, usedBytes] = [0, 0];
  entries.forEach((entry, index) => {
    const { number, mode, sectorSize, source } = entry;
    const [previous, next] = [entries[index - 1], entries[index + 1]] as (Entry | undefined)[];
    if (source !== previous?.source) [file, usedSectors, usedBytes] = [openTrackFile(open, source.name, number), 0, 0];
    const storedGap = startOf(entry) - usedSectors;
    const offset = usedBytes + storedGap * sectorSize;
    const before = tracks.at(-1);
    const session = (before?.session ?? 1) + Number(entry.begins !== undefined);
    const layout = { number, session, mode, sectorSize, file: source.name };
    const sectors =
      next?.source === source ? (next.index0 ?? startOf(next)) - startOf(entry) : sectorsToEnd(layout, file, offset);
    if (storedGap < 0 || sectors < 1) entry.line.fail(`the indexes around track ${number} are out of order`);
    [usedSectors, usedBytes] = [startOf(entry) + sectors, offset + sectors * sectorSize];
    if (usedBytes > file.size) {
      throw new DiscError(`track ${number} (${source.name}) is short: it needs ${usedBytes} bytes of ${file.size}`);
    }
    const track = storedTrack({ ...layout, lba: 0, sectors }, file, offset);
    tracks.push({ ...track, lba: placeOf(entry, track, before, (previous?.postgap ?? 0) + entry.pregap + storedGap) });
  });
  const isGdRom = entries.some(({ begins }) => begins === 'high density');
  return { format: isGdRom ? 'gdrom' : cdFormatOf(tracks), tracks: trimOverlaps(tracks) };
}
