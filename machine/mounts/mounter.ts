import { callDevice, checkBlockDevice, type kos_blockdev_t } from '../../kos/blocks/block-device.js';
import type { Core } from '../../kos/core/core.js';
import { ErrnoError, ignoreFailure } from '../../kos/edge/errno-error.js';
import { EBUSY, EINVAL, ENOENT, EROFS } from '../../kos/edge/errno.js';
import type { G1Range } from '../../kos/g1/disk-range.js';
import type { Extent } from '../../kos/partitions/partition.js';
import { readPartitionTable } from '../../kos/partitions/table.js';
import type { Recipe } from '../../kos/core/portables.js';
import type { SectorDevice } from '../../kos/blocks/sector-device.js';
import type { Mount, MountDescription } from '../../kos/vfs/mounts.js';
import { SharedMemory, type SharedRegions } from '../../threads/shared-memory.js';
import { cruzDriver } from '../../fs/drivers/cruz.js';
import { foreignFilesystem } from '../../fs/disk/foreign.js';
import { fatDriver } from '../../fs/drivers/fat.js';
import type { Format } from '../../fs/volume/format.js';
import { IsoFormat } from '../../fs/iso9660/iso-format.js';
import { RamFormat } from '../../fs/ramdisk/ram-format.js';
import { RomFormat } from '../../fs/romdisk/rom-format.js';
import { Volume } from '../../fs/volume/volume.js';

export const DISK_DRIVERS = { fat: fatDriver, cruz: cruzDriver };
export type DiskDriverName = keyof typeof DISK_DRIVERS;
export const RAMDISK_PATH = '/ram';

/** The part of a program's own, named device that a volume takes. */
export interface StorageSlice extends Extent {
  name: string;
}

export interface VolumeSource {
  regions: SharedRegions;
  readOnly: boolean;
  /** Absent if the device is a plain object. */
  device?: Recipe;
  /** The part of the G1 disk under the volume, where that is known. */
  range?: G1Range;
  storage?: StorageSlice;
  image?: Uint8Array;
}

export interface Recognised {
  driver?: DiskDriverName;
  /** `fat16`, `cruz`, or the name of a filesystem that we cannot mount. */
  type?: string;
}

/** The content decides, whatever the partition table says. */
export function recognise(device: SectorDevice): Recognised {
  for (const driver of Object.keys(DISK_DRIVERS) as DiskDriverName[]) {
    const type = DISK_DRIVERS[driver].probe(device);
    if (type) return { driver, type };
  }
  return { type: foreignFilesystem(device) };
}

export function whyUnmountable({ type }: Recognised): string {
  return type
    ? `the volume is ${type}, which is not supported; FAT and Cruz are`
    : 'no FAT or Cruz filesystem was found';
}

function rangeOf(dev: kos_blockdev_t): G1Range | undefined {
  const data = dev.dev_data as Partial<G1Range> | undefined;
  return typeof data?.firstSector === 'number' && typeof data.sectors === 'number' ? (data as G1Range) : undefined;
}

function overlap(a: Extent | undefined, b: Extent | undefined): boolean {
  return !!a && !!b && a.firstSector < b.firstSector + b.sectors && b.firstSector < a.firstSector + a.sectors;
}

/** Mounts the built-in filesystems, and opens in this thread what other threads have mounted. */
export class Mounter {
  /** The mount on each of this thread's device objects. */
  private readonly mountsByDevice = new WeakMap<object, Mount>();

  constructor(
    private readonly core: Core,
    readonly codePage: number | undefined,
  ) {}

  open(description: MountDescription): Volume {
    const source = description.source as VolumeSource;
    const dev = source.device && (this.core.build(source.device) as kos_blockdev_t);
    return this.build(description.driver, source, new SharedMemory(source.regions), dev);
  }

  mountDisk(
    driver: DiskDriverName,
    path: string,
    dev: kos_blockdev_t,
    writable: boolean,
    storage?: StorageSlice,
  ): void {
    const { vfs, portables, scheduler } = this.core;
    vfs.mounts.exclusively(() => {
      const mountPoint = this.vacantMountPoint(path);
      this.claim(dev, writable, storage);
      const device = portables.recipeOf(dev);
      const ownerThread = device ? undefined : scheduler.table.threadId;
      callDevice(this.core.edge, 'init', () => dev.init?.());
      try {
        this.requireFilesystem(driver, this.core.devices.sectorDevice(dev));
        const source = { readOnly: !writable, device, range: rangeOf(dev), storage };
        this.mountsByDevice.set(dev, this.add({ path: mountPoint, driver, ownerThread }, source, dev));
      } catch (error) {
        this.shutDownQuietly(dev);
        throw error;
      }
    });
  }

  mountRamdisk(): void {
    this.add({ path: RAMDISK_PATH, driver: 'ramdisk' }, { readOnly: false });
  }

  mountDisc(): void {
    this.add({ path: '/cd', driver: 'iso9660' }, { readOnly: true });
  }

  mountRomdisk(path: string, bytes: Uint8Array): void {
    const image = new Uint8Array(new SharedArrayBuffer(bytes.length));
    image.set(bytes);
    this.core.vfs.mounts.exclusively(() =>
      this.add({ path: this.vacantMountPoint(path), driver: 'romdisk' }, { readOnly: true, image }),
    );
  }

