import { checkCodePage } from '../../fs/fat/code-page.js';
import { showLabel } from '../../fs/fat/names.js';
import { FatFormat } from '../../fs/fat/fat-format.js';
import type { Volume } from '../../fs/volume/volume.js';
import { DISK_DRIVERS } from '../mounts/mounter.js';
import { isWholePartition, type VolumeInfo } from '../mounts/volume-calls.js';
import type { Media } from '../../hw/index.js';
import { checkKeys } from '../../hw/support/checks.js';
import { ignoreFailure } from '../../kos/edge/errno-error.js';
import type { PartitionTable } from '../../kos/partitions/table.js';
import { contextOf } from '../boot/context.js';
import type { Kernel } from '../boot/kernel.js';
import { must, withMachine } from './machine.js';
import { surveyTable } from './table-warnings.js';

export interface VolumeSummary extends VolumeInfo {
  /** From FAT's root directory, as Windows reads it. */
  label?: string;
  /** The room for files, in allocation units of `blockBytes`. */
  totalBytes?: number;
  freeBytes?: number;
  blockBytes?: number;
}

export interface ImageInfo extends Pick<PartitionTable, 'scheme' | 'warnings'> {
  sectors: number;
  volumes: VolumeSummary[];
}

function labelOf(kos: Kernel, path: string): string | undefined | null {
  const { edge, vfs } = contextOf(kos).core;
  const read = (volume: Volume): string | undefined => {
    if (!(volume.format instanceof FatFormat)) return undefined;
    const { structures } = volume.format;
    const entry = structures.rootDirectory().label();
    return entry && showLabel(entry.shortName, structures.codePage);
  };
  return edge.wrap('label', () => vfs.withPath(path, true, (fs) => read(fs as Volume)), null)();
}

function summarise(kos: Kernel, volume: VolumeInfo): VolumeSummary {
  if (volume.path === undefined) return volume;
  const label = labelOf(kos, volume.path);
  const space = kos.fs_statvfs(volume.path);
  if (label === null || !space) return { ...volume, error: kos.lastError.replace(`${volume.path}: `, '') };
  const blockBytes = space.f_bsize;
  return {
    ...volume,
    label,
    totalBytes: space.f_blocks * blockBytes,
    freeBytes: space.f_bfree * blockBytes,
    blockBytes,
  };
}

function volumeWarnings(kos: Kernel, volume: VolumeInfo): string[] {
  const { slot, driver, firstSector, sectors, partition } = volume;
  if (!driver) return [];
  const device = contextOf(kos).core.devices.range({ firstSector, sectors, dma: true });
  const warnings: string[] = [];
  ignoreFailure(() => {
    warnings.push(...DISK_DRIVERS[driver].warnings(device, isWholePartition(volume)));
    const isClipped = partition && !isWholePartition(volume);
    if (isClipped && (DISK_DRIVERS[driver].statedSectors(device) ?? Infinity) <= sectors) {
      warnings.push('the volume is whole: only its partition reaches past the end of the disk');
    }
  });
  return warnings.map((warning) => `/hd${slot}: ${warning}`);
}

/** The layout of an image and the state of each volume. Never writes. */
export async function imageInfo(image: string | Media, options: { codePage?: number } = {}): Promise<ImageInfo> {
  checkKeys("imageInfo's options", options, ['codePage']);
  checkCodePage(options.codePage);
  return withMachine({ disk: image, readOnly: true, codePage: options.codePage }, (kos) => {
    const { scheme, warnings } = surveyTable(kos);
    const sectors = must(kos, kos.g1_ata_blockdev_for_device(1)).count_blocks();
    const volumes = must(kos, kos.mountAll());
    return {
      sectors,
      scheme,
      warnings: warnings.concat(volumes.flatMap((volume) => volumeWarnings(kos, volume))),
      volumes: volumes.map((volume) => summarise(kos, volume)),
    };
  });
}
