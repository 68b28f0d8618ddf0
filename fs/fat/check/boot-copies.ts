// The boot sectors by which a volume might be read: the one in sector 0, FAT32's backup, and near misses of the first.
import { ErrnoError } from '../../../kos/edge/errno-error.js';
import { SECTOR_BYTES, type SectorDevice } from '../../../kos/blocks/sector-device.js';
import { BOOT_SIGNATURE } from '../../../kos/partitions/mbr-layout.js';
import { hasText, tryReadSectors } from '../../../kos/partitions/partition.js';
import {
  BACKUP_SECTOR,
  BootSector,
  clusterOffset,
  detectType,
  Fat32Fields,
  FIRST_CLUSTER,
  type Geometry,
  Identity,
  IDENTITY_SIGNATURE,
  identityOffset,
  readGeometry,
  SECTOR_SIZES,
  WIDTHS,
} from '../boot-sector.js';
import { Attribute, DOT_NAMES, isLongSlot, Lead, shortNameAt, ShortSlot, SLOT_BYTES, startAt } from '../slots.js';
import { startsAsTable } from './table-copies.js';

const JUMPS = [0xeb, 0xe9];
const FAT32_IDENTITY = identityOffset('fat32');
const FAT32_NAME: [offset: number, text: string] = [82, 'FAT32   '];
/** What two copies must agree in. The rest, such as the label, is changed in one of them by well-known tools. */
const ESSENTIAL_BYTES = [
  [11, 24],
  [32, 40],
  [42, 52],
  [66, 67],
  [82, 90],
  [510, 512],
];
const CLUSTER_SECTORS = [1, 2, 4, 8, 16, 32, 64, 128];
/** Likeliest first: without a subdirectory, nothing on the volume tells them apart. */
export const USUAL_ROOT_SLOTS = [512, 224, 112];
const OTHER_ROOT_SLOTS = [128, 240, 256, 1024, 2048];
const FIXED_DISK = 0xf8;
const SEARCHED_SECTORS = 8192;
const MOST_TABLE_STARTS = 4;
const MOST_NARROW_TABLE_BYTES = 128 * 1024;

/** Why this is no usable boot sector, if it is not. */
export function faultOf(boot: Uint8Array): string | undefined {
  try {
    readGeometry(boot, 0);
    return undefined;
  } catch (error) {
    if (!(error instanceof ErrnoError)) throw error;
    return error.message;
  }
}

/** FAT32's backup of a boot sector, unless that is clearly of another type. The sector size may be lost, so each is tried. */
export function readBackup(device: SectorDevice, boot: Uint8Array): Uint8Array | undefined {
  if ((detectType(boot) ?? 'fat32') !== 'fat32' && !hasText(boot, ...FAT32_NAME)) return undefined;
  const stated = faultOf(boot) ? 0 : readGeometry(boot, 0).backupOffset;
  for (const offset of new Set([stated, ...SECTOR_SIZES.map((bytes) => BACKUP_SECTOR * bytes)])) {
    const backup = offset > 0 ? tryReadSectors(device, offset / SECTOR_BYTES, 1) : undefined;
    if (backup && !faultOf(backup) && readGeometry(backup, 0).backupOffset === offset) return backup;
  }
  return undefined;
}

export function agreeInEssence(one: Uint8Array, other: Uint8Array): boolean {
  const isSame = ([from, to]: number[]): boolean =>
    Buffer.compare(one.subarray(from, to), other.subarray(from, to)) === 0;
  return (
    faultOf(one) === faultOf(other) &&
    JUMPS.includes(one[0]) === JUMPS.includes(other[0]) &&
    ESSENTIAL_BYTES.every(isSame)
  );
}

/** The backup as it is to stand in sector 0. An identity that the damage has spared keeps its label and dirty flag. */
export function restoredFrom(backup: Uint8Array, damaged: Uint8Array): Uint8Array {
  const [theirs, mine] = [backup, damaged].map((boot) => Identity.read(boot, FAT32_IDENTITY));
  const restored = backup.slice();
  const isSpared =
    mine.signature === theirs.signature && mine.serial === theirs.serial && hasText(damaged, ...FAT32_NAME);
  if (isSpared) Identity.write(restored, FAT32_IDENTITY, { state: mine.state, label: mine.label });
  return restored;
}

