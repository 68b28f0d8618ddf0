import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EINVAL } from '../../kos/edge/errno.js';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import { type FatType, FIRST_CLUSTER, WIDTHS } from './boot-sector.js';
import { SECTOR_SLOTS } from './slots.js';

const KIB = 1024;
const MIB = 1024 * KIB;
const GIB = 1024 * MIB;
export const TABLE_COUNT = 2;
const MAX_SECTORS = 0xffffffff;
const CLUSTER_SIZES = [512, KIB, 2 * KIB, 4 * KIB, 8 * KIB, 16 * KIB, 32 * KIB, 64 * KIB];
const FLOPPY_BYTES = 2880 * KIB;
const FLOPPY_ROOT_SLOTS = 224;

/** Systems disagree about the type of a volume with 4085 or 4086 clusters, so none is made. */
const MIN_CLUSTERS = { fat12: 1, fat16: 4087, fat32: WIDTHS.fat16.maxClusters + 1 };
const RESERVED_SECTORS = { fat12: 1, fat16: 1, fat32: 32 };

/** The shape of a new volume, in 512-byte sectors. */
export interface Layout {
  type: FatType;
  sectors: number;
  clusterSectors: number;
  clusters: number;
  reservedSectors: number;
  tableSectors: number;
  rootSlots: number;
}

function usualType(bytes: number): FatType {
  return bytes < 16 * MIB ? 'fat12' : bytes < 512 * MIB ? 'fat16' : 'fat32';
}

function usualClusterBytes(type: FatType, bytes: number): number {
  if (type !== 'fat32') return type === 'fat12' ? 512 : 2 * KIB;
  return bytes <= 8 * GIB ? 4 * KIB : bytes <= 16 * GIB ? 8 * KIB : bytes <= 32 * GIB ? 16 * KIB : 32 * KIB;
}

function layOut(type: FatType, sectors: number, clusterBytes: number): Layout {
  const clusterSectors = clusterBytes / SECTOR_BYTES;
  const rootSlots = type === 'fat32' ? 0 : sectors * SECTOR_BYTES <= FLOPPY_BYTES ? FLOPPY_ROOT_SLOTS : 512;
  const fixedSectors = RESERVED_SECTORS[type] + rootSlots / SECTOR_SLOTS;
  const sectorEntries = (SECTOR_BYTES * 8) / WIDTHS[type].bits;
  // Each FAT sector takes its own room in every copy, and serves `sectorEntries` clusters.
  const tableSectors = Math.ceil(
    (sectors - fixedSectors + FIRST_CLUSTER * clusterSectors) / (sectorEntries * clusterSectors + TABLE_COUNT),
  );
  const usedSectors = fixedSectors + TABLE_COUNT * tableSectors;
  // Clusters start at a multiple of their size, which suits flash memory and our cache.
  const dataSector = Math.ceil(usedSectors / clusterSectors) * clusterSectors;
  const clusters = tableSectors > 0 ? Math.max(0, Math.floor((sectors - dataSector) / clusterSectors)) : 0;
  const reservedSectors = RESERVED_SECTORS[type] + dataSector - usedSectors;
  return { type, sectors, clusterSectors, clusters, reservedSectors, tableSectors, rootSlots };
}

const fits = ({ type, clusters }: Layout): boolean =>
  clusters >= MIN_CLUSTERS[type] && clusters <= WIDTHS[type].maxClusters;

function checkClusterBytes(clusterBytes: number | undefined): void {
  if (clusterBytes === undefined || CLUSTER_SIZES.includes(clusterBytes)) return;
  throw new ErrnoError(EINVAL, `a FAT cluster is a power of two from 512 to 65536 bytes, not ${clusterBytes}`);
}

/** The cluster sizes to try for a volume of about `bytes`, from the usual one outwards. */
function clusterChoices(type: FatType, bytes: number, clusterBytes: number | undefined): number[] {
  const distance = (size: number): number => Math.abs(Math.log2(size / usualClusterBytes(type, bytes)));
  return clusterBytes ? [clusterBytes] : CLUSTER_SIZES.toSorted((a, b) => distance(a) - distance(b));
}

/** The smallest volume with `rootSlots` and the clusters that `needed` asks for at their size, if there is one. */
export function smallestLayout(
  type: FatType,
  needed: (clusterBytes: number) => number,
  rootSlots: number,
  clusterBytes?: number,
): Layout | undefined {
  checkClusterBytes(clusterBytes);
  const layouts = clusterChoices(type, needed(SECTOR_BYTES) * SECTOR_BYTES, clusterBytes).map((size) => {
    const wanted = needed(size);
    const clusters = Math.max(wanted, MIN_CLUSTERS[type]);
    let layout = layOut(type, rootSlots > FLOPPY_ROOT_SLOTS ? FLOPPY_BYTES / SECTOR_BYTES + 1 : 1, size);
    while (layout.clusters < clusters) {
      layout = layOut(type, layout.sectors + (clusters - layout.clusters) * layout.clusterSectors, size);
    }
    return { layout, isPadded: wanted < clusters };
  });
  const valid = layouts.filter(({ layout }) => fits(layout) && layout.rootSlots >= rootSlots);
  const best = valid.find(({ isPadded }) => !isPadded) ?? valid.sort((a, b) => a.layout.sectors - b.layout.sectors)[0];
  return best?.layout;
}

/** Fills in what the caller left open with the nearest to the usual that fits. Throws EINVAL if nothing does. */
export function chooseLayout(deviceSectors: number, type?: FatType, clusterBytes?: number): Layout {
  const allTypes = Object.keys(WIDTHS) as FatType[];
  if (type !== undefined && !allTypes.includes(type)) {
    throw new ErrnoError(EINVAL, `the FAT type must be one of ${allTypes.join(', ')}, not ${String(type)}`);
  }
  checkClusterBytes(clusterBytes);
  const bytes = deviceSectors * SECTOR_BYTES;
  if (deviceSectors > MAX_SECTORS + 1)
    throw new ErrnoError(EINVAL, `${bytes} bytes are too many for FAT, which ends at 2 TiB`);

  const candidates = (type ? [type] : [usualType(bytes), ...allTypes]).flatMap((each) =>
    clusterChoices(each, bytes, clusterBytes).map((size) => layOut(each, Math.min(deviceSectors, MAX_SECTORS), size)),
  );
  const chosen = candidates.find(fits);
  if (chosen) return chosen;

  const tried = candidates[0].type;
  const counts = candidates.filter((each) => each.type === tried).map((each) => each.clusters);
  const [fewest, most] = [Math.min(...counts), Math.max(...counts)];
  const cause =
    most < MIN_CLUSTERS[tried]
      ? `too small for ${tried}: it needs ${MIN_CLUSTERS[tried]} clusters and would have ${most}`
      : `too large for ${tried}: it allows ${WIDTHS[tried].maxClusters} clusters and would have ${fewest}`;
  throw new ErrnoError(
    EINVAL,
    `a volume of ${bytes} bytes is ${cause}${clusterBytes ? ` of ${clusterBytes} bytes` : ''}`,
  );
}
