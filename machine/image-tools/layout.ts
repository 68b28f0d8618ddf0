import { checkKeys, refuse } from '../../hw/support/checks.js';
import { messageOf } from '../../kos/edge/errno-error.js';
import type { NewPartition } from '../../kos/partitions/write-mbr.js';
import { checkLayout, primaryCount } from '../../kos/partitions/write-mbr.js';
import { SECTOR_BYTES, type SectorDevice } from '../../kos/blocks/sector-device.js';
import { cruzDriver } from '../../fs/drivers/cruz.js';
import { fatDriver, type FatFormatOptions } from '../../fs/drivers/fat.js';
import { chooseLayout } from '../../fs/fat/layout.js';
import { checkContentFits, type ContentEntry, fitCruz, fitFat } from './fit.js';

export interface PartitionSpec {
  /** `fat` picks the width by size. */
  type: 'fat' | 'fat12' | 'fat16' | 'fat32' | 'cruz';
  /** In bytes; rounded up to whole sectors. */
  size: number;
  /** FAT only: up to 11 characters. */
  label?: string;
  /** FAT only: a power of two from 512 to 65536. */
  clusterBytes?: number;
  /** What the volume is going to hold. It is only measured: the partition is refused if it is too small. */
  content?: readonly ContentEntry[];
}

/** Its size may be left open: `rest` is what the others leave of the disk, and `fit` just holds the `content`. */
export type OpenSpec = Omit<PartitionSpec, 'size'> & { size: number | 'rest' | 'fit' };

export interface PlannedVolume extends NewPartition {
  /** Undefined for Cruz. */
  fat?: FatFormatOptions;
}

/** 1 MiB, as every current partitioning tool has it. */
export const ALIGNMENT_SECTORS = 2048;
const MBR_SECTORS = 2 ** 32;
const SPEC_KEYS = ['type', 'size', 'label', 'clusterBytes', 'content'];
const MBR_TYPES = { fat12: 0x01, fat16: 0x06, fat32: 0x0c, cruz: 0x7f };
const TYPE_NAMES = ['fat', ...Object.keys(MBR_TYPES)];

export const aligned = (sector: number): number => Math.ceil(sector / ALIGNMENT_SECTORS) * ALIGNMENT_SECTORS;

export function sectorsFor(size: number): number {
  if (!Number.isSafeInteger(size) || size <= 0) throw new Error(`the size must be a number of bytes, not ${size}`);
  return Math.ceil(size / SECTOR_BYTES);
}

/** A formatter refuses bad options before it touches the device, so it is run up to that point. */
function rehearseFormat({ firstSector, sectors, fat }: PlannedVolume): void {
  const accepted = new Error('accepted');
  const stop = (): never => {
    throw accepted;
  };
  const device: SectorDevice = { firstSector, sectors, read: stop, write: stop, flush: stop };
  const calendar = { now: () => 0, utc: true };
  try {
    if (fat) fatDriver.format(device, calendar, fat);
    else cruzDriver.format(device, calendar);
  } catch (error) {
    if (error !== accepted) throw error;
  }
}

/** Checks a spec, and settles all that `fit` leaves open. */
function settle(spec: OpenSpec): OpenSpec {
  checkKeys('a partition', spec, SPEC_KEYS);
  const { type, size, label, clusterBytes, content } = spec;
  if (!TYPE_NAMES.includes(type)) throw new Error(`the type must be one of ${TYPE_NAMES.join(', ')}, not '${type}'`);
  if (type === 'cruz' && label !== undefined) throw new Error('Cruz has no label');
  if (type === 'cruz' && clusterBytes !== undefined) throw new Error('Cruz has blocks of 1 KiB, and no cluster size');
  if (content !== undefined && !Array.isArray(content)) refuse('content', 'an array', content);
  if (size === 'rest') return spec;
  if (size !== 'fit') return { ...spec, size: sectorsFor(size) * SECTOR_BYTES };
  if (!content) throw new Error("the size 'fit' needs the content");
  if (type === 'cruz') return { ...spec, size: fitCruz(content) };
  const layout = fitFat(content, type === 'fat' ? undefined : type, clusterBytes);
  const [fitting, cluster] = [layout.sectors * SECTOR_BYTES, layout.clusterSectors * SECTOR_BYTES];
  return { ...spec, type: layout.type, size: fitting, clusterBytes: cluster };
}

