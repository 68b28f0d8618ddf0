import { hasText, tryReadSectors } from '../../kos/partitions/partition.js';
import { SECTOR_BYTES, type SectorDevice } from '../../kos/blocks/sector-device.js';
import { struct, u32le } from '../../kos/blocks/struct.js';

interface Signature {
  /** A function tells relatives apart, given the sector that holds the magic. */
  name: string | ((sector: Uint8Array) => string | undefined);
  offset: number;
  magic: string;
}

const ExtSuperblock = struct(104, { blockShift: u32le(24), compatible: u32le(92), incompatible: u32le(96) });
const EXT_MAX_BLOCK_SHIFT = 6;
const EXT_HAS_JOURNAL = 0x4;
/** Extents, 64-bit block numbers, flexible groups. */
const EXT4_FEATURES = 0x40 | 0x80 | 0x200;

function extGeneration(superblock: Uint8Array): string | undefined {
  const { blockShift, compatible, incompatible } = ExtSuperblock.read(superblock);
  // Two bytes of magic also turn up by chance, in a FAT or a Cruz bitmap.
  if (blockShift > EXT_MAX_BLOCK_SHIFT) return undefined;
  if (incompatible & EXT4_FEATURES) return 'ext4';
  return compatible & EXT_HAS_JOURNAL ? 'ext3' : 'ext2';
}

/** By offset: formatting overwrites the start of a volume, so a later signature is likelier to be stale. */
const SIGNATURES: Signature[] = [
  { name: 'XFS', offset: 0, magic: 'XFSB' },
  { name: 'LUKS', offset: 0, magic: 'LUKS\xba\xbe' },
  { name: 'SquashFS', offset: 0, magic: 'hsqs' },
  { name: 'romfs', offset: 0, magic: '-rom1fs-' },
  { name: 'FATX', offset: 0, magic: 'FATX' },
  { name: 'exFAT', offset: 3, magic: 'EXFAT   ' },
  { name: 'NTFS', offset: 3, magic: 'NTFS    ' },
  { name: 'BitLocker', offset: 3, magic: '-FVE-FS-' },
  { name: 'ReFS', offset: 3, magic: 'ReFS\0\0\0\0' },
  { name: 'APFS', offset: 32, magic: 'NXSB' },
  { name: 'LVM', offset: 512, magic: 'LABELONE' },
  { name: 'HFS+', offset: 1024, magic: 'H+\0\x04' },
  { name: 'HFS+', offset: 1024, magic: 'HX\0\x05' },
  { name: 'F2FS', offset: 1024, magic: '\x10\x20\xf5\xf2' },
  { name: extGeneration, offset: 1080, magic: '\x53\xef' },
  { name: 'Linux swap', offset: 4086, magic: 'SWAPSPACE2' },
  { name: 'ISO 9660', offset: 32769, magic: 'CD001' },
  { name: 'UDF', offset: 32769, magic: 'BEA01' },
  { name: 'Btrfs', offset: 65600, magic: '_BHRfS_M' },
];

/**
 * Names a filesystem that we know but cannot mount. Ask after our own drivers have declined: on their
 * volumes these offsets hold file data, which may be anything.
 */
export function foreignFilesystem(device: SectorDevice): string | undefined {
  const sectors = new Map<number, Uint8Array | undefined>();
  for (const { name, offset, magic } of SIGNATURES) {
    const index = Math.floor(offset / SECTOR_BYTES);
    if (!sectors.has(index)) sectors.set(index, tryReadSectors(device, index, 1));
    const sector = sectors.get(index);
    if (!sector || !hasText(sector, offset % SECTOR_BYTES, magic)) continue;
    const found = typeof name === 'string' ? name : name(sector);
    if (found) return found;
  }
  return undefined;
}
