import { imageInfo, type ImageInfo, type VolumeSummary } from 'dreamdisk';
import { SECTOR_SIZE } from 'dreamdisk/hw';
import { type DiskOptions, mountPoint } from '../files/disk.js';
import { ExitCode } from '../terminal/failure.js';
import { printLines } from '../terminal/output.js';
import { jsonText, printable, sizeText, tableLines } from '../terminal/text.js';

const SCHEMES = { mbr: 'MBR', gpt: 'GPT', none: 'no partition table' };
const HEADINGS = ['Volume', 'Type', 'Start', 'Size', 'Free', 'Label'];
const NUMBER_COLUMNS = [2, 3, 4];

function row({ slot, type, firstSector, sectors, freeBytes, label, partition }: VolumeSummary): string[] {
  const free = freeBytes === undefined ? '-' : sizeText(freeBytes);
  const names = [label, partition?.name && `(${partition.name})`].filter(Boolean).join(' ');
  return [mountPoint(slot), type ?? '-', String(firstSector), sizeText(sectors * SECTOR_SIZE), free, names || '-'];
}

function describe(image: string, { sectors, scheme, warnings, volumes }: ImageInfo): string[] {
  const refusals = volumes.flatMap(({ slot, error }) => (error ? `${mountPoint(slot)}: ${error}` : []));
  return [
    printable(`${image}: ${sizeText(sectors * SECTOR_SIZE)}, ${sectors} sectors, ${SCHEMES[scheme]}`),
    ...(volumes.length > 0 ? tableLines([HEADINGS, ...volumes.map(row)], NUMBER_COLUMNS) : ['No partitions']),
    ...[...warnings.map((warning) => `Warning: ${warning}`), ...refusals].map(printable),
  ];
}

export default async function info(image: string, options: DiskOptions & { json?: boolean }): Promise<void> {
  const found = await imageInfo(image, { codePage: options.codePage });
  // With neither a partition nor a filesystem, this is not a disk that we can say anything about.
  const isUnknown =
    found.scheme === 'none' ? !found.volumes[0].path : found.volumes.length === 0 && found.warnings.length > 0;
  if (isUnknown) process.exitCode = ExitCode.FAILURE;
  printLines(options.json ? [jsonText(found)] : describe(image, found));
}
