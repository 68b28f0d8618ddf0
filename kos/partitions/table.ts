import type { SectorDevice } from '../blocks/sector-device.js';
import { readGpt, repairGpt } from './gpt.js';
import { isExtended, MbrType } from './mbr-layout.js';
import { readLogicalPartitions, readMbr, resemblesVolume } from './mbr.js';
import { endOf, type Partition } from './partition.js';

export { loneBackupSector } from './gpt.js';
export { readPrimaryEntries } from './mbr.js';
export type { Partition } from './partition.js';
export { writeMbr } from './write-mbr.js';

export interface PartitionTable {
  scheme: 'mbr' | 'gpt' | 'none';
  /** In slot order, without extended partitions. One may reach past the end of a truncated image. */
  partitions: Partition[];
  /** Damage that was worked around, in words. */
  warnings: string[];
}

/** The MBR, the header and the usual 128 entries. */
const GPT_SECTORS = 34;

function extentWarnings(partitions: Partition[], diskSectors: number): string[] {
  const warnings: string[] = [];
  let furthest: Partition | undefined;
  for (const partition of partitions.toSorted((a, b) => a.firstSector - b.firstSector)) {
    const end = endOf(partition);
    if (end > diskSectors) {
      warnings.push(
        `partition ${partition.slot} ends at sector ${end - 1}, but the disk has only ${diskSectors} sectors: ` +
          'the image may be truncated',
      );
    }
    if (furthest && partition.firstSector < endOf(furthest)) {
      warnings.push(`partitions ${furthest.slot} and ${partition.slot} overlap at sector ${partition.firstSector}`);
    }
    if (!furthest || end > endOf(furthest)) furthest = partition;
  }
  return warnings;
}

function describeLostGpt(protective: Partition, diskSectors: number): string {
  // Some tools give the entry the largest size, whatever the disk's.
  const isCut = endOf(protective) > diskSectors && (protective.sectors < 2 ** 32 - 1 || diskSectors < GPT_SECTORS);
  return isCut
    ? `the GPT cannot be read: the image is truncated after ${diskSectors} of its ${endOf(protective)} sectors`
    : 'the GPT at sector 1 and its backup are both damaged or missing';
}

const isProtective = (entry: Partition | undefined): boolean => entry?.type === MbrType.GPT_PROTECTIVE;

/** Reads whatever table the disk has. Throws only if sector 0 cannot be read. */
export function readPartitionTable(device: SectorDevice): PartitionTable {
  const warnings: string[] = [];
  const mbr = readMbr(device);
  const primaries = mbr?.slots.filter((entry) => entry !== undefined) ?? [];
  const protective = primaries.find(isProtective);
  const mayBeGpt = protective
    ? !mbr?.isVolume
    : primaries.length === 0 && device.sectors > 0 && !resemblesVolume(device);
  const fromGpt = mayBeGpt ? readGpt(device, protective, warnings) : undefined;
  if (!fromGpt && (!mbr || mbr.isVolume)) return { scheme: 'none', partitions: [], warnings };

  if (protective && !fromGpt) warnings.push(describeLostGpt(protective, device.sectors));
  // A hybrid MBR repeats some of the GPT's partitions, so it stands in for a GPT that is lost.
  const partitions = fromGpt ?? [
    ...primaries.filter((entry) => !isExtended(entry) && entry.type !== MbrType.GPT_PROTECTIVE),
    ...readLogicalPartitions(device, primaries.filter(isExtended), warnings),
  ];
  const isGpt = fromGpt || (protective && partitions.length === 0);
  warnings.push(...extentWarnings(partitions, device.sectors));
  return { scheme: isGpt ? 'gpt' : 'mbr', partitions, warnings };
}

/** Restores the damaged parts of a GPT from the rest. Not for a disk with an MBR or a volume of its own. */
export function repairPartitionTable(device: SectorDevice): void {
  repairGpt(device, readMbr(device)?.slots.find(isProtective));
}
