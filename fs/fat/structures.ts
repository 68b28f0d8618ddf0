import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EINVAL, EIO } from '../../kos/edge/errno.js';
import { readSectors, SECTOR_BYTES, type SectorDevice } from '../../kos/blocks/sector-device.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import type { BlockCache } from '../disk/block-cache.js';
import { Allocator } from './allocator.js';
import { type Geometry, Identity, readGeometry, STATE_DIRTY } from './boot-sector.js';
import { Chains } from './chains.js';
import { CodePage } from './code-page.js';
import { Directory, MAX_READABLE_SLOTS } from './directory.js';
import { SLOT_BYTES } from './slots.js';
import { Table } from './table.js';

/** One volume has one rename running at a time; the rest of this allows for flags left by earlier cuts. */
export const MAX_INTERRUPTED_RENAMES = 256;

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
  private readonly hidden: Float64Array;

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
    this.hidden = memory.float64('fat hidden entries', MAX_INTERRUPTED_RENAMES);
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

  /** Makes listings and lookups pass over the entries with these short slots. */
  hide(offsets: number[]): void {
    this.hidden.set(offsets);
  }

  isHidden(offset: number): boolean {
    return this.hidden[0] !== 0 && this.hidden.includes(offset);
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
