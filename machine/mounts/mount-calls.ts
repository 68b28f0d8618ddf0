import type { kos_blockdev_t } from '../../kos/blocks/block-device.js';
import type { Core } from '../../kos/core/core.js';
import { checkBuffer, checkInteger, show, type FailureValues } from '../../kos/edge/edge.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EINVAL } from '../../kos/edge/errno.js';
import { O_CREAT, O_TRUNC, O_WRONLY } from '../../kos/vfs/constants.js';
import type { Mount } from '../../kos/vfs/mounts.js';
import { checkPathText, normalizePath } from '../../kos/vfs/paths.js';
import { runAll } from '../../kos/vfs/vfs.js';
import { cruzDriver } from '../../fs/drivers/cruz.js';
import type { DiskDriver, Problem } from '../../fs/disk/driver.js';
import { fatDriver, type FatFormatOptions } from '../../fs/drivers/fat.js';
import { RAMDISK_PATH, type DiskDriverName, type Mounter } from './mounter.js';

export const FS_FAT_MOUNT_READONLY = 0;
export const FS_FAT_MOUNT_READWRITE = 1;
export const FS_CRUZ_MOUNT_READONLY = 0;
export const FS_CRUZ_MOUNT_READWRITE = 1;
const BAD_ROMDISK = -2;

export const MOUNT_FAILURES: FailureValues<MountCalls> = {
  fs_fat_check: null,
  fs_cruz_check: null,
  fs_ramdisk_detach: null,
  fs_shutdown: undefined,
};

/** Mounting, formatting and checking. An unmount fails with EBUSY while a file of the volume is open. */
export class MountCalls {
  readonly #core: Core;
  readonly #mounter: Mounter;

  constructor(core: Core, mounter: Mounter) {
    this.#core = core;
    this.#mounter = mounter;
  }

  /** `boot` has done this. After `fs_shutdown` it brings back the console and an empty `/ram`. */
  fs_init(): number {
    const { mounts } = this.#core.vfs;
    mounts.exclusively(() => {
      const isMissing = (driver: string): boolean =>
        !mounts.all().some(({ description }) => description.driver === driver);
      if (isMissing('console')) this.#core.openConsole();
      if (isMissing('ramdisk')) this.#mounter.mountRamdisk();
    });
    return 0;
  }

  /** Closes every descriptor and unmounts everything. */
  fs_shutdown(): void {
    this.#core.vfs.unmountAll(({ description }) => description.driver !== 'root');
  }

