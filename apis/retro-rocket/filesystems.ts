import type { Core } from '../../kos/core/core.js';
import type { Calls } from '../../kos/edge/edge.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EFAULT, EINVAL, EIO, ENODEV } from '../../kos/edge/errno.js';
import type { Recipe } from '../../kos/core/portables.js';
import { callUser } from '../../kos/edge/user-code.js';
import type { MountDescription } from '../../kos/vfs/mounts.js';
import type { DiskDriverName, Mounter } from '../../machine/mounts/mounter.js';
import { pathIn, qualified } from './directory-view.js';
import { DriverFileSystem } from './driver-filesystem.js';
import { DriverVolume } from './driver-volume.js';
import type { EntryCalls } from './entry-calls.js';
import { splitPath } from './entry.js';
import { Registry } from '../../kos/core/registry.js';
import { LAYER_NAME } from './layer-name.js';
import type { StorageDevices } from './storage-devices.js';
import { isRefusal } from './storage.js';
import type { filesystem_t, fs_tree_t } from './types.js';

const DUMMY_NAME = 'DummyFS';
const LONGEST_NAME = 31;
/** Each of the FAT names mounts any FAT volume. */
const DISK_DRIVERS_BY_NAME = { fat32: 'fat', fat16: 'fat', fat12: 'fat', fat: 'fat', cruz: 'cruz' } as const;

interface AttachedSource {
  /** Absent for DummyFS, which every thread has, and for a plain object, which only one has. */
  recipe?: Recipe;
  opaque?: unknown;
  deviceName: string;
  generation: Int32Array;
}

export function checkFilesystem(driver: unknown): asserts driver is filesystem_t {
  if (typeof driver !== 'object' || driver === null) throw new ErrnoError(EFAULT, 'a filesystem must be an object');
  const { name, mount, getdir, readfile } = driver as Partial<filesystem_t>;
  if (typeof name !== 'string' || [mount, getdir, readfile].some((callback) => typeof callback !== 'function'))
    throw new ErrnoError(EINVAL, 'a filesystem needs a name, mount, getdir and readfile');
}

/** The built-in filesystem drivers and those that the program registered, and their way into the VFS. */
export class Filesystems {
  private readonly registry: Registry<filesystem_t>;
  private readonly builtins = new Map<string, filesystem_t>();
  private readonly diskDrivers = new Map<filesystem_t, DiskDriverName>();
  private readonly dummy: filesystem_t;
  /** The device that the `filesystem_mount` under way was given. */
  private mountingDevice = '';

  constructor(
    private readonly core: Core,
    private readonly mounter: Mounter,
    private readonly devices: StorageDevices,
    private readonly entries: Calls<EntryCalls>,
  ) {
    this.registry = new Registry(core, 'filesystem', LONGEST_NAME);
    this.dummy = this.addBuiltin(DUMMY_NAME, { getdir: () => null, readfile: () => false });
    const overVfs = this.callbacksOverVfs();
    for (const [name, driver] of Object.entries(DISK_DRIVERS_BY_NAME))
      this.diskDrivers.set(this.addBuiltin(name, overVfs), driver);
  }

  register(driver: filesystem_t): void {
    checkFilesystem(driver);
    this.registry.add(driver);
  }

  find(name: string): filesystem_t {
    const driver = this.registry.find(name) ?? this.builtins.get(name);
    if (!driver) throw new ErrnoError(ENODEV, `there is no filesystem ${name}`);
    return driver;
  }

  builtinFor(mountDriver: string): filesystem_t | null {
    return mountDriver === 'root'
      ? this.dummy
      : (this.builtins.get(mountDriver === 'fat' ? 'fat32' : mountDriver) ?? null);
  }

  mount(path: string, device: string, driver: filesystem_t): void {
    const outer = this.mountingDevice;
    this.mountingDevice = device;
    try {
      callUser(this.core.edge, `${driver.name}'s mount`, EIO, () => driver.mount(device, path), isRefusal);
    } finally {
      this.mountingDevice = outer;
    }
  }

  /** For FAT and Cruz, `opaque` is the name of the storage device. */
  attach(path: string, driver: filesystem_t, opaque: unknown): void {
    const { vfs, portables, scheduler } = this.core;
    checkFilesystem(driver);
    const diskDriver = this.diskDrivers.get(driver);
    if (diskDriver) return this.devices.mount(diskDriver, this.devices.find(opaque as string), path);
    vfs.mounts.exclusively(() => {
      this.mounter.vacantMountPoint(path);
      if (driver === this.dummy && path === '/') return;
      const recipe = portables.recipeOf(driver);
      const source: AttachedSource = {
        recipe,
        opaque: recipe && portables.packChecked(opaque),
        deviceName: this.mountingDevice,
        generation: new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT)),
      };
      const ownerThread = recipe || driver === this.dummy ? undefined : scheduler.table.threadId;
      const description = { path, driver: LAYER_NAME, source, ownerThread };
      vfs.mounts.add(description, this.build(description, driver, opaque));
    });
  }

  /** Opens in this thread what another has attached. */
  open(description: MountDescription): DriverFileSystem {
    const { recipe, opaque } = description.source as AttachedSource;
    const driver = recipe ? (this.core.build(recipe) as filesystem_t) : this.dummy;
    return this.build(description, driver, this.core.portables.unpack(opaque));
  }

  private build(description: MountDescription, driver: filesystem_t, opaque: unknown): DriverFileSystem {
    const { deviceName, generation } = description.source as AttachedSource;
    const path = description.path!;
    const volume = new DriverVolume(
      driver,
      { name: splitPath(path).name, deviceName, opaque, generation },
      this.core.edge,
    );
    return new DriverFileSystem(volume, description.ownerThread === undefined, this.core, path);
  }

  private addBuiltin(name: string, callbacks: Omit<filesystem_t, 'name' | 'mount'>): filesystem_t {
    const mount = (device: string, path: string): number => (this.attach(qualified(path), driver, device), 1);
    const driver: filesystem_t = { name, mount: this.core.edge.wrap('mount', mount, 0), ...callbacks };
    this.builtins.set(name, driver);
    return driver;
  }

  /** FAT and Cruz live in the VFS, so their callbacks lead there, by the path of the directory or entry. */
  private callbacksOverVfs(): Omit<filesystem_t, 'name' | 'mount'> {
    const { entries } = this;
    const inTree = <Rest extends unknown[], Result>(
      name: string,
      failure: Result,
      call: (path: string, ...rest: Rest) => Result,
    ): ((dir: fs_tree_t, child: string, ...rest: Rest) => Result) =>
      this.core.edge.wrap(
        name,
        (dir: fs_tree_t, child: string, ...rest: Rest) => call(pathIn(dir, child), ...rest),
        failure,
      );
    const getdir = inTree('getdir', null, entries.fs_get_items);
    return {
      getdir: (dir) => getdir(dir, ''),
      readfile: (...args) => entries.fs_read_file(...args) !== 0,
      writefile: (...args) => entries.fs_write_file(...args) !== 0,
      truncatefile: (...args) => entries.fs_truncate_file(...args) !== 0,
      createfile: inTree('createfile', 0, (path, size: number) => entries.fs_create_file(path, size)?.lbapos ?? 0),
      createdir: inTree('createdir', 0, (path) => entries.fs_create_directory(path)?.lbapos ?? 0),
      rm: inTree('rm', false, entries.fs_delete_file),
      rmdir: inTree('rmdir', false, entries.fs_delete_directory),
    };
  }
}
