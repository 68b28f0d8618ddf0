import type { DiscInfo, ImageInfo, VolumeSummary } from 'dreamdisk';
import { SECTOR_SIZE } from 'dreamdisk/hw';
import { mountPoint } from '../files/disk.js';
import { counted, printable, sizeText, tableLines } from '../terminal/text.js';

const SCHEMES = { mbr: 'MBR', gpt: 'GPT', none: 'no partition table' };
const HEADINGS = ['Volume', 'Type', 'Start', 'Size', 'Free', 'Label'];
const NUMBER_COLUMNS = [2, 3, 4];

function row({ slot, type, firstSector, sectors, freeBytes, label, partition }: VolumeSummary): string[] {
  const free = freeBytes === undefined ? '-' : sizeText(freeBytes);
  const names = [label, partition?.name && `(${partition.name})`].filter(Boolean).join(' ');
  return [mountPoint(slot), type ?? '-', String(firstSector), sizeText(sectors * SECTOR_SIZE), free, names || '-'];
}

export function describeImage(image: string, { sectors, scheme, warnings, volumes }: ImageInfo): string[] {
  const refusals = volumes.flatMap(({ slot, error }) => (error ? `${mountPoint(slot)}: ${error}` : []));
  return [
    printable(`${image}: ${sizeText(sectors * SECTOR_SIZE)}, ${sectors} sectors, ${SCHEMES[scheme]}`),
    ...(volumes.length > 0 ? tableLines([HEADINGS, ...volumes.map(row)], NUMBER_COLUMNS) : ['No partitions']),
    ...[...warnings.map((warning) => `Warning: ${warning}`), ...refusals].map(printable),
  ];
}

const DISC_FORMATS = { audio: 'audio CD', cdrom: 'CD-ROM', xa: 'CD-ROM XA', gdrom: 'GD-ROM' };
const TRACK_HEADINGS = ['Track', 'Session', 'Start', 'Sectors', 'Mode', 'File'];

export function describeDisc(image: string, { format, tracks, volume, boot, warnings }: DiscInfo): string[] {
  const rows = tracks.map(({ number, session, lba, sectors, mode, sectorSize, file = '-' }) =>
    [number, session, lba, sectors, `${mode}/${sectorSize}`, file].map(String),
  );
  const facts = [
    ...(volume
      ? [`/cd: ISO 9660 with ${volume.names} names, ${sizeText(volume.bytes)}, label ${volume.label || '-'}`]
      : []),
    ...(boot ? [`Boots ${boot.file}${boot.title && `: ${boot.title}`}`] : []),
    ...warnings.map((warning) => `Warning: ${warning}`),
  ];
  return [
    printable(`${image}: ${DISC_FORMATS[format]}, ${counted(tracks.length, 'track')}`),
    ...tableLines([TRACK_HEADINGS, ...rows], [0, 1, 2, 3]),
    ...facts.map(printable),
  ];
}
