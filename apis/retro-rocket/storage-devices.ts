import type { kos_blockdev_t } from '../../kos/blocks/block-device.js';
import type { Core } from '../../kos/core/core.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EINVAL, ENODEV } from '../../kos/edge/errno.js';
import type { G1Range } from '../../kos/g1/disk-range.js';
import { clip, type Extent } from '../../kos/partitions/partition.js';
import { readPartitionTable } from '../../kos/partitions/table.js';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import { recognise, type DiskDriverName, type Mounter, type StorageSlice } from '../../machine/mounts/mounter.js';
import type { Recipe } from '../../kos/core/portables.js';
import { Registry } from '../../kos/core/registry.js';
import { LAYER_NAME } from './layer-name.js';
import { blockDeviceOver, checkStorageDevice, storageDeviceOver, wholeOf } from './storage.js';
import type { storage_device_t } from './types.js';

export const G1_DISK_NAME = 'hd0';
const G1_NAME = /^hd0(?:p(0|[1-9]\d*))?$/;
const LONGEST_NAME = 15;

export interface SliceRecipe {
  device: Recipe;
  slice: StorageSlice;
}

/** The G1 disk, its partitions and the devices that the program registered, and the volumes on them. */
export class StorageDevices {
  private readonly registry: Registry<storage_device_t>;
  private readonly g1Ranges = new WeakMap<storage_device_t, G1Range>();

  constructor(
    private readonly core: Core,
    private readonly mounter: Mounter,
  ) {
    this.registry = new Registry(core, 'storage device', LONGEST_NAME);
  }

  register(device: storage_device_t): void {
    checkStorageDevice(device);
    this.registry.add(device);
  }

  find(name: string): storage_device_t {
    const device = this.registry.find(name) ?? this.onG1(name);
    if (!device) throw new ErrnoError(ENODEV, `there is no storage device ${name}`);
    return device;
  }

  /** Mounts the device, or if it is partitioned, its first volume of the driver's kind. */
  mount(driver: DiskDriverName, device: storage_device_t, path: string): void {
    const { core, mounter } = this;
    const extent = this.volumeOn(device, driver);
    const dev = this.blockDevice(device, extent);
    const writable = device.blockwrite !== undefined;
    if (this.g1Ranges.has(device)) return mounter.mountDisk(driver, path, dev, writable);
    const recipe = core.portables.recipeOf(device);
    const slice = { name: device.name, ...extent };
    if (recipe) core.portables.register(dev, { kind: 'layer', name: LAYER_NAME, param: { device: recipe, slice } });
    mounter.mountDisk(driver, path, dev, writable, slice);
  }

  /** Makes in this thread the block device that another has mounted. */
  rebuild({ device, slice }: SliceRecipe): kos_blockdev_t {
    return blockDeviceOver(this.core.edge, this.core.build(device) as storage_device_t, slice);
  }

  private volumeOn(device: storage_device_t, driver: DiskDriverName): Extent {
    const { devices } = this.core;
    const { sectors } = wholeOf(device);
    const whole = { firstSector: 0, sectors };
    if (device.block_size !== SECTOR_BYTES) return whole;
    const { partitions } = readPartitionTable(devices.sectorDevice(this.blockDevice(device, whole)));
    if (partitions.length === 0) return whole;
    const found = partitions
      .map((partition) => clip(partition, sectors))
      .find((at) => at.sectors > 0 && recognise(devices.sectorDevice(this.blockDevice(device, at))).driver === driver);
    if (!found) throw new ErrnoError(EINVAL, `no partition of ${device.name} holds a ${driver} volume`);
    return found;
  }

  private blockDevice(device: storage_device_t, { firstSector, sectors }: Extent): kos_blockdev_t {
    const range = this.g1Ranges.get(device);
    if (!range) return blockDeviceOver(this.core.edge, device, { name: device.name, firstSector, sectors });
    return this.core.devices.g1BlockDevice({ ...range, firstSector: range.firstSector + firstSector, sectors });
  }

  /** Made afresh each time, as the disk may have been partitioned anew. */
  private onG1(name: string): storage_device_t | undefined {
    const [isOurs, slot] = G1_NAME.exec(name) ?? [];
    if (!isOurs) return undefined;
    const { driver, devices, diskIsReadOnly } = this.core;
    driver.start();
    let range = devices.wholeDisk();
    if (slot !== undefined) {
      const partition = readPartitionTable(devices.range(range)).partitions.find((one) => one.slot === Number(slot));
      if (!partition) return undefined;
      range = { ...range, ...clip(partition, range.sectors) };
    }
    const device = storageDeviceOver(name, devices.g1BlockDevice(range), diskIsReadOnly);
    this.g1Ranges.set(device, range);
    return device;
  }
}
