import { crc32 } from '../../hw/support/crc32.js';
import { SECTOR_BYTES, type SectorDevice } from '../blocks/sector-device.js';
import { raw, struct, u32le, u64le } from '../blocks/struct.js';
import { MbrType } from './mbr-layout.js';
import { endOf, type Extent, hasText, type Partition, tryReadSectors } from './partition.js';

const GPT_SIGNATURE = 'EFI PART';
const Header = struct(92, {
  headerBytes: u32le(12),
  headerCrc: u32le(16),
  ownBlock: u64le(24),
  otherHeaderBlock: u64le(32),
  entriesBlock: u64le(72),
  entryCount: u32le(80),
  entryBytes: u32le(84),
  entriesCrc: u32le(88),
});
type Header = ReturnType<typeof Header.read>;
const Entry = struct(128, { typeGuid: raw(0, 16), firstBlock: u64le(32), lastBlock: u64le(40), name: raw(56, 72) });

/** A GPT counts in the blocks of the drive it was made on: 512 or 4096 bytes. */
const SECTORS_PER_BLOCK = [1, 8];
const PRIMARY_BLOCK = 1;
const MAX_TABLE_BYTES = 1 << 20;
/** The first three groups of a GUID are stored little-endian. */
const GUID_GROUPS = [
  [3, 2, 1, 0],
  [5, 4],
  [7, 6],
  [8, 9],
  [10, 11, 12, 13, 14, 15],
];

function guidText(guid: Uint8Array): string {
  const hex = (index: number): string => guid[index].toString(16).padStart(2, '0').toUpperCase();
  return GUID_GROUPS.map((group) => group.map(hex).join('')).join('-');
}

function readHeader(device: SectorDevice, block: number, blockSectors: number): Header | undefined {
  const bytes = block > 0 ? tryReadSectors(device, block * blockSectors, blockSectors) : undefined;
  if (!bytes || !hasText(bytes, 0, GPT_SIGNATURE)) return undefined;
  const header = Header.read(bytes);
  if (header.headerBytes < Header.byteLength || header.headerBytes > bytes.length) return undefined;
  Header.write(bytes, 0, { headerCrc: 0 });
  const isIntact = crc32(bytes.subarray(0, header.headerBytes)) === header.headerCrc;
  return isIntact && header.ownBlock === block ? header : undefined;
}

function readEntries(device: SectorDevice, header: Header, blockSectors: number): Uint8Array | undefined {
  const length = header.entryCount * header.entryBytes;
  if (header.entryBytes < Entry.byteLength || length === 0 || length > MAX_TABLE_BYTES) return undefined;
  const sectors = tryReadSectors(device, header.entriesBlock * blockSectors, Math.ceil(length / SECTOR_BYTES));
  return sectors && crc32(sectors.subarray(0, length)) === header.entriesCrc ? sectors : undefined;
}

function decode(entries: Uint8Array, header: Header, blockSectors: number, warnings: string[]): Partition[] {
  const partitions: Partition[] = [];
  for (let slot = 0; slot < header.entryCount; slot++) {
    const { typeGuid, firstBlock, lastBlock, name } = Entry.read(entries, slot * header.entryBytes);
    if (typeGuid.every((byte) => byte === 0)) continue;
    const extent = { firstSector: firstBlock * blockSectors, sectors: (lastBlock - firstBlock + 1) * blockSectors };
    if (firstBlock <= PRIMARY_BLOCK || extent.sectors <= 0 || !Number.isSafeInteger(endOf(extent))) {
      warnings.push(`GPT entry ${slot} is ignored: blocks ${firstBlock} to ${lastBlock} cannot be a partition`);
      continue;
    }
    partitions.push({
      slot,
      ...extent,
      type: MbrType.GPT_PROTECTIVE,
      typeGuid: guidText(typeGuid),
      name: new TextDecoder('utf-16le').decode(name).split('\0')[0],
    });
  }
  return partitions;
}

/** The partitions of the first intact copy of the table, or undefined if there is none. */
export function readGpt(device: SectorDevice, protective: Extent, warnings: string[]): Partition[] | undefined {
  for (const blockSectors of SECTORS_PER_BLOCK) {
    const primary = readHeader(device, PRIMARY_BLOCK, blockSectors);
    const lastBlock = Math.floor(device.sectors / blockSectors) - 1;
    // On an image that was copied to a larger disk, the protective entry still tells where the old end was.
    const backups = primary ? [primary.otherHeaderBlock] : [lastBlock, endOf(protective) - 1];
    for (const block of [PRIMARY_BLOCK, ...backups]) {
      const header = block === PRIMARY_BLOCK ? primary : readHeader(device, block, blockSectors);
      const entries = header && readEntries(device, header, blockSectors);
      if (!entries) continue;
      if (header !== primary) {
        warnings.push(`the primary GPT is damaged; using the backup at sector ${block * blockSectors}`);
      }
      return decode(entries, header, blockSectors, warnings);
    }
  }
  return undefined;
}
