/** An image of one data track, which does not record where on the disc it belongs. */
import { DESCRIPTOR_SECTOR, DescriptorAt, isDescriptor, readRecord } from '../../iso9660/records.js';
import { DISC_SECTOR_SIZE } from '../../protocol/packets.js';
import { describeTrack, endOf, HIGH_DENSITY_LBA, trackAt, type Disc, type Track } from './disc.js';
import { cdFormatOf, readPart, storedTrack, type DiscFile } from './image.js';
import { hasSync, readUserData } from './sectors.js';

/** The lead-out, lead-in and pregap between the first two sessions of a CD. */
export const SESSION_GAP = 11400;
const USUAL_STARTS = [0, 11702, 11700, HIGH_DENSITY_LBA];
/** How far into a track the root directory is looked for. */
const SEARCHED_SECTORS = 1024;
const MODE_AT = 15;

function sectorOf(track: Track, index: number): Uint8Array {
  const bytes = new Uint8Array(DISC_SECTOR_SIZE);
  if (index >= 0 && index < track.sectors) readUserData(track, index, bytes);
  return bytes;
}

/** The LBA that the track's filesystem was made for: its root directory gives its own address, wherever it lies. */
export function findVolumeStart(track: Track): number | undefined {
  if (track.mode === 'audio') return undefined;
  const descriptor = sectorOf(track, DESCRIPTOR_SECTOR);
  const root = isDescriptor(descriptor) ? readRecord(descriptor, DescriptorAt.ROOT) : undefined;
  if (!root) return undefined;
  const searched = Array.from({ length: Math.min(SEARCHED_SECTORS, root.lba + 1) }, (_, index) => root.lba - index);
  return [...USUAL_STARTS, ...searched].find((start) => {
    const first = readRecord(sectorOf(track, root.lba - start), 0);
    return first?.lba === root.lba && first.isDirectory && first.isDot;
  });
}

/** Why no track holds a sector that was asked for. */
export function explainMissing(disc: Disc, lba: number): string {
  for (const track of disc.tracks) {
    let madeFor: number | undefined;
    try {
      madeFor = findVolumeStart(track);
    } catch {
      // A track that cannot be read says nothing about this sector.
    }
    if (madeFor === undefined || lba < madeFor || lba >= madeFor + track.sectors) continue;
    return `the filesystem of ${describeTrack(track)} was made for LBA ${madeFor}, but the image puts it at ${track.lba}`;
  }
  const before = trackAt(disc, lba);
  if (lba < before.lba) return `sector ${lba} lies before the first track`;
  if (lba < endOf(before)) return `sector ${lba} lies in ${describeTrack(before)}, which is audio`;
  return `sector ${lba} lies past ${describeTrack(before)}, which ends at sector ${endOf(before) - 1} and may be short`;
}

/** The file as a track at LBA 0, if it holds ISO 9660 in bare or in whole sectors. */
export function isoTrack(file: DiscFile, name: string): Track | undefined {
  const head = readPart(file, 0, MODE_AT + 1);
  const sectorSize = hasSync(head) ? 2352 : DISC_SECTOR_SIZE;
  const mode = hasSync(head) && head[MODE_AT] === 2 ? 'mode2' : 'mode1';
  const sectors = Math.floor(file.size / sectorSize);
  const track = storedTrack({ number: 1, session: 1, lba: 0, sectors, mode, sectorSize, file: name }, file, 0);
  return isDescriptor(sectorOf(track, DESCRIPTOR_SECTOR)) ? track : undefined;
}

/** A track that was made for a second session gets a first one of silence, as on a disc that boots. */
export function discAround(track: Track, lba = findVolumeStart(track) ?? 0): Disc {
  if (lba === 0) return { format: cdFormatOf([track]), tracks: [track] };
  const sectors = lba > SESSION_GAP ? lba - SESSION_GAP : lba;
  const read: Track['read'] = (_, into) => void into.fill(0);
  const silence: Track = { number: 1, session: 1, lba: 0, sectors, mode: 'audio', sectorSize: 2352, read };
  const mode = track.sectorSize === DISC_SECTOR_SIZE ? 'mode2' : track.mode;
  const tracks = [silence, { ...track, number: 2, session: 2, lba, mode }];
  return { format: cdFormatOf(tracks), tracks };
}
