import { checkInteger, checkKeys } from '../../hw/support/checks.js';
import { crc32 } from '../../hw/support/crc32.js';
import type { Partition } from '../../kos/partitions/partition.js';
import { writeMbr } from '../../kos/partitions/write-mbr.js';
import { contextOf } from '../boot/context.js';
import type { Kernel } from '../boot/kernel.js';
import { blockDeviceFor, must } from './machine.js';
import { type PartitionSpec, type PlannedVolume, planPartitions } from './layout.js';

export function formatVolume(kos: Kernel, volume: PlannedVolume): void {
  const dev = blockDeviceFor(kos, volume);
  must(kos, volume.fat ? kos.fs_fat_format(dev, volume.fat) : kos.fs_cruz_format(dev));
}

/**
 * Gives the machine's disk a new MBR and formats each partition: all that was on it is lost. Throws, before
 * it writes anything, if a volume is mounted or the partitions cannot be made. With more than four, the
 * fourth and later are logical.
 */
export function partitionDisk(
  kos: Kernel,
  partitions: readonly PartitionSpec[],
  options: { diskId?: number } = {},
): Partition[] {
  checkKeys("partitionDisk's options", options, ['diskId']);
  if (options.diskId !== undefined) checkInteger('diskId', options.diskId, 0, 2 ** 32 - 1);
  const { core, mounter } = contextOf(kos);
  must(kos, kos.g1_ata_init());
  const dev = must(kos, kos.g1_ata_blockdev_for_device(1));
  const volumes = planPartitions(partitions, dev.count_blocks());
  const diskId = options.diskId ?? crc32(Buffer.from(JSON.stringify(volumes)));
  const write = (): Partition[] => mounter.withIdleDevice(dev, true, (disk) => writeMbr(disk, volumes, diskId));
  const written = must(kos, core.edge.wrap('partitionDisk', write, null)());
  for (const volume of volumes) formatVolume(kos, volume);
  return written;
}
