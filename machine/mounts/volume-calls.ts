import type { Core } from '../../kos/core/core.js';
import type { FailureValues } from '../../kos/edge/edge.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EINVAL, EIO } from '../../kos/edge/errno.js';
import type { G1Range } from '../../kos/g1/disk-range.js';
import { clip, type Extent, type Partition } from '../../kos/partitions/partition.js';
import { readPartitionTable, type PartitionTable } from '../../kos/partitions/table.js';
import { DISK_DRIVERS, recognise, whyUnmountable, type DiskDriverName, type Mounter } from './mounter.js';

/** A partition, or an unpartitioned disk. */
export interface VolumeInfo {
  /** 0-3 for primary partitions and from 4 for logical ones; the entry's index under GPT; 0 if unpartitioned. */
  slot: number;
  firstSector: number;
  /** Cut at the end of the disk. */
  sectors: number;
  /** Absent on an unpartitioned disk. */
  partition?: Partition;
  /** By content: `fat12`, `fat16`, `fat32`, `cruz`, or the name of a filesystem that is not supported. */
  type?: string;
  /** Which of `fs_fat_*` and `fs_cruz_*` serves it. */
  driver?: DiskDriverName;
  /** Where it is mounted. */
  path?: string;
  /** Why it cannot be mounted. */
  error?: string;
}

/** False for a partition that a truncated image has only part of, and for an unpartitioned disk. */
export const isWholePartition = ({ partition, sectors }: VolumeInfo): boolean => partition?.sectors === sectors;

export const VOLUME_FAILURES: FailureValues<VolumeCalls> = { partitionTable: null, volumes: null, mountAll: null };

/** Finds what is on the G1 disk. Each call starts the driver if need be, and gives null with ENXIO if there is no disk. */
export class VolumeCalls {
  readonly #core: Core;
  readonly #mounter: Mounter;

  constructor(core: Core, mounter: Mounter) {
    this.#core = core;
    this.#mounter = mounter;
  }

  partitionTable(): PartitionTable | null {
    const { driver, devices } = this.#core;
    driver.start();
    return readPartitionTable(devices.range(devices.wholeDisk()));
  }

  volumes(): VolumeInfo[] | null {
    const { scheme, partitions } = this.partitionTable()!;
    const diskSectors = this.#core.driver.disk.sectors;
    if (scheme === 'none') return [this.#inspect({ slot: 0, firstSector: 0, sectors: diskSectors }, [])];
    return partitions.map((partition) =>
      this.#inspect({ slot: partition.slot, ...clip(partition, diskSectors), partition }, partitions),
    );
  }

  /**
   * Mounts each FAT or Cruz volume at `/hd<slot>`, and returns all volumes. One that cannot be mounted has an
   * `error` in place of a `path`, which also goes to `lastError`.
   */
  mountAll(): VolumeInfo[] | null {
    const { devices, diskIsReadOnly, edge, vfs } = this.#core;
    return vfs.mounts.exclusively(() =>
      this.volumes()!.map((volume, _, all) => {
        if (volume.path !== undefined) return volume;
        const path = `/hd${volume.slot}`;
        try {
          if (!volume.driver) throw new ErrnoError(EINVAL, volume.error!);
          const dev = devices.g1BlockDevice(this.#mountRange(volume, all));
          this.#mounter.mountDisk(volume.driver, path, dev, !diskIsReadOnly);
          return { ...volume, path };
        } catch (error) {
          edge.fail(error);
          const cause = edge.lastError;
          edge.lastError = `${path}: ${cause}`;
          return { ...volume, error: cause };
        }
      }),
    );
  }

  /** On a read-only disk, a volume that is larger than its partition is read on into whatever space is free behind it. */
  #mountRange(volume: VolumeInfo, neighbours: Extent[]): G1Range {
    const { devices, driver, diskIsReadOnly } = this.#core;
    const range = rangeOf(volume);
    if (!diskIsReadOnly || !volume.driver) return range;
    const later = neighbours.filter((other) => other.firstSector > range.firstSector);
    const room =
      later.reduce((end, other) => Math.min(end, other.firstSector), driver.disk.sectors) - range.firstSector;
    if (room <= range.sectors) return range;
    const stated = DISK_DRIVERS[volume.driver].statedSectors(devices.range(range)) ?? 0;
    return { ...range, sectors: Math.max(range.sectors, Math.min(stated, room)) };
  }

  #inspect(volume: VolumeInfo, neighbours: Extent[]): VolumeInfo {
    try {
      if (volume.sectors === 0)
        throw new ErrnoError(
          EIO,
          `the partition starts at sector ${volume.firstSector}, past the end of the disk: the image may be truncated`,
        );
      const found = recognise(this.#core.devices.range(rangeOf(volume)));
      if (!found.driver) return { ...volume, ...found, error: whyUnmountable(found) };
      const mounter = this.#mounter;
      const mount =
        mounter.mountOf(rangeOf(volume)) ?? mounter.mountOf(this.#mountRange({ ...volume, ...found }, neighbours));
      return { ...volume, ...found, path: mount?.description.path };
    } catch (error) {
      if (!(error instanceof ErrnoError)) throw error;
      return { ...volume, error: error.message };
    }
  }
}

const rangeOf = ({ firstSector, sectors }: VolumeInfo): G1Range => ({ firstSector, sectors, dma: true });
