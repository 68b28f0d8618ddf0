import { readIpBin, volumeOf } from '../../hw/gdrom/bios/boot.js';
import { layoutOf, type Disc, type TrackLayout } from '../../hw/gdrom/disc/disc.js';
import type { IsoVolume } from '../../hw/iso9660/volume.js';
import { DISC_SECTOR_SIZE } from '../../hw/protocol/packets.js';
import { messageOf } from '../../kos/edge/errno-error.js';
import { fileDisc } from './file-disc.js';

export interface DiscInfo {
  format: Disc['format'];
  tracks: TrackLayout[];
  /** The filesystem that `/cd` shows. */
  volume?: { label: string; names: IsoVolume['names']; bytes: number };
  /** What its IP.BIN says. */
  boot?: { title: string; file: string };
  /** Why there is no `volume`, or what is wrong with it. */
  warnings: string[];
}

/** Describes a disc image or a folder, without starting a machine. */
export function discInfo(path: string): DiscInfo {
  const disc = fileDisc(path);
  const tracks = disc.tracks.map(layoutOf);
  const info: DiscInfo = { format: disc.format, tracks, warnings: [] };
  try {
    const header = readIpBin(disc);
    if (header) info.boot = { title: header.title, file: header.name };
    const volume = volumeOf(disc);
    const { label, names, sectors } = volume;
    // A track at the wrong address has a good descriptor, which points elsewhere.
    volume.list(volume.root);
    info.volume = { label, names, bytes: sectors * DISC_SECTOR_SIZE };
    const last = tracks.findLast(({ mode }) => mode !== 'audio')!;
    if (sectors > last.lba + last.sectors) {
      info.warnings.push(
        `track ${last.number} is short: the filesystem has ${sectors} sectors, and the disc ${last.lba + last.sectors}`,
      );
    }
  } catch (error) {
    info.warnings.push(messageOf(error));
  } finally {
    disc.close();
  }
  return info;
}
