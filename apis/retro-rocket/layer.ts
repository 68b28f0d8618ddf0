import type { Core } from '../../kos/core/core.js';
import type { Calls } from '../../kos/edge/edge.js';
import type { FileSystem } from '../../kos/vfs/filesystem.js';
import type { MountDescription } from '../../kos/vfs/mounts.js';
import type { Layer } from '../../machine/boot/layers.js';
import type { Mounter } from '../../machine/mounts/mounter.js';
import * as constants from './constants.js';
import { DESCRIPTOR_ARGUMENTS, DescriptorCalls } from './descriptor-calls.js';
import { DirectoryView } from './directory-view.js';
import { ENTRY_FAILURES, EntryCalls } from './entry-calls.js';
import { Filesystems } from './filesystems.js';
import { REGISTRY_FAILURES, RegistryCalls } from './registry-calls.js';
import { StorageDevices, type SliceRecipe } from './storage-devices.js';
import { TreeView, type TreeSource } from './tree-view.js';

type Constants = typeof constants;

/** Retro Rocket's `filesystem.h` for one thread. Failures also set `kos.errno` and `kos.lastError`. */
export interface RetroRocket extends Calls<RegistryCalls>, Calls<EntryCalls>, Calls<DescriptorCalls>, Constants {}

/** One thread's Retro Rocket API over its kernel. */
export class RetroRocketLayer implements Layer {
  readonly api: RetroRocket;
  private readonly filesystems: Filesystems;
  private readonly devices: StorageDevices;

  constructor(core: Core, mounter: Mounter) {
    const { edge, vfs } = core;
    const view: DirectoryView = new DirectoryView(core, (path) => new TreeView(source, path));
    const source: TreeSource = {
      vfs,
      view,
      builtinFor: (driver) => this.filesystems.builtinFor(driver),
      ask: (lookUp) => edge.wrap('fs_tree_t', lookUp, null)(),
    };
    const entries = edge.expose(new EntryCalls(core, view), ENTRY_FAILURES);
    const devices = (this.devices = new StorageDevices(core, mounter));
    this.filesystems = new Filesystems(core, mounter, devices, entries);
    this.api = {
      ...constants,
      ...entries,
      ...edge.expose(new DescriptorCalls(core), {}, { names: DESCRIPTOR_ARGUMENTS }),
      ...edge.expose(new RegistryCalls(core, mounter, this.filesystems, devices), REGISTRY_FAILURES),
    };
  }

  openMount(description: MountDescription): FileSystem {
    return this.filesystems.open(description);
  }

  build(param: unknown): object {
    return this.devices.rebuild(param as SliceRecipe);
  }
}