function planSized({ type, size, label, clusterBytes, content }: PartitionSpec, firstSector: number): PlannedVolume {
  const sectors = size / SECTOR_BYTES;
  const layout = type === 'cruz' ? undefined : chooseLayout(sectors, type === 'fat' ? undefined : type, clusterBytes);
  const fat = layout && { type: layout.type, label, clusterBytes };
  const volume = { firstSector, sectors, type: MBR_TYPES[layout?.type ?? 'cruz'], fat };
  rehearseFormat(volume);
  if (content) checkContentFits(content, sectors, layout);
  return volume;
}

/** Gives `rest` the sectors that are left for it. */
function withRest(spec: OpenSpec, sectors: number): PartitionSpec {
  if (spec.size !== 'rest') return spec as PartitionSpec;
  if (sectors === Infinity) throw new Error("the size 'rest' needs the size of the image");
  if (sectors <= 0) throw new Error("nothing of the disk is left for 'rest'");
  return { ...spec, size: sectors * SECTOR_BYTES };
}

/** Checks that the one volume of a disk without a table can be made. */
export function planVolume(spec: OpenSpec, diskSectors = Infinity): PlannedVolume {
  const volume = planSized(withRest(settle(spec), diskSectors), 0);
  if (volume.sectors > diskSectors) throw new Error(`the volume does not fit on a disk of ${diskSectors} sectors`);
  return volume;
}

/** Places the partitions one after another, and checks that each can be made. */
export function planPartitions(specs: readonly OpenSpec[], diskSectors = Infinity): PlannedVolume[] {
  if (!Array.isArray(specs)) refuse('the partitions', 'an array', specs);
  function forPartition<Result>(index: number, step: () => Result): Result {
    try {
      return step();
    } catch (error) {
      throw new Error(`partition ${index + 1} of ${specs.length}: ${messageOf(error)}`, { cause: error });
    }
  }
  const settled = specs.map((spec: OpenSpec, index) => forPartition(index, () => settle(spec)));
  if (settled.filter(({ size }) => size === 'rest').length > 1) throw new Error("only one partition can be the 'rest'");
  const bootRecordSectors = (index: number): number => (index < primaryCount(specs.length) ? 0 : 1);

  /** The latest end of a partition that leaves room for those after it. */
  function latestEnd(index: number): number {
    if (index === specs.length - 1) return diskSectors === Infinity ? Infinity : Math.min(diskSectors, MBR_SECTORS);
    const nextStart = latestEnd(index + 1) - (settled[index + 1].size as number) / SECTOR_BYTES;
    return Math.floor(nextStart / ALIGNMENT_SECTORS) * ALIGNMENT_SECTORS - bootRecordSectors(index + 1);
  }

  let free = 1;
  const volumes = settled.map((spec, index) => {
    const firstSector = aligned(free + bootRecordSectors(index));
    const left = spec.size === 'rest' ? latestEnd(index) - firstSector : 0;
    const volume = forPartition(index, () => planSized(withRest(spec, left), firstSector));
    free = firstSector + volume.sectors;
    return volume;
  });
  checkLayout(volumes, diskSectors);
  return volumes;
}

/** A spec that gives exactly the planned volume, on a disk of any size. */
export const specOf = ({ sectors, fat }: PlannedVolume): PartitionSpec => ({
  type: 'cruz',
  ...fat,
  size: sectors * SECTOR_BYTES,
});
