import { FatFormat } from '../../fs/fat/fat-format.js';
import type { Entry } from '../../fs/fat/directory.js';
import { chooseLayout } from '../../fs/fat/layout.js';
import { makeVolume } from '../../fs/fat/make-volume.js';
import {
  FS_FORMAT_DEFAULT,
  FS_FORMAT_FAT,
  FS_FORMAT_FAT32,
  FS_FORMAT_NOMBR_FLAG,
  FS_PART_TYPE_FAT12,
  FS_PART_TYPE_FAT16_SUP32M_BIS,
  FS_PART_TYPE_FAT32_BIS,
} from './constants.js';
import type { FatType } from '../../fs/fat/boot-sector.js';
import type { VolumeInfo } from '../../machine/mounts/volume-calls.js';
import { Volume } from '../../fs/volume/volume.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EINVAL, ENODEV, ENOENT } from '../../kos/edge/errno.js';
import { writeMbr } from '../../kos/partitions/table.js';
import { checkPathText, normalizePath } from '../../kos/vfs/paths.js';
import { contextOf } from '../../machine/boot/context.js';
import type { Kernel } from '../../machine/boot/kernel.js';

/** What Atmel's FAT services keep in globals: which volume they work on. */
export interface FatVolume {
  readonly kos: Kernel;
  /** Its mount point. */
  readonly path: string;
  /** Its partition, if it was chosen that way. */
  readonly slot?: number;
}

/** Chooses the volume for the `fat_*` services: a mount point, or a partition slot, which stands for `/hd<slot>`. */
export function fatVolume(kos: Kernel, where: number | string = 0): FatVolume {
  contextOf(kos);
  return typeof where === 'string' ? { kos, path: where } : { kos, path: `/hd${where}`, slot: where };
}

const PARTITION_TYPES = {
  fat12: FS_PART_TYPE_FAT12,
  fat16: FS_PART_TYPE_FAT16_SUP32M_BIS,
  fat32: FS_PART_TYPE_FAT32_BIS,
};
/** A new partition starts at 1 MiB, unless that would waste more than a sixteenth of the disk. */
const ALIGNED_START = 2048;
const SMALLEST_ALIGNED_DISK = 16 * ALIGNED_START;

/** One service call on a volume. Failures are thrown. */
export class ServiceCall {
  constructor(private readonly volume: FatVolume) {}

  /** Runs `body` under the mount's lock. */
  withVolume<Result>(body: (format: FatFormat, mounted: Volume) => Result): Result {
    const { kos, path } = this.volume;
    const { vfs } = contextOf(kos).core;
    return vfs.withPath(path, true, (mounted, rest) => {
      if (rest === '' && mounted instanceof Volume && mounted.format instanceof FatFormat)
        return body(mounted.format, mounted);
      throw new ErrnoError(ENODEV, 'no FAT volume is mounted there');
    });
  }

  /** As `withVolume`, but EROFS if the volume is write-protected. */
  change(body: (format: FatFormat) => unknown): true {
    this.withVolume((format, mounted) => {
      mounted.beginChange();
      body(format);
    });
    return true;
  }

  /** Finds the entry of `path`, which starts at the volume's root. */
  withEntry<Result>(path: string, body: (entry: Entry, format: FatFormat, mounted: Volume) => Result): Result {
    checkPathText(path);
    const normal = normalizePath('/', path);
    return this.withVolume((format, mounted) => {
      const { place, node } = mounted.find(normal === '/' ? '' : normal);
      if (!node) throw new ErrnoError(ENOENT, `there is no ${normal}`);
      if (!place) throw new ErrnoError(EINVAL, 'the root directory has no entry');
      return body(format.catalog.entryOf(format.directoryOf(place.directory), place.name), format, mounted);
    });
  }

  changeEntry(path: string, body: (entry: Entry, format: FatFormat) => void): true {
    this.withEntry(path, (entry, format, mounted) => {
      mounted.beginChange();
      body(entry, format);
    });
    return true;
  }

