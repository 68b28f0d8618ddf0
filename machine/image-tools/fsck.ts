import type { Problem } from '../../fs/disk/driver.js';
import type { VolumeInfo } from '../mounts/volume-calls.js';
import type { Media } from '../../hw/index.js';
import { EINVAL } from '../../kos/edge/errno.js';
import { endOf } from '../../kos/partitions/partition.js';
import type { Kernel } from '../boot/kernel.js';
import { blockDeviceFor, must, withMachine } from './machine.js';

export interface VolumeReport {
  slot: number;
  type?: string;
  problems: Problem[];
  /** Why the volume was passed over: it belongs to some other system. */
  skipped?: string;
  /** Why a volume that ought to be FAT or Cruz could not be checked. */
  error?: string;
}

export interface FsckReport {
  /** True if at least one volume was checked, and nothing is left to mend or to warn of. */
  clean: boolean;
  /** Damage to the partition table, which is never repaired. */
  warnings: string[];
  volumes: VolumeReport[];
}

/** The FAT types, plain and hidden, and Cruz's. */
const OUR_MBR_TYPES = [0x01, 0x04, 0x06, 0x0b, 0x0c, 0x0e, 0x11, 0x14, 0x16, 0x1b, 0x1c, 0x1e, 0x7f];
/** Basic data, and the EFI system partition. */
const OUR_GPT_TYPES = ['EBD0A0A2-B9E5-4433-87C0-68B6B72699C7', 'C12A7328-F81F-11D2-BA4B-00A0C93EC93B'];

const shouldBeOurs = ({ partition }: VolumeInfo): boolean =>
  !partition || OUR_MBR_TYPES.includes(partition.type) || OUR_GPT_TYPES.includes(partition.typeGuid ?? '');

function checkVolume(kos: Kernel, volume: VolumeInfo, repair: boolean): VolumeReport {
  const { slot, type, driver, error } = volume;
  const unchecked = { slot, type, problems: [] };
  if (type && !driver) return { ...unchecked, skipped: error };
  if (volume.sectors === 0) return { ...unchecked, error };
  // A Cruz volume with a damaged bitmap is not recognised for mounting, but its checker knows it.
  const check = driver === 'fat' ? kos.fs_fat_check : kos.fs_cruz_check;
  const problems = check(blockDeviceFor(kos, volume), repair);
  if (problems) return { slot, type: type ?? 'cruz', problems };
  if (driver || kos.errno !== EINVAL) return { ...unchecked, error: kos.lastError };
  return shouldBeOurs(volume) ? { ...unchecked, error } : { ...unchecked, skipped: error };
}

/** Checks every FAT and Cruz volume of an image. Only with `repair` is the image opened for writing. */
export function fsck(image: string | Media, { repair = false }: { repair?: boolean } = {}): Promise<FsckReport> {
  return withMachine({ disk: image, readOnly: !repair }, (kos) => {
    const { warnings } = must(kos, kos.partitionTable());
    const all = must(kos, kos.volumes());
    // Mending one of two overlapping volumes could destroy the other.
    const standsAlone = (volume: VolumeInfo): boolean =>
      all.every(
        (other) => other === volume || other.firstSector >= endOf(volume) || endOf(other) <= volume.firstSector,
      );
    const volumes = all.map((volume) => checkVolume(kos, volume, repair && standsAlone(volume)));
    const isSound = ({ error, problems }: VolumeReport): boolean => !error && problems.every((each) => each.repaired);
    const clean = warnings.length === 0 && volumes.every(isSound) && volumes.some(({ skipped }) => !skipped);
    return { clean, warnings, volumes };
  });
}
