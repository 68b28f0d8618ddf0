import type { Core, Factory } from '../../kos/core/core.js';
import type { FailureValues } from '../../kos/edge/edge.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EFAULT } from '../../kos/edge/errno.js';
import { MountCalls } from '../../machine/mounts/mount-calls.js';
import type { Mounter } from '../../machine/mounts/mounter.js';
import { qualified } from './directory-view.js';
import { checkFilesystem, type Filesystems } from './filesystems.js';
import type { StorageDevices } from './storage-devices.js';
import { checkStorageDevice, transfer } from './storage.js';
import type { filesystem_t, storage_device_t } from './types.js';

export const REGISTRY_FAILURES: FailureValues<RegistryCalls> = {
  find_filesystem: null,
  find_storage_device: null,
  loadFilesystem: null,
  loadStorageDevice: null,
  init_filesystem: undefined,
  register_filesystem: 0,
  register_storage_device: 0,
  read_storage_device: 0,
  write_storage_device: 0,
  attach_filesystem: 0,
  filesystem_mount: 0,
};

/** Retro Rocket's drivers, devices and mounts. A number is 1 for success and 0 for failure. */
export class RegistryCalls {
  readonly #core: Core;
  readonly #mounts: MountCalls;
  readonly #filesystems: Filesystems;
  readonly #devices: StorageDevices;

  constructor(core: Core, mounter: Mounter, filesystems: Filesystems, devices: StorageDevices) {
    this.#core = core;
    this.#mounts = new MountCalls(core, mounter);
    this.#filesystems = filesystems;
    this.#devices = devices;
  }

  /** The same as `fs_init`, which `boot` has done. */
  init_filesystem(): void {
    this.#mounts.fs_init();
  }

  /** As `kos.loadHandler`: a driver that works in every thread. */
  loadFilesystem(url: string | URL, param?: unknown, factory?: Factory): filesystem_t | null {
    const driver = this.#core.load(url, param, factory);
    checkFilesystem(driver);
    return driver;
  }

  /** As `kos.loadBlockDevice`: a device that works in every thread. */
  loadStorageDevice(url: string | URL, param?: unknown, factory?: Factory): storage_device_t | null {
    const device = this.#core.load(url, param, factory);
    checkStorageDevice(device);
    return device;
  }

  register_filesystem(newfs: filesystem_t): number {
    this.#filesystems.register(newfs);
    return 1;
  }

  find_filesystem(name: string): filesystem_t | null {
    return this.#filesystems.find(name);
  }

  register_storage_device(newdev: storage_device_t): number {
    this.#devices.register(newdev);
    return 1;
  }

  /** `hd0` is the G1 disk, and `hd0p0`, `hd0p1`, … are its partitions by slot. */
  find_storage_device(name: string): storage_device_t | null {
    return this.#devices.find(name);
  }

  read_storage_device(name: string, start_block: number, bytes: number, data: Uint8Array): number {
    transfer(this.#core.edge, this.#devices.find(name), 'blockread', start_block, bytes, data);
    return 1;
  }

  write_storage_device(name: string, start_block: number, bytes: number, data: Uint8Array): number {
    transfer(this.#core.edge, this.#devices.find(name), 'blockwrite', start_block, bytes, data);
    return 1;
  }

  /** For a driver's `mount`. Its callbacks get `opaque` back in each `fs_tree_t`. */
  attach_filesystem(virtual_path: string, fs: filesystem_t, opaque?: unknown): number {
    this.#filesystems.attach(qualified(virtual_path), fs, opaque);
    return 1;
  }

  filesystem_mount(pathname: string, device: string, filesystem_driver: string): number {
    if (typeof device !== 'string') throw new ErrnoError(EFAULT, "a device's name must be a string");
    this.#filesystems.mount(qualified(pathname), device, this.#filesystems.find(filesystem_driver));
    return 1;
  }
}
