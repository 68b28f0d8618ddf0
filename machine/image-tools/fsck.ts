import type { Problem } from '../../fs/disk/driver.js';
import { checkCodePage } from '../../fs/fat/code-page.js';
import { DISK_DRIVERS } from '../mounts/mounter.js';
import { isWholePartition, type VolumeInfo } from '../mounts/volume-calls.js';
import type { Media } from '../../hw/index.js';
import { checkKeys } from '../../hw/support/checks.js';
import type { SectorDevice } from '../../kos/blocks/sector-device.js';
import { EINVAL } from '../../kos/edge/errno.js';
import { endOf } from '../../kos/partitions/partition.js';
import { repairPartitionTable } from '../../kos/partitions/table.js';
import { contextOf } from '../boot/context.js';
import type { Kernel } from '../boot/kernel.js';
import { undoably } from '../undo/undoable.js';
import { blockDeviceFor, must, withMachine } from './machine.js';
import { surveyTable } from './table-warnings.js';

export { undoRepair } from '../undo/undoable.js';

export interface FsckOptions {
  repair?: boolean;
  /** Goes on where a repair would stop, because it discards much or rests on a guess. */
  force?: boolean;
  /** A new file, from which `undoRepair` can take the repair back. It is not made if nothing is written. */
  undoFile?: string;
  /** The OEM code page of FAT's short names. */
  codePage?: number;
}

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
  /** Damage to the partition table that is still there. */
  warnings: string[];
  /** Damage to a GPT that was mended from its other copy, if any was. */
  repaired?: string[];
  volumes: VolumeReport[];
}

/** The FAT types, plain and hidden, and Cruz's. */
const OUR_MBR_TYPES = [0x01, 0x04, 0x06, 0x0b, 0x0c, 0x0e, 0x11, 0x14, 0x16, 0x1b, 0x1c, 0x1e, 0x7f];
/** Basic data, and the EFI system partition. */
const OUR_GPT_TYPES = ['EBD0A0A2-B9E5-4433-87C0-68B6B72699C7', 'C12A7328-F81F-11D2-BA4B-00A0C93EC93B'];

const shouldBeOurs = ({ partition }: VolumeInfo): boolean =>
  !partition || OUR_MBR_TYPES.includes(partition.type) || OUR_GPT_TYPES.includes(partition.typeGuid ?? '');

function checkVolume(kos: Kernel, volume: VolumeInfo, repair: boolean, force: boolean): VolumeReport {
  const { slot, type, driver, error } = volume;
  const unchecked = { slot, type, problems: [] };
  if (type && !driver) return { ...unchecked, skipped: error };
  if (volume.sectors === 0) return { ...unchecked, error };
  const { core, mounter } = contextOf(kos);
  const options = { force, codePage: mounter.codePage, isPartition: isWholePartition(volume) };
  // A Cruz volume with a damaged bitmap is not recognised for mounting, but its checker knows it.
  const check = (device: SectorDevice): Problem[] => DISK_DRIVERS[driver ?? 'cruz'].check(device, repair, options);
  const dev = blockDeviceFor(kos, volume);
  const problems = core.edge.wrap('fsck', () => mounter.withIdleDevice(dev, repair, check), null)();
  if (problems) return { slot, type: type ?? 'cruz', problems };
  if (driver || kos.errno !== EINVAL) return { ...unchecked, error: kos.lastError };
  return shouldBeOurs(volume) ? { ...unchecked, error } : { ...unchecked, skipped: error };
}

function checkTable(kos: Kernel, repair: boolean, force: boolean): Pick<FsckReport, 'warnings' | 'repaired'> {
  const { scheme, warnings: found, hasLoneBackup } = surveyTable(kos);
  if (!repair || !(scheme === 'gpt' || (hasLoneBackup && force))) return { warnings: found };
  const { core, mounter } = contextOf(kos);
  const disk = must(kos, kos.g1_ata_blockdev_for_device(1));
  must(kos, core.edge.wrap('fsck', () => mounter.withIdleDevice(disk, true, repairPartitionTable), null)());
  const { warnings } = surveyTable(kos);
  const repaired = found.filter((warning) => !warnings.includes(warning));
  return repaired.length > 0 ? { warnings, repaired } : { warnings };
}

function checkDisk(
  disk: string | Media,
  { repair = false, force = false, codePage }: FsckOptions,
): Promise<FsckReport> {
  return withMachine({ disk, readOnly: !repair, codePage }, (kos) => {
    const table = checkTable(kos, repair, force);
    const all = must(kos, kos.volumes());
    // Mending one of two overlapping volumes could destroy the other.
    const standsAlone = (volume: VolumeInfo): boolean =>
      all.every(
        (other) => other === volume || other.firstSector >= endOf(volume) || endOf(other) <= volume.firstSector,
      );
    const volumes = all.map((volume) => checkVolume(kos, volume, repair && standsAlone(volume), force));
    const isSound = ({ error, problems }: VolumeReport): boolean => !error && problems.every((each) => each.repaired);
    const clean = table.warnings.length === 0 && volumes.every(isSound) && volumes.some(({ skipped }) => !skipped);
    return { clean, ...table, volumes };
  });
}

/** Checks every FAT and Cruz volume of an image. Only with `repair` is the image opened for writing. */
export async function fsck(image: string | Media, options: FsckOptions = {}): Promise<FsckReport> {
  checkKeys("fsck's options", options, ['repair', 'force', 'undoFile', 'codePage']);
  const { repair, force, undoFile, codePage } = options;
  checkCodePage(codePage);
  if (!repair && (force || undoFile !== undefined)) throw new TypeError("fsck's force and undoFile need repair: true");
  if (undoFile === undefined) return checkDisk(image, options);
  return undoably(image, undoFile, (draft) => checkDisk(draft, options));
}
