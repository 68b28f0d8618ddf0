import { messageOf } from '../../kos/edge/errno-error.js';
import type { NewPartition } from '../../kos/partitions/write-mbr.js';
import { checkLayout, primaryCount } from '../../kos/partitions/write-mbr.js';
import { SECTOR_BYTES, type SectorDevice } from '../../kos/blocks/sector-device.js';
import { cruzDriver } from '../../fs/drivers/cruz.js';
import { fatDriver, type FatFormatOptions } from '../../fs/drivers/fat.js';
import { chooseLayout } from '../../fs/fat/layout.js';

export interface PartitionSpec {
  /** `fat` picks the width by size. */
  type: 'fat' | 'fat12' | 'fat16' | 'fat32' | 'cruz';
  /** In bytes; rounded up to whole sectors. */
  size: number;
  /** FAT only: up to 11 characters. */
  label?: string;
}

export interface PlannedVolume extends NewPartition {
  /** Undefined for Cruz. */
  fat?: FatFormatOptions;
}

/** 1 MiB, as every current partitioning tool has it. */
export const ALIGNMENT_SECTORS = 2048;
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

/** Checks that the volume can be made. */
export function planVolume({ type, size, label }: PartitionSpec, firstSector: number): PlannedVolume {
  if (!TYPE_NAMES.includes(type)) throw new Error(`the type must be one of ${TYPE_NAMES.join(', ')}, not '${type}'`);
  if (type === 'cruz' && label !== undefined) throw new Error('Cruz has no label');
  const sectors = sectorsFor(size);
  const width = type === 'cruz' ? undefined : chooseLayout(sectors, type === 'fat' ? undefined : type).type;
  const volume = { firstSector, sectors, type: MBR_TYPES[width ?? 'cruz'], fat: width && { type: width, label } };
  rehearseFormat(volume);
  return volume;
}

/** Places the partitions one after another, and checks that each can be made. */
export function planPartitions(specs: readonly PartitionSpec[], diskSectors = Infinity): PlannedVolume[] {
  let free = 1;
  const volumes = specs.map((spec, index) => {
    const bootRecordSectors = index < primaryCount(specs.length) ? 0 : 1;
    try {
      const volume = planVolume(spec, aligned(free + bootRecordSectors));
      free = volume.firstSector + volume.sectors;
      return volume;
    } catch (error) {
      throw new Error(`partition ${index + 1} of ${specs.length}: ${messageOf(error)}`, { cause: error });
    }
  });
  checkLayout(volumes, diskSectors);
  return volumes;
}