  /** Runs `body` on a device that is not mounted, or only mounted read-only if `body` just reads. */
  withIdleDevice<Result>(dev: kos_blockdev_t, writable: boolean, body: (device: SectorDevice) => Result): Result {
    const { vfs, edge, devices } = this.core;
    return vfs.mounts.exclusively(() => {
      this.claim(dev, writable);
      callDevice(edge, 'init', () => dev.init?.());
      try {
        return body(devices.sectorDevice(dev));
      } finally {
        this.shutDownQuietly(dev);
      }
    });
  }

  /** The mount at exactly `path`, of the given driver if one is named. */
  mountAt(path: string, driver?: string): Mount {
    const absolute = this.core.vfs.absolute(path);
    const found = this.core.vfs.mounts
      .all()
      .find(({ description }) => description.path === absolute && description.driver !== 'root');
    if (found && (driver ?? found.description.driver) === found.description.driver) return found;
    throw new ErrnoError(ENOENT, `${path}: no ${driver ?? 'such'} filesystem is mounted there`);
  }

  /** The mount of exactly this part of the G1 disk. */
  mountOf(range: G1Range): Mount | undefined {
    return this.core.vfs.mounts.all().find((mount) => {
      const mounted = sourceOf(mount)?.range;
      return mounted?.firstSector === range.firstSector && mounted.sectors === range.sectors;
    });
  }

  private add(description: MountDescription, source: Omit<VolumeSource, 'regions'>, dev?: kos_blockdev_t): Mount {
    const memory = new SharedMemory();
    const volume = this.build(description.driver, source, memory, dev);
    volume.format.mount?.();
    return this.core.vfs.mounts.add({ ...description, source: { ...source, regions: memory.regions } }, volume);
  }

  private build(
    driver: string,
    source: Omit<VolumeSource, 'regions'>,
    memory: SharedMemory,
    dev?: kos_blockdev_t,
  ): Volume {
    const { calendar, devices, edge } = this.core;
    const { readOnly, image } = source;
    let format: Format;
    if (dev) {
      const context = { device: devices.sectorDevice(dev), memory, calendar, readOnly, codePage: this.codePage };
      format = DISK_DRIVERS[driver as DiskDriverName].open(context);
    } else if (driver === 'iso9660') format = new IsoFormat(this.core.disc);
    else format = image ? new RomFormat(image) : new RamFormat(memory, calendar);
    const volume = new Volume(format, memory, readOnly);
    if (dev) volume.unmount = () => callDevice(edge, 'shutdown', () => dev.shutdown?.());
    return volume;
  }

  private shutDownQuietly(dev: kos_blockdev_t): void {
    ignoreFailure(() => callDevice(this.core.edge, 'shutdown', () => dev.shutdown?.()));
  }

  vacantMountPoint(path: string): string {
    const { vfs } = this.core;
    const absolute = vfs.absolute(path);
    const { description } = vfs.mounts.containing(absolute);
    if (description.driver !== 'root' && description.path!.length === absolute.length) {
      throw new ErrnoError(EBUSY, `${description.path} is a mount point already`);
    }
    return absolute;
  }

  /** Two caches over the same sectors would undo each other's writes. */
  private claim(dev: kos_blockdev_t, writable: boolean, storage?: StorageSlice): void {
    checkBlockDevice(dev);
    const range = rangeOf(dev);
    if (writable && !dev.write_blocks) throw new ErrnoError(EROFS, 'the block device has no write_blocks');
    if (writable && range && this.core.diskIsReadOnly) throw new ErrnoError(EROFS, 'the disk is attached read-only');
    const rival = this.core.vfs.mounts.all().find((mount) => {
      const source = sourceOf(mount);
      const sharesSectors =
        mount === this.mountsByDevice.get(dev) ||
        overlap(range, source?.range) ||
        (storage?.name === source?.storage?.name && overlap(storage, source?.storage));
      return sharesSectors && (writable || !source?.readOnly);
    });
    if (rival)
      throw new ErrnoError(EBUSY, `these sectors are mounted at ${rival.description.path}; unmount that first`);
  }

  /** Says what is there instead, which helps more than the first field that the driver would reject. */
  private requireFilesystem(driver: DiskDriverName, device: SectorDevice): void {
    const { scheme, partitions } = readPartitionTable(device);
    if (scheme !== 'none' && partitions.length > 0) {
      throw new ErrnoError(
        EINVAL,
        'this is a partitioned disk: pick a volume with g1_ata_blockdev_for_partition, or call mountAll',
      );
    }
    const found = recognise(device);
    if (found.driver === driver) return;
    if (found.driver) throw new ErrnoError(EINVAL, `the volume is ${found.type}: use fs_${found.driver}_mount`);
    if (found.type) throw new ErrnoError(EINVAL, whyUnmountable(found));
  }
}

export function sourceOf({ description }: Mount): VolumeSource | undefined {
  return description.driver in DISK_DRIVERS ? (description.source as VolumeSource) : undefined;
}
