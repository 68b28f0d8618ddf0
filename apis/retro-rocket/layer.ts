import type { Core } from '../../kos/core/core.js';
import type { Calls } from '../../kos/edge/edge.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import type { Mounter } from '../../machine/mounts/mounter.js';
import * as constants from './constants.js';
import { DescriptorCalls } from './descriptor-calls.js';
import { DirectoryView } from './directory-view.js';
import { ENTRY_FAILURES, EntryCalls } from './entry-calls.js';
import { Filesystems } from './filesystems.js';
import { REGISTRY_FAILURES, RegistryCalls } from './registry-calls.js';
import { StorageDevices } from './storage-devices.js';
import { TreeView, type TreeSource } from './tree-view.js';

type Constants = typeof constants;

/** Retro Rocket's `filesystem.h` for one thread. Failures also set `kos.errno` and `kos.lastError`. */
export interface RetroRocket extends Calls<RegistryCalls>, Calls<EntryCalls>, Calls<DescriptorCalls>, Constants {}

export type RegistryCounts = Record<'filesystems' | 'devices', Int32Array>;

/** The layer's shared state, which must exist from boot, though few threads ever build the layer. */
export function registryCounts(memory: SharedMemory): RegistryCounts {
  return { filesystems: memory.int32('registered filesystems', 1), devices: memory.int32('registered devices', 1) };
}

/** One thread's Retro Rocket API over its kernel. */
export class RetroRocketLayer {
  readonly api: RetroRocket;
  readonly filesystems: Filesystems;

  constructor(core: Core, mounter: Mounter, counts: RegistryCounts) {
    const { edge, vfs } = core;
    const view: DirectoryView = new DirectoryView(core, (path) => new TreeView(source, path));
    const source: TreeSource = {
      vfs,
      view,
      builtinFor: (driver) => this.filesystems.builtinFor(driver),
      ask: (lookUp) => edge.wrap('fs_tree_t', lookUp, null)(),
    };
    const entries = edge.expose(new EntryCalls(core, view), ENTRY_FAILURES);
    const devices = new StorageDevices(core, mounter, counts.devices);
    this.filesystems = new Filesystems(core, mounter, devices, entries, counts.filesystems);
    this.api = {
      ...constants,
      ...entries,
      ...edge.expose(new DescriptorCalls(core), {}),
      ...edge.expose(new RegistryCalls(core, mounter, this.filesystems, devices), REGISTRY_FAILURES),
    };
  }
}