/** How many fields of a FAT32 boot sector are allowed but unusual. It decides between copies that read equally well. */
export function odditiesOf(device: SectorDevice, boot: Uint8Array): number {
  const { signature, media, rootSlots, sectors16, tableCount } = BootSector.read(boot);
  const { mirroring, infoSector, backupSector } = Fat32Fields.read(boot);
  const { tables, volumeBytes } = readGeometry(boot, 0);
  return [
    !JUMPS.includes(boot[0]),
    signature !== BOOT_SIGNATURE,
    !hasText(boot, ...FAT32_NAME),
    Identity.fields.signature.get(boot, FAT32_IDENTITY) !== IDENTITY_SIGNATURE,
    media !== tryReadSectors(device, tables[0] / SECTOR_BYTES, 1)?.[0],
    volumeBytes !== device.sectors * SECTOR_BYTES,
    volumeBytes > device.sectors * SECTOR_BYTES,
    rootSlots !== 0 || sectors16 !== 0,
    tableCount !== 2 || mirroring !== 0,
    infoSector !== 1,
    backupSector !== BACKUP_SECTOR,
  ].filter(Boolean).length;
}

/** By what factor the FAT is larger or smaller than the clusters need. A formatter keeps it near 1. */
export function misfitOf(geometry: Geometry): number {
  const { volumeBytes, dataOffset, clusterBytes, tableBytes, type } = geometry;
  const entries = Math.floor((volumeBytes - dataOffset) / clusterBytes) + FIRST_CLUSTER;
  const needed = Math.ceil((entries * WIDTHS[type].bits) / 8 / SECTOR_BYTES) * SECTOR_BYTES;
  return Math.max(needed / tableBytes, tableBytes / needed);
}

/** True if the first subdirectory begins with its own `.`, and undefined if the root's first sector has none. */
function findsSubdirectory(device: SectorDevice, geometry: Geometry): boolean | undefined {
  const { rootCluster, rootOffset, clusterEnd, type } = geometry;
  const sectorOf = (cluster: number): Uint8Array | undefined =>
    tryReadSectors(device, (cluster ? clusterOffset(geometry, cluster) : rootOffset) / SECTOR_BYTES, 1);
  const root = sectorOf(rootCluster);
  for (let at = 0; root && at < SECTOR_BYTES && root[at] !== Lead.END; at += SLOT_BYTES) {
    const attributes = ShortSlot.fields.attributes.get(root, at);
    if (root[at] === Lead.DELETED || isLongSlot(attributes) || !(attributes & Attribute.DIRECTORY)) continue;
    const start = startAt(root, at, type === 'fat32');
    if (start < FIRST_CLUSTER || start >= clusterEnd || DOT_NAMES.includes(shortNameAt(root, at))) return false;
    const first = sectorOf(start);
    return first && shortNameAt(first, 0) === DOT_NAMES[0] && startAt(first, 0, type === 'fat32') === start;
  }
  return undefined;
}

/** For each copy of the FAT, whether it starts where it should. What cannot be read is not held against it. */
export function tableStarts(device: SectorDevice, geometry: Geometry): boolean[] {
  return geometry.tables.map((offset) => {
    const sector = tryReadSectors(device, offset / SECTOR_BYTES, 1);
    return !sector || startsAsTable(geometry, sector);
  });
}

