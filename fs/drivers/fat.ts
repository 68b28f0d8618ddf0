import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EINVAL } from '../../kos/edge/errno.js';
import { readSectors, SECTOR_BYTES, type SectorDevice } from '../../kos/blocks/sector-device.js';
import { readPartitionTable } from '../../kos/partitions/table.js';
import { type DiskDriver, onDevice } from '../disk/driver.js';
import { foreignFilesystem } from '../disk/foreign.js';
import { detectType, type FatType, readGeometry } from '../fat/boot-sector.js';
import { faultOf, readBackup } from '../fat/check/boot-copies.js';
import { checkVolume, volumeWarnings } from '../fat/check/check.js';
import { GuardedDevice } from '../fat/check/guarded-device.js';
import { FatFormat } from '../fat/fat-format.js';
import { type FatFormatOptions, makeVolume } from '../fat/make-volume.js';

export type { FatFormatOptions };

function probe(device: SectorDevice): FatType | undefined {
  if (device.sectors === 0) return undefined;
  const boot = readSectors(device, 0, 1);
  const named = detectType(boot);
  // Under another filesystem's header, a backup is left from an earlier volume.
  return named ?? (readBackup(device, boot) && !foreignFilesystem(device) ? 'fat32' : undefined);
}

/** A repair of what is left of an earlier volume would destroy what the device holds now. */
function requireVolume(device: SectorDevice): void {
  if (device.sectors === 0) throw new ErrnoError(EINVAL, 'not a FAT volume: the device is empty');
  if (readPartitionTable(device).partitions.length > 0) {
    throw new ErrnoError(EINVAL, 'this is a partitioned disk: pick a volume with g1_ata_blockdev_for_partition');
  }
  if (!probe(device)) throw new ErrnoError(EINVAL, faultOf(readSectors(device, 0, 1))!);
}

export const fatDriver: DiskDriver<FatFormatOptions> = {
  probe,
  open: (context) => new FatFormat(onDevice(context, new GuardedDevice(context))),
  format: makeVolume,
  check(device, repair, options) {
    requireVolume(device);
    return checkVolume(device, repair, options);
  },
  statedSectors(device) {
    const boot = readSectors(device, 0, 1);
    return faultOf(boot) ? undefined : readGeometry(boot, 0).volumeBytes / SECTOR_BYTES;
  },
  warnings: volumeWarnings,
};
