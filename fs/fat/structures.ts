import { ErrnoError } from '../../kos/errno-error.js';
import { EINVAL, EIO } from '../../kos/errno.js';
import { readSectors, SECTOR_BYTES, type SectorDevice } from '../../kos/sector-device.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import type { BlockCache } from '../disk/block-cache.js';
import { Allocator } from './allocator.js';
import { type Geometry, Identity, readGeometry, STATE_DIRTY } from './boot-sector.js';
import { Chains } from './chains.js';
import { CodePage } from './code-page.js';
import { Directory, type Entry, MAX_READABLE_SLOTS } from './directory.js';
import { SLOT_BYTES } from './slots.js';
import { Table } from './table.js';

const MAX_ANCESTORS = 4096;

/** The parts of one FAT volume, as one thread sees them. */
export class Structures {
  readonly geometry: Geometry;
  readonly codePage: CodePage;
  readonly table: Table;
  readonly allocator: Allocator;
  readonly chains: Chains;
  /** True on FAT32, where a cluster number has a high word. */
  readonly wide: boolean;
  readonly maxDirectoryClusters: number;

  constructor(
    device: SectorDevice,
    readonly cache: BlockCache,
    memory: SharedMemory,
    options: { codePage?: number; boot?: Uint8Array },
  ) {
    this.codePage = new CodePage(options.codePage);
    const boot = memory.bytes('fat boot sector', SECTOR_BYTES);
    if (memory.isNew) {
      if (device.sectors === 0) throw new ErrnoError(EINVAL, 'not a FAT volume: the device is empty');
      boot.set(options.boot ?? readSectors(device, 0, 1));
    }
    this.geometry = readGeometry(boot, device.sectors);
    this.table = new Table(cache, this.geometry);
    this.allocator = new Allocator(cache, this.geometry, this.table, memory);
    this.chains = new Chains(this.table, memory);
    this.wide = this.geometry.type === 'fat32';
    this.maxDirectoryClusters = this.clustersFor(MAX_READABLE_SLOTS * SLOT_BYTES);
  }

  clustersFor(bytes: number): number {
    return Math.ceil(bytes / this.geometry.clusterBytes);
  }

  rootDirectory(): Directory {
    return this.directoryAt(this.geometry.rootCluster);
  }

  /** Good for one operation: it remembers the cluster it was last asked for. */
  directoryAt(start: number): Directory {
    let lastIndex = 0;
    let lastCluster = start;
    return new Directory(this, start, (index) => {
      if (index === lastIndex) return lastCluster;
      const chain = this.chains.reach(start, index + 1, this.maxDirectoryClusters + 1);
      if (index >= chain.length) return 0;
      if (index >= this.maxDirectoryClusters) {
        throw new ErrnoError(EIO, `the directory at cluster ${start} has more than ${MAX_READABLE_SLOTS} slots`);
      }
      lastIndex = index;
      return (lastCluster = chain.clusterAt(index));
    });
  }

  subdirectoryAt(start: number): Directory {
    if (this.table.isCluster(start)) return this.directoryAt(start);
    throw new ErrnoError(EIO, `a directory starts at cluster ${start}, which is outside the volume`);
  }

  /** A directory that contains itself would make every walk of the tree endless. Its `..` gives it away. */
  refuseCycle(parent: Directory, entry: Entry): void {
    const { geometry, table } = this;
    const isPresent = (cluster: number): boolean => table.isCluster(cluster) && cluster < geometry.presentEnd;
    const parentOf = (cluster: number): number => this.directoryAt(cluster).parentEntry()?.start ?? -1;
    if (!isPresent(entry.start)) return;
    let isCycle = entry.start === geometry.rootCluster;
    if (parentOf(entry.start) !== parent.asParent) {
      let ancestor = parent.asParent;
      for (let depth = 0; !isCycle && isPresent(ancestor) && depth < MAX_ANCESTORS; depth++) {
        isCycle = ancestor === entry.start;
        ancestor = parentOf(ancestor);
      }
    }
    if (isCycle) {
      throw new ErrnoError(
        EIO,
        `the directory ${JSON.stringify(entry.name)} at cluster ${entry.start} contains itself`,
      );
    }
  }

  /** The flag in the boot sector, which Linux and Windows NT use, and so do we. */
  get isBootSectorDirty(): boolean {
    const { identityOffset } = this.geometry;
    if (!identityOffset) return false;
    return (Identity.fields.state.get(this.cache.bytes, this.cache.peek(identityOffset)) & STATE_DIRTY) !== 0;
  }

  set isBootSectorDirty(dirty: boolean) {
    const { identityOffset } = this.geometry;
    if (!identityOffset || dirty === this.isBootSectorDirty) return;
    const { state } = Identity.fields;
    const at = this.cache.edit(identityOffset);
    state.set(this.cache.bytes, at, state.get(this.cache.bytes, at) ^ STATE_DIRTY);
  }
}
