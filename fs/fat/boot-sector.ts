import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EINVAL } from '../../kos/edge/errno.js';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import { raw, struct, u16le, u32le, u8 } from '../../kos/blocks/struct.js';
import { SLOT_BYTES } from './slots.js';

export type FatType = 'fat12' | 'fat16' | 'fat32';

export const WIDTHS = {
  fat12: { bits: 12, mask: 0xfff, maxClusters: 4084 },
  fat16: { bits: 16, mask: 0xffff, maxClusters: 65524 },
  fat32: { bits: 32, mask: 0x0fffffff, maxClusters: 0x0ffffff5 },
} as const;
export const FIRST_CLUSTER = 2;
export const SECTOR_SIZES = [512, 1024, 2048, 4096];

export const BootSector = struct(SECTOR_BYTES, {
  jump: raw(0, 3),
  maker: raw(3, 8),
  sectorBytes: u16le(11),
  clusterSectors: u8(13),
  reservedSectors: u16le(14),
  tableCount: u8(16),
  rootSlots: u16le(17),
  sectors16: u16le(19),
  media: u8(21),
  tableSectors16: u16le(22),
  trackSectors: u16le(24),
  heads: u16le(26),
  hiddenSectors: u32le(28),
  sectors32: u32le(32),
  signature: u16le(510),
});

/** FAT32's own fields of the boot sector. */
export const Fat32Fields = struct(64, {
  tableSectors32: u32le(36),
  mirroring: u16le(40),
  version: u16le(42),
  rootCluster: u32le(44),
  infoSector: u16le(48),
  backupSector: u16le(50),
});
/** Where FAT32 volumes keep a copy of the boot sector, by convention. */
export const BACKUP_SECTOR = 6;
const MIRRORING_OFF = 0x80;
const ACTIVE_TABLE = 0x0f;

/** Follows the other fields, at `identityOffset`. Disks from before DOS 4 have boot code there. */
export const Identity = struct(26, {
  drive: u8(0),
  state: u8(1),
  signature: u8(2),
  serial: u32le(3),
  label: raw(7, 11),
  typeName: raw(18, 8),
});
export const IDENTITY_SIGNATURE = 0x29;
const SERIAL_ONLY_SIGNATURE = 0x28;
export const STATE_DIRTY = 0x01;
export const identityOffset = (type: FatType): number => (type === 'fat32' ? Fat32Fields.byteLength : 36);

export const FsInfo = struct(SECTOR_BYTES, {
  leadSignature: u32le(0),
  signature: u32le(484),
  freeClusters: u32le(488),
  lastAllocated: u32le(492),
  trailSignature: u32le(508),
});
export const FS_INFO_SIGNATURES = { leadSignature: 0x41615252, signature: 0x61417272, trailSignature: 0xaa550000 };
export const UNKNOWN_COUNT = 0xffffffff;

/** Where everything is, in bytes from the start of the volume. */
export interface Geometry {
  type: FatType;
  media: number;
  volumeBytes: number;
  clusterBytes: number;
  /** One past the last cluster's number. */
  clusterEnd: number;
  /** The same for the clusters that the device really has: less on a truncated image. */
  presentEnd: number;
  tableBytes: number;
  /** The FATs in use. The first is the one to read. */
  tables: number[];
  /** The root's first cluster, or 0 for the fixed root of FAT12 and FAT16. */
  rootCluster: number;
  rootOffset: number;
  rootSlots: number;
  dataOffset: number;
  /** These three are 0 where the volume has none. */
  identityOffset: number;
  infoOffset: number;
  backupOffset: number;
}

export const isPowerOfTwo = (value: number): boolean => value > 0 && 2 ** Math.round(Math.log2(value)) === value;
export const isMediaByte = (value: number): boolean => value === 0xf0 || value >= 0xf8;

export function clusterOffset(geometry: Geometry, cluster: number): number {
  return geometry.dataOffset + (cluster - FIRST_CLUSTER) * geometry.clusterBytes;
}

function demand(holds: boolean, fault: string): void {
  if (!holds) throw new ErrnoError(EINVAL, `not a usable FAT volume: its boot sector gives ${fault}`);
}