  /** Makes everything written to the filesystem that holds `path` durable; without a path, to all of them. */
  fs_sync(path?: string): number {
    const { vfs } = this.#core;
    if (path !== undefined) vfs.withPath(path, true, (fs) => fs.sync());
    else
      runAll(
        vfs.mounts
          .all()
          .filter((mount) => mount.isMine)
          .map((mount) => () => this.#sync(mount)),
      );
    return 0;
  }

  /** Unmounts a filesystem of any kind. */
  fs_unmount(mp: string): number {
    return this.#unmount(mp);
  }

  /** Not needed, and harmless. */
  fs_fat_init(): number {
    return 0;
  }

  /** Closes the files of every FAT volume and unmounts it. */
  fs_fat_shutdown(): number {
    this.#core.vfs.unmountAll(({ description }) => description.driver === 'fat');
    return 0;
  }

  /** `flags` is FS_FAT_MOUNT_READONLY or FS_FAT_MOUNT_READWRITE. */
  fs_fat_mount(mp: string, dev: kos_blockdev_t, flags: number): number {
    return this.#mount('fat', mp, dev, flags);
  }

  fs_fat_sync(mp: string): number {
    return this.#sync(this.#mounter.mountAt(mp, 'fat'));
  }

  fs_fat_unmount(mp: string): number {
    return this.#unmount(mp, 'fat');
  }

  /** Makes an empty volume on a device that is not mounted. */
  fs_fat_format(dev: kos_blockdev_t, options?: FatFormatOptions): number {
    const checked = checkFormatOptions(options);
    this.#mounter.withIdleDevice(dev, true, (device) => fatDriver.format(device, this.#core.calendar, checked));
    return 0;
  }

  /** The problems of a volume that is not mounted for writing; `repair` also mends them; with `force`, whatever that discards. */
  fs_fat_check(
    dev: kos_blockdev_t,
    repair: number | boolean = false,
    force: number | boolean = false,
  ): Problem[] | null {
    return this.#check(fatDriver, dev, Boolean(repair), Boolean(force));
  }

  /** `flags` is FS_CRUZ_MOUNT_READONLY or FS_CRUZ_MOUNT_READWRITE. */
  fs_cruz_mount(mp: string, dev: kos_blockdev_t, flags: number): number {
    return this.#mount('cruz', mp, dev, flags);
  }

  fs_cruz_sync(mp: string): number {
    return this.#sync(this.#mounter.mountAt(mp, 'cruz'));
  }

  fs_cruz_unmount(mp: string): number {
    return this.#unmount(mp, 'cruz');
  }

  /** As `fs_fat_format`. */
  fs_cruz_format(dev: kos_blockdev_t): number {
    this.#mounter.withIdleDevice(dev, true, (device) => cruzDriver.format(device, this.#core.calendar));
    return 0;
  }

  /** As `fs_fat_check`. */
  fs_cruz_check(
    dev: kos_blockdev_t,
    repair: number | boolean = false,
    force: number | boolean = false,
  ): Problem[] | null {
    return this.#check(cruzDriver, dev, Boolean(repair), Boolean(force));
  }

  /** Mounts a copy of a romfs image, so `own_buffer` makes no difference. -2 if it is no such image. */
  fs_romdisk_mount(mp: string, img: Uint8Array, _own_buffer?: number | boolean): number {
    checkBuffer(img);
    this.#core.vfs.absolute(mp);
    try {
      this.#mounter.mountRomdisk(mp, img);
      return 0;
    } catch (error) {
      if (!(error instanceof ErrnoError && error.errno === EINVAL)) throw error;
      this.#core.edge.fail(error);
      return BAD_ROMDISK;
    }
  }

  fs_romdisk_unmount(mp: string): number {
    return this.#unmount(mp, 'romdisk');
  }

  /** Creates or replaces a ramdisk file with a copy of `obj`. `fn` is relative to `/ram`. */
  fs_ramdisk_attach(fn: string, obj: Uint8Array, size?: number): number {
    const { vfs } = this.#core;
    checkBuffer(obj);
    const length = checkInteger('the size', size ?? obj.length, 0, obj.length);
    const fd = vfs.open(onRamdisk(fn), O_WRONLY | O_CREAT | O_TRUNC);
    vfs.using(fd, () => vfs.withFile(fd, (fs, file) => fs.write(file, obj, length)));
    return 0;
  }

  /** Deletes a ramdisk file and returns its bytes. */
  fs_ramdisk_detach(fn: string): Uint8Array | null {
    const { fs_load, fs_unlink } = this.#core.fileCalls;
    const bytes = fs_load(onRamdisk(fn));
    return bytes && fs_unlink(onRamdisk(fn)) === 0 ? bytes : null;
  }

  #mount(driver: DiskDriverName, mp: string, dev: kos_blockdev_t, flags: number): number {
    const writable =
      checkInteger('the mount flag', flags, FS_FAT_MOUNT_READONLY, FS_FAT_MOUNT_READWRITE) === FS_FAT_MOUNT_READWRITE;
    this.#mounter.mountDisk(driver, mp, dev, writable);
    return 0;
  }

  #check(driver: Pick<DiskDriver, 'check'>, dev: kos_blockdev_t, repair: boolean, force: boolean): Problem[] {
    const options = { force, codePage: this.#mounter.codePage };
    return this.#mounter.withIdleDevice(dev, repair, (device) => driver.check(device, repair, options));
  }

  #sync(mount: Mount): number {
    mount.acquire();
    try {
      if (mount.isMounted) mount.fs.sync();
      return 0;
    } finally {
      mount.release();
    }
  }

  #unmount(mp: string, driver?: string): number {
    this.#core.vfs.unmount(this.#mounter.mountAt(mp, driver));
    return 0;
  }
}

const FORMAT_OPTION_TYPES = { type: 'string', label: 'string', clusterBytes: 'number', serial: 'number' };

/** The formatter judges the values. A misspelt option must not cost a disk its content. */
function checkFormatOptions(options: FatFormatOptions | null | undefined): FatFormatOptions {
  if (options === undefined || options === null) return {};
  if (typeof options !== 'object') throw new ErrnoError(EINVAL, `the options must be an object, not ${show(options)}`);
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined || typeof value === FORMAT_OPTION_TYPES[name as keyof FatFormatOptions]) continue;
    throw new ErrnoError(EINVAL, `fs_fat_format has no option ${name} that can be ${show(value)}`);
  }
  return options;
}

function onRamdisk(name: string): string {
  checkPathText(name);
  return RAMDISK_PATH + normalizePath('/', name);
}
