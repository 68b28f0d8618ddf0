import type { ImageInfo, VolumeSummary } from 'dreamdisk';
import { SECTOR_SIZE } from 'dreamdisk/hw';
import { mountPoint } from '../files/disk.js';
import { printable, sizeText, tableLines } from '../terminal/text.js';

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
