import { checkInteger } from '../../kos/edge/edge.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EINVAL, ENOTSUP, ERANGE } from '../../kos/edge/errno.js';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import { clusterOffset, FIRST_CLUSTER, UNKNOWN_COUNT } from '../../fs/fat/boot-sector.js';
import type { Chain } from '../../fs/fat/chains.js';
import type { FatFormat } from '../../fs/fat/fat-format.js';
import { FREE } from '../../fs/fat/table.js';
import { FS_CLUS_BAD, FS_CLUS_END, FS_CLUS_OK, FS_CLUST_VAL_EOL } from './constants.js';

/** Consecutive 512-byte sectors of the drive. */
export interface Fs_segment {
  u32_addr: number;
  u32_size_or_pos: number;
}

function checkCluster({ structures }: FatFormat, cluster: number): number {
  return checkInteger('the cluster', cluster, FIRST_CLUSTER, structures.geometry.clusterEnd - 1);
}

export function readCluster(format: FatFormat, cluster: number): number {
  return format.structures.table.get(checkCluster(format, cluster));
}

export function writeCluster(format: FatFormat, cluster: number, value: number): void {
  const { allocator, table } = format.structures;
  const stored = value === FS_CLUST_VAL_EOL ? table.end : checkInteger('the value', value, 0, table.end);
  checkCluster(format, cluster);
  format.changeDirectly(() => {
    const wasFree = table.get(cluster) === FREE;
    table.set(cluster, stored);
    allocator.noteFreed(cluster, Number(stored === FREE) - Number(wasFree));
  });
}

export function statusOf({ structures: { table } }: FatFormat, value: number): number {
  checkInteger('the value', value, 0, FS_CLUST_VAL_EOL);
  if (value === FS_CLUST_VAL_EOL || (table.isEnd(value) && value <= table.end)) return FS_CLUS_END;
  return table.isCluster(value) ? FS_CLUS_OK : FS_CLUS_BAD;
}

/** The whole chain, which reaches `sector`, and the index of the cluster that holds it. */
function chainAt(format: FatFormat, start: number, sector: number): [Chain, number] {
  const { chains, geometry } = format.structures;
  const index = Math.floor((sector * SECTOR_BYTES) / geometry.clusterBytes);
  const chain = chains.reach(checkCluster(format, start), Infinity, Infinity);
  if (index < chain.length) return [chain, index];
  throw new ErrnoError(ERANGE, `the list at cluster ${start} ends before its sector ${sector}`);
}

/** From `sector` of a list to the end of its consecutive clusters. For a directory, cluster 0 is the root. */
export function segmentAt(format: FatFormat, isFile: boolean, start: number, sector: number): Fs_segment {
  const { geometry } = format.structures;
  const position = checkInteger('the position', sector) * SECTOR_BYTES;
  const segment = (offset: number, length: number): Fs_segment => ({
    u32_addr: format.firstSector + offset / SECTOR_BYTES,
    u32_size_or_pos: length / SECTOR_BYTES,
  });
  const first = start === 0 && !isFile ? geometry.rootCluster : checkCluster(format, start);
  if (first === 0) {
    const offset = geometry.rootOffset + position;
    if (offset >= geometry.dataOffset)
      throw new ErrnoError(ERANGE, `the root directory ends before its sector ${sector}`);
    return segment(offset, geometry.dataOffset - offset);
  }
  const [chain, index] = chainAt(format, first, sector);
  const skipped = position % geometry.clusterBytes;
  return segment(
    clusterOffset(geometry, chain.clusterAt(index)) + skipped,
    chain.consecutiveAt(index) * geometry.clusterBytes - skipped,
  );
}

/** Frees the clusters that lie wholly at or after `sector`, and returns how many sectors they had. */
export function clearList(format: FatFormat, start: number, sector: number): number {
  const { allocator, geometry, table } = format.structures;
  if (start === 0 || start === geometry.rootCluster)
    throw new ErrnoError(EINVAL, 'the root directory cannot be cleared');
  return format.changeDirectly(() => {
    const [chain] = chainAt(format, start, checkInteger('the position', sector));
    const kept = format.structures.clustersFor(sector * SECTOR_BYTES);
    if (kept > 0) table.set(chain.clusterAt(kept - 1), table.end);
    if (kept < chain.length) allocator.free(chain.clusterAt(kept), chain.length - kept);
    return ((chain.length - kept) * geometry.clusterBytes) / SECTOR_BYTES;
  });
}

/** The free count as the disk has it after a sync. */
export function readFsInfo(format: FatFormat): number {
  format.sync();
  const info = format.structures.allocator.readInfo();
  if (!info) throw new ErrnoError(ENOTSUP, `this ${format.type} volume has no FSInfo sector`);
  return info.freeClusters;
}

export function writeFsInfo(format: FatFormat, freeClusters: number): void {
  const { allocator, geometry } = format.structures;
  readFsInfo(format);
  if (freeClusters !== UNKNOWN_COUNT)
    checkInteger('the free count', freeClusters, 0, geometry.clusterEnd - FIRST_CLUSTER);
  allocator.setHint(freeClusters);
  allocator.storeHints();
}