/** Throws EINVAL, naming the field, unless the boot sector describes a volume. */
export function readGeometry(boot: Uint8Array, deviceSectors: number): Geometry {
  const common = BootSector.read(boot);
  const { sectorBytes, clusterSectors, reservedSectors, tableCount, rootSlots, media } = common;
  demand(SECTOR_SIZES.includes(sectorBytes), `${sectorBytes} bytes a sector`);
  demand(isPowerOfTwo(clusterSectors), `${clusterSectors} sectors a cluster`);
  demand(reservedSectors > 0, 'no reserved sectors');
  demand(tableCount > 0 && tableCount <= ACTIVE_TABLE + 1, `${tableCount} FATs`);
  demand(isMediaByte(media), `the media byte 0x${media.toString(16)}`);

  // As on Linux, the layout decides for FAT32: mkfs.fat makes such volumes with too few clusters.
  const wide = common.tableSectors16 === 0 ? Fat32Fields.read(boot) : undefined;
  const tableSectors = wide?.tableSectors32 ?? common.tableSectors16;
  demand(tableSectors > 0, 'a FAT of no sectors');
  demand(wide !== undefined || rootSlots > 0, 'a root directory of no entries');
  const sectors = common.sectors16 || common.sectors32;
  const rootSector = reservedSectors + tableCount * tableSectors;
  const dataSector = rootSector + Math.ceil((rootSlots * SLOT_BYTES) / sectorBytes);
  const clusters = Math.floor((sectors - dataSector) / clusterSectors);
  demand(clusters > 0, `${sectors} sectors, which leaves none for data`);

  const type = wide ? 'fat32' : clusters > WIDTHS.fat12.maxClusters ? 'fat16' : 'fat12';
  const { bits, maxClusters } = WIDTHS[type];
  const tableBytes = tableSectors * sectorBytes;
  const clusterEnd = Math.min(FIRST_CLUSTER + Math.min(clusters, maxClusters), Math.floor((tableBytes * 8) / bits));
  let tables = Array.from({ length: tableCount }, (_, i) => reservedSectors * sectorBytes + i * tableBytes);
  if (wide) {
    const { version, rootCluster, mirroring } = wide;
    demand(version === 0, `the FAT32 version 0x${version.toString(16)}`);
    demand(rootCluster >= FIRST_CLUSTER && rootCluster < clusterEnd, `cluster ${rootCluster} for the root directory`);
    if (mirroring & MIRRORING_OFF) {
      const active = mirroring & ACTIVE_TABLE;
      demand(active < tableCount, `FAT ${active} of ${tableCount} as the active one`);
      tables = [tables[active]];
    }
  }

  const clusterBytes = clusterSectors * sectorBytes;
  const dataOffset = dataSector * sectorBytes;
  const present = Math.max(0, Math.floor((deviceSectors * SECTOR_BYTES - dataOffset) / clusterBytes));
  const signature = Identity.fields.signature.get(boot, identityOffset(type));
  const hasIdentity = wide !== undefined || signature === IDENTITY_SIGNATURE || signature === SERIAL_ONLY_SIGNATURE;
  const reservedOffset = (sector = 0): number => (sector < reservedSectors ? sector * sectorBytes : 0);
  return {
    type,
    media,
    volumeBytes: sectors * sectorBytes,
    clusterBytes,
    clusterEnd,
    presentEnd: Math.min(clusterEnd, FIRST_CLUSTER + present),
    tableBytes,
    tables,
    rootCluster: wide?.rootCluster ?? 0,
    rootOffset: rootSector * sectorBytes,
    rootSlots,
    dataOffset,
    identityOffset: hasIdentity ? identityOffset(type) : 0,
    infoOffset: reservedOffset(wide?.infoSector),
    backupOffset: reservedOffset(wide?.backupSector),
  };
}

/** The type of a boot sector. One whose numbers are damaged is still known by the name it gives itself. */
export function detectType(boot: Uint8Array): FatType | undefined {
  try {
    return readGeometry(boot, 0).type;
  } catch (error) {
    if (!(error instanceof ErrnoError)) throw error;
    return (Object.keys(WIDTHS) as FatType[]).find((type) => {
      const { signature, typeName } = Identity.read(boot, identityOffset(type));
      return signature === IDENTITY_SIGNATURE && String.fromCharCode(...typeName).trimEnd() === type.toUpperCase();
    });
  }
}
