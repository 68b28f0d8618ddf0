/** GDI: the number of tracks, then a line for each: number, LBA, control, sector size, file and offset. */
import { HIGH_DENSITY_END, HIGH_DENSITY_LBA, MAX_TRACKS, SECTOR_SIZES, type Disc, type Track } from './disc.js';
import { cdFormatOf, DiscError, sectorsToEnd, storedTrack, trimOverlaps, type OpenDiscFile } from './image.js';
import { fileNameIn, openTrackFile, type Line } from './sheet.js';

const DATA_TRACK = 4;
const RAW_BYTES = 2352;

function readTrack(line: Line, number: number, open: OpenDiscFile): Track {
  const [, ...fields] =
    /^(\d+)\s+(\d+)\s+(\d+)\s+(\d+)\s+(\S.*)$/s.exec(line.text) ??
    line.fail('a track needs its number, LBA, control, sector size, file name and offset');
  const [written, lba, control, size] = fields.map(Number);
  const [, nameText, offsetText] = /^(.*\S)\s+(\d+)$/s.exec(fields[4]) ?? ['', fields[4], '0'];
  if (written !== number) line.fail(`track ${number} is due, not ${written}`);
  const common = { number, lba, session: lba < HIGH_DENSITY_LBA ? 1 : 2 };
  const mode = !(control & DATA_TRACK) ? 'audio' : size === 2336 ? 'mode2' : 'mode1';
  if (nameText.toLowerCase() === 'none') {
    const read = (): never => {
      throw new Error('the sheet gives no file for it');
    };
    return { ...common, mode, sectors: Math.max(1, HIGH_DENSITY_END - lba), sectorSize: RAW_BYTES, read };
  }
  const sectorSize =
    SECTOR_SIZES.find((known) => known === size && (mode !== 'audio' || size >= RAW_BYTES)) ??
    line.fail(`the sectors of ${mode === 'audio' ? 'an audio' : 'a data'} track cannot have ${size} bytes`);
  const layout = { ...common, mode, sectorSize, file: fileNameIn(line, nameText) } as const;
  const file = openTrackFile(open, layout.file, number);
  const offset = Number(offsetText);
  return storedTrack({ ...layout, sectors: sectorsToEnd(layout, file, offset) }, file, offset);
}

export function readGdi(lines: Line[], open: OpenDiscFile): Disc {
  const [first, ...rest] = lines;
  const count = /^\d+$/.test(first.text) ? Number(first.text) : 0;
  if (count < 1 || count > MAX_TRACKS) first.fail(`a GDI sheet starts with its number of tracks, 1 to ${MAX_TRACKS}`);
  if (rest.length < count) throw new DiscError(`track ${rest.length + 1} of ${count} is missing from the sheet`);
  rest.at(count)?.fail(`the sheet goes on after its ${count} tracks`);
  const tracks = trimOverlaps(rest.map((line, index) => readTrack(line, index + 1, open)));
  if (tracks[0].session > 1) rest[0].fail(`track 1 must start before LBA ${HIGH_DENSITY_LBA}`);
  return { format: tracks.at(-1)!.session > 1 ? 'gdrom' : cdFormatOf(tracks), tracks };
}
