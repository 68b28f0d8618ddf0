import { checkInteger, checkOneOf, refuse } from '../../support/checks.js';
import { crc32 } from '../../support/crc32.js';

export const DISC_FORMATS = ['audio', 'cdrom', 'xa', 'gdrom'] as const;
export const TRACK_MODES = ['audio', 'mode1', 'mode2'] as const;
/** User data alone; mode 2 from the subheader on; the whole sector; the whole sector and its subcode. */
export const SECTOR_SIZES = [2048, 2336, 2352, 2448] as const;
const SIZES_OF_MODE = { audio: [2352, 2448], mode1: [2048, 2352, 2448], mode2: SECTOR_SIZES };
export const MAX_TRACKS = 99;
/** Addresses have 24 bits, and start 150 sectors before LBA 0. */
export const MAX_DISC_SECTORS = 0xffffff - 150;
export const HIGH_DENSITY_LBA = 45000;
export const HIGH_DENSITY_END = 549150;

export interface Track {
  /** From 1, with none left out. */
  readonly number: number;
  /** From 1. On a GD-ROM, 2 is the high-density area. */
  readonly session: number;
  /** Where index 1 is, counted from the start of the disc. */
  readonly lba: number;
  readonly sectors: number;
  readonly mode: (typeof TRACK_MODES)[number];
  /** The bytes that are stored of each sector. */
  readonly sectorSize: (typeof SECTOR_SIZES)[number];
  /** Where they are stored, for messages. */
  readonly file?: string;
  /** Fills `into`, which may lie in shared memory, with stored sectors from the track's `index`th on. A throw is a read error. */
  read(index: number, into: Uint8Array): void;
}

/** What lies in the GD-ROM drive. */
export interface Disc {
  readonly format: (typeof DISC_FORMATS)[number];
  readonly tracks: readonly Track[];
}

export type TrackLayout = Omit<Track, 'read'>;

/** The track as plain data. */
export function layoutOf({ number, session, lba, sectors, mode, sectorSize, file }: Track): TrackLayout {
  return { number, session, lba, sectors, mode, sectorSize, file };
}

export const endOf = (track: Track): number => track.lba + track.sectors;

/** The last track that starts at or before `lba`, or else the first. */
export function trackAt({ tracks }: Disc, lba: number): Track {
  return tracks.findLast((track) => track.lba <= lba) ?? tracks[0];
}

/** The LBA of a session's lead-out. */
export function endOfSession({ format, tracks }: Disc, session: number): number {
  const end = endOf(tracks.findLast((track) => track.session <= session)!);
  return format === 'gdrom' && session > 1 ? Math.max(end, HIGH_DENSITY_END) : end;
}

export function describeTrack({ number, file }: Pick<Track, 'number' | 'file'>): string {
  return `track ${number}${file === undefined ? '' : ` (${file})`}`;
}

export function checkDisc(name: string, disc: Disc): void {
  const { format, tracks } = Object(disc) as Partial<Disc>;
  if (!Array.isArray(tracks)) refuse(name, 'a disc with a format and tracks, as openDisc gives', disc);
  checkOneOf(`${name}.format`, format, DISC_FORMATS);
  checkInteger(`the number of ${name}.tracks`, tracks.length, 1, MAX_TRACKS);
  disc.tracks.forEach((track, index) => {
    const field = `${name}.tracks[${index}]`;
    const before = index > 0 ? disc.tracks[index - 1] : undefined;
    if (typeof (track as Partial<Track> | null)?.read !== 'function') refuse(field, 'a track with read', track);
    checkOneOf(`${field}.number`, track.number, [index + 1]);
    checkInteger(`${field}.session`, track.session, before?.session ?? 1, (before?.session ?? 0) + 1);
    checkInteger(`${field}.lba`, track.lba, before ? endOf(before) : 0, MAX_DISC_SECTORS - 1);
    checkInteger(`${field}.sectors`, track.sectors, 1, MAX_DISC_SECTORS - track.lba);
    checkOneOf(`${field}.mode`, track.mode, TRACK_MODES);
    checkOneOf(`${field}.sectorSize`, track.sectorSize, SIZES_OF_MODE[track.mode]);
  });
}

/** Tells discs apart by their table of contents, whatever kind of image holds them. 0 stands for no disc. */
export function discMark(disc: Disc | undefined): number {
  if (!disc) return 0;
  const table = [disc.format, ...disc.tracks.map(({ session, lba, mode }) => `${session} ${lba} ${mode}`)];
  const text = `${table.join()} ${endOf(disc.tracks.at(-1)!)}`;
  return crc32(Uint8Array.from(text, (character) => character.charCodeAt(0))) || 1;
}
