import { crc32 } from '../../hw/support/crc32.js';
import { readSectors, SECTOR_BYTES, type SectorDevice } from '../blocks/sector-device.js';
import { raw, struct, u32le, u64le } from '../blocks/struct.js';
import { BOOT_SIGNATURE, BootRecord, entryOffset, MbrEntry, MbrType, PRIMARY_SLOTS } from './mbr-layout.js';
import { endOf, type Extent, hasText, type Partition, tryReadSectors } from './partition.js';

const GPT_SIGNATURE = 'EFI PART';
const Header = struct(92, {
  headerBytes: u32le(12),
  headerCrc: u32le(16),
  ownBlock: u64le(24),
  otherHeaderBlock: u64le(32),
  firstUsableBlock: u64le(40),
  lastUsableBlock: u64le(48),
  entriesBlock: u64le(72),
  entryCount: u32le(80),
  entryBytes: u32le(84),
  entriesCrc: u32le(88),
});
type Header = ReturnType<typeof Header.read> & { bytes: Uint8Array };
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
  return isIntact && header.ownBlock === block ? { ...header, bytes } : undefined;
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

/** An intact copy of the table. */
interface Copy {
  header: Header;
  entries: Uint8Array;
  blockSectors: number;
}

function readCopy(device: SectorDevice, block: number, blockSectors: number): Copy | undefined {
  const header = readHeader(device, block, blockSectors);
  const entries = header && readEntries(device, header, blockSectors);
  return entries && { header, entries, blockSectors };
}

/** Without a protective entry only the primary counts: formatting a whole disk often leaves the backup behind. */
function findCopy(device: SectorDevice, protective: Extent | undefined): Copy | undefined {
  for (const blockSectors of SECTORS_PER_BLOCK) {
    const primary = readHeader(device, PRIMARY_BLOCK, blockSectors);
    const lastBlock = Math.floor(device.sectors / blockSectors) - 1;
    // On an image that was copied to a larger disk, the protective entry still tells where the old end was.
    const backups = !protective ? [] : primary ? [primary.otherHeaderBlock] : [lastBlock, endOf(protective) - 1];
    for (const block of [PRIMARY_BLOCK, ...backups]) {
      const copy = readCopy(device, block, blockSectors);
      if (copy) return copy;
    }
  }
  return undefined;
}

/** Damage to one of the two copies, or to the MBR before them. */
interface Fault {
  warning: string;
  /** Absent if the place to write to is missing, or not known to be free. */
  mend?: () => void;
}

/** Writes the entries and then the header of the copy that `intact` names as its other. */
function mendOther(device: SectorDevice, intact: Copy): Fault['mend'] {
  const { header, entries, blockSectors } = intact;
  const { otherHeaderBlock: block, firstUsableBlock, lastUsableBlock } = header;
  const entryBlocks = Math.ceil(entries.length / SECTOR_BYTES / blockSectors);
  const isPrimary = block === PRIMARY_BLOCK;
  // Some boards keep a boot loader where the entries usually are, and those just before the first partition.
  const places = isPrimary ? [block + 1, firstUsableBlock - entryBlocks] : [block - entryBlocks];
  const entriesBlock =
    readHeader(device, block, blockSectors)?.entriesBlock ??
    places.find((place) => place > 0 && readEntries(device, { ...header, entriesBlock: place }, blockSectors)) ??
    places[0];
  const [from, to] = isPrimary ? [block + 1, firstUsableBlock] : [lastUsableBlock + 1, block];
  const overlaps = ({ firstSector, sectors }: Extent): boolean =>
    firstSector < (to + Number(!isPrimary)) * blockSectors && firstSector + sectors > from * blockSectors;
  if (block === header.ownBlock || entriesBlock < from || entriesBlock + entryBlocks > to) return undefined;
  if (decode(entries, header, blockSectors, []).some(overlaps)) return undefined;
  return () => {
    const bytes = header.bytes.slice();
    Header.write(bytes, 0, { ownBlock: block, otherHeaderBlock: header.ownBlock, entriesBlock });
    Header.write(bytes, 0, { headerCrc: crc32(bytes.subarray(0, header.headerBytes)) });
    device.write(entriesBlock * blockSectors, entries);
    device.write(block * blockSectors, bytes);
  };
}

function writeProtectiveMbr(device: SectorDevice, { blockSectors }: Copy): void {
  const sector = readSectors(device, 0, 1).fill(0, entryOffset(0), entryOffset(PRIMARY_SLOTS));
  const sectors = Math.min(Math.floor(device.sectors / blockSectors) - PRIMARY_BLOCK, 2 ** 32 - 1);
  const [firstChs, lastChs] = [Uint8Array.of(0, 2, 0), Uint8Array.of(0xff, 0xff, 0xff)];
  MbrEntry.write(sector, entryOffset(0), {
    type: MbrType.GPT_PROTECTIVE,
    firstChs,
    lastChs,
    firstSector: PRIMARY_BLOCK,
    sectors,
  });
  BootRecord.write(sector, 0, { signature: BOOT_SIGNATURE });
  device.write(0, sector);
}

function faultsOf(device: SectorDevice, copy: Copy, protective: Extent | undefined): Fault[] {
  const { header, blockSectors } = copy;
  const faults: Fault[] = [];
  const other = header.otherHeaderBlock * blockSectors;
  if (!protective) {
    faults.push({ warning: 'the MBR that protects the GPT is damaged', mend: () => writeProtectiveMbr(device, copy) });
  }
  if (header.ownBlock !== PRIMARY_BLOCK) {
    const warning = `the primary GPT is damaged; using the backup at sector ${header.ownBlock * blockSectors}`;
    faults.push({ warning, mend: other === PRIMARY_BLOCK * blockSectors ? mendOther(device, copy) : undefined });
  } else if (other + blockSectors > device.sectors) {
    const warning = `the backup GPT belongs at sector ${other}, but the disk has only ${device.sectors} sectors: the image is truncated`;
    faults.push({ warning });
  } else if (!readCopy(device, header.otherHeaderBlock, blockSectors)) {
    faults.push({ warning: `the backup GPT at sector ${other} is damaged`, mend: mendOther(device, copy) });
  }
  return faults;
}

/** The partitions of the first intact copy of the table, or undefined if there is none. */
export function readGpt(
  device: SectorDevice,
  protective: Extent | undefined,
  warnings: string[],
): Partition[] | undefined {
  const copy = findCopy(device, protective);
  if (!copy) return undefined;
  for (const { warning } of faultsOf(device, copy, protective)) warnings.push(warning);
  return decode(copy.entries, copy.header, copy.blockSectors, warnings);
}

const findLoneBackup = (device: SectorDevice): Copy | undefined =>
  findCopy(device, { firstSector: 0, sectors: device.sectors });

/** Where a disk without a table has a GPT's backup. Its start was overwritten, by accident or on purpose. */
export function loneBackupSector(device: SectorDevice): number | undefined {
  const copy = findLoneBackup(device);
  return copy && copy.header.ownBlock * copy.blockSectors;
}

/** Restores what is damaged from the intact copy, even from a lone backup, and flushes. */
export function repairGpt(device: SectorDevice, protective: Extent | undefined): void {
  const copy = findCopy(device, protective) ?? findLoneBackup(device);
  for (const { mend } of copy ? faultsOf(device, copy, protective) : []) mend?.();
  device.flush();
}