  /** Mounts the partition, unless it is at its path already. */
  mount(): true {
    const { kos, path, slot } = this.volume;
    const { core } = contextOf(kos);
    core.vfs.mounts.exclusively(() => {
      const found = slot === undefined ? undefined : this.locate();
      if (found && found.path !== path) this.mountRange(found);
    });
    return this.withVolume(() => true);
  }

  /** Formats the partition and mounts it. A disk without partitions first gets one, unless `how` forbids that. */
  format(how: number): true {
    const { core, mounter } = contextOf(this.volume.kos);
    const { calendar, devices, vfs } = core;
    vfs.mounts.exclusively(() => {
      const found = this.locate();
      const addsTable = !found.partition && !(how & FS_FORMAT_NOMBR_FLAG);
      const skipped = !addsTable ? 0 : found.sectors >= SMALLEST_ALIGNED_DISK ? ALIGNED_START : 1;
      const range = { firstSector: found.firstSector + skipped, sectors: found.sectors - skipped, dma: true };
      const type = chooseType(how, range.sectors);
      if (found.path !== undefined) {
        const mount = mounter.mountAt(found.path);
        vfs.withPath(found.path, true, (mounted) => (mounted as Volume).beginChange());
        vfs.unmount(mount);
      }
      const whole = devices.g1BlockDevice({ firstSector: found.firstSector, sectors: found.sectors, dma: true });
      mounter.withIdleDevice(whole, true, (device) => {
        if (addsTable) writeMbr(device, [{ ...range, type: PARTITION_TYPES[type] }], Math.floor(calendar.now()) >>> 0);
        makeVolume(devices.range(range), calendar, { type });
      });
      this.mountRange(range);
    });
    return true;
  }

  volumes(): VolumeInfo[] {
    const { kos } = this.volume;
    const volumes = kos.volumes();
    if (!volumes) throw new ErrnoError(kos.errno, kos.lastError);
    return volumes;
  }

  private locate(): VolumeInfo {
    const { kos, path, slot } = this.volume;
    const absolute = contextOf(kos).core.vfs.absolute(path);
    const found = this.volumes().find((volume) =>
      slot === undefined ? volume.path === absolute : volume.slot === slot,
    );
    if (found) return found;
    throw new ErrnoError(
      ENODEV,
      slot === undefined ? `no partition is mounted at ${path}` : `the disk has no partition ${slot}`,
    );
  }

  private mountRange({ firstSector, sectors }: { firstSector: number; sectors: number }): void {
    const { core, mounter } = contextOf(this.volume.kos);
    const dev = core.devices.g1BlockDevice({ firstSector, sectors, dma: true });
    mounter.mountDisk('fat', this.volume.path, dev, !core.diskIsReadOnly);
  }
}

/** Throws, before anything is written, if the type does not fit the size. */
function chooseType(how: number, sectors: number): FatType {
  const kind = Number.isInteger(how) ? how & ~FS_FORMAT_NOMBR_FLAG : NaN;
  if (kind === FS_FORMAT_FAT32) return chooseLayout(sectors, 'fat32').type;
  if (kind !== FS_FORMAT_DEFAULT && kind !== FS_FORMAT_FAT)
    throw new ErrnoError(EINVAL, `${how} is no FS_FORMAT_ value`);
  const { type } = chooseLayout(sectors);
  return kind === FS_FORMAT_FAT && type === 'fat32' ? chooseLayout(sectors, 'fat16').type : type;
}

/** Makes a kernel call of a service: a failure becomes `failure`, `kos.errno` and `kos.lastError`. */
export function serve<Result, Failure>(
  volume: FatVolume,
  name: string,
  failure: Failure,
  body: (call: ServiceCall) => Result,
): Result | Failure {
  if (!volume?.kos) throw new TypeError(`${name} takes what fatVolume() returns as its first argument`);
  return contextOf(volume.kos).core.edge.wrap(name, () => body(new ServiceCall(volume)), failure)();
}