/** A few reads that nearly any wrong number in a boot sector fails. */
export function findsItsParts(device: SectorDevice, geometry: Geometry): boolean {
  if (!tableStarts(device, geometry).every(Boolean) || findsSubdirectory(device, geometry) === false) return false;
  // With too few FATs counted, the next one is taken for the root.
  const next = tryReadSectors(device, geometry.rootOffset / SECTOR_BYTES, 1);
  if (next && startsAsTable(geometry, next)) return false;
  // Past its place, a fixed root looks empty although clusters are in use.
  if (geometry.rootCluster !== 0 || next?.[0] !== Lead.END) return true;
  const entries = tryReadSectors(device, geometry.tables[0] / SECTOR_BYTES, 1);
  return !entries?.subarray((FIRST_CLUSTER * WIDTHS[geometry.type].bits) / 8).some(Boolean);
}

/** A boot sector that differs from the one on the disk in one field. */
export interface NearMiss {
  boot: Uint8Array;
  /** Such as "5 reserved sectors, but the volume is sound with 4". */
  difference: string;
}

/** Where sectors that look like the start of a FAT lie, in the boot sector's own units. */
export function searchTables(device: SectorDevice, boot: Uint8Array): number[] {
  const { sectorBytes, media } = BootSector.read(boot);
  const count = Math.min(SEARCHED_SECTORS, device.sectors);
  const head = SECTOR_SIZES.includes(sectorBytes) ? tryReadSectors(device, 0, count) : undefined;
  const starts: number[] = [];
  for (let at = sectorBytes; head && at < head.length && starts.length < MOST_TABLE_STARTS; at += sectorBytes) {
    if (head[at] === media && startsAsTable({ type: 'fat12' }, head.subarray(at))) starts.push(at / sectorBytes);
  }
  return starts;
}

/** The boot sectors that one changed field makes of `boot`, and that find their parts on the device. */
export function* nearMisses(device: SectorDevice, boot: Uint8Array): Generator<NearMiss> {
  const { sectorBytes, reservedSectors, tableCount, tableSectors16, sectors16 } = BootSector.read(boot);
  const { fields } = BootSector;
  const areInPlace = !faultOf(boot) && tableStarts(device, readGeometry(boot, 0)).every(Boolean);
  const starts = areInPlace ? [] : searchTables(device, boot);
  // With one FAT there is no second start to tell its length, but FAT12 and FAT16 allow few.
  const lengths =
    tableCount === 1
      ? Array.from({ length: MOST_NARROW_TABLE_BYTES / Math.max(sectorBytes, SECTOR_BYTES) }, (_, index) => index + 1)
      : starts.map((start) => start - reservedSectors);
  const whole = Math.floor((device.sectors * SECTOR_BYTES) / sectorBytes);
  const variations = [
    [fields.tableCount, 'FATs', [2, 1]],
    [fields.reservedSectors, 'reserved sectors', starts],
    [fields.tableSectors16, 'sectors a FAT', [...lengths, 0]],
    [Fat32Fields.fields.tableSectors32, 'sectors a FAT', tableSectors16 ? [] : lengths],
    [fields.clusterSectors, 'sectors a cluster', CLUSTER_SECTORS],
    [fields.sectorBytes, 'bytes a sector', SECTOR_SIZES],
    [fields.rootSlots, 'root entries', tableSectors16 ? [...USUAL_ROOT_SLOTS, ...OTHER_ROOT_SLOTS] : [0]],
    [Fat32Fields.fields.rootCluster, "as the root's cluster", tableSectors16 ? [] : [FIRST_CLUSTER]],
    [fields.sectors16, 'sectors', [whole, 0]],
    [fields.sectors32, 'sectors', sectors16 ? [] : [whole]],
    [fields.media, 'as the media byte', [FIXED_DISK]],
  ] as const;
  for (const [field, unit, values] of variations) {
    const stated = field.get(boot, 0);
    for (const value of values) {
      const varied = boot.slice();
      field.set(varied, 0, value);
      if (value === stated || field.get(varied, 0) !== value || faultOf(varied)) continue;
      const geometry = readGeometry(varied, device.sectors);
      const isThere = geometry.dataOffset <= device.sectors * SECTOR_BYTES;
      if (!isThere || !findsItsParts(device, geometry)) continue;
      yield { boot: varied, difference: `${stated} ${unit}, but the volume is sound with ${value}` };
    }
  }
}
