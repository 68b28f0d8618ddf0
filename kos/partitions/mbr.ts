import { readSectors, SECTOR_BYTES, type SectorDevice } from '../blocks/sector-device.js';
import { struct, u16le, u8 } from '../blocks/struct.js';
import {
  BOOT_SIGNATURE,
  BootRecord,
  entryOffset,
  isExtended,
  MAX_LOGICAL_PARTITIONS,
  MbrEntry,
  PRIMARY_SLOTS,
} from './mbr-layout.js';
import { endOf, hasText, type Partition, tryReadSectors } from './partition.js';

const BOOTABLE = 0x80;
const FatParameters = struct(17, { sectorBytes: u16le(11), clusterSectors: u8(13), reserved: u16le(14), fats: u8(16) });
const FAT_SECTOR_SIZES = [512, 1024, 2048, 4096];
const FAT32_BACKUP_SECTOR = 6;
const FAT32_MARK: [offset: number, text: string] = [82, 'FAT32'];
const VOLUME_MARKS: [offset: number, text: string][] = [
  [3, 'NTFS    '],
  [3, 'EXFAT   '],
  [3, '-FVE-FS-'],
  [54, 'FAT'],
  FAT32_MARK,
];
const CRUZ_BITMAP_SECTOR = 2;
const CRUZ_BITMAP_START = '\xff'.repeat(16);

const isUsed = (entry: MbrEntry): boolean => entry.type !== 0 && entry.sectors > 0;
const hasValidFlags = (entries: MbrEntry[]): boolean =>
  entries.every(({ bootFlag }) => bootFlag === 0 || bootFlag === BOOTABLE);

function entriesOf(record: Uint8Array | undefined): MbrEntry[] | undefined {
  if (!record || BootRecord.read(record).signature !== BOOT_SIGNATURE) return undefined;
  return Array.from({ length: PRIMARY_SLOTS }, (_, slot) => MbrEntry.read(record, entryOffset(slot)));
}

function resemblesBootSector(sector: Uint8Array): boolean {
  const { sectorBytes, clusterSectors, reserved, fats } = FatParameters.read(sector);
  if (FAT_SECTOR_SIZES.includes(sectorBytes) && clusterSectors > 0 && reserved > 0 && fats > 0) return true;
  return VOLUME_MARKS.some(([offset, text]) => hasText(sector, offset, text));
}

/** Cruz has no magic number, and a block pointer in its root directory can spell 55 AA. */
function resemblesCruz(device: SectorDevice): boolean {
  const bitmap = tryReadSectors(device, CRUZ_BITMAP_SECTOR, 1);
  return bitmap !== undefined && hasText(bitmap, 0, CRUZ_BITMAP_START);
}

/**
 * Volumes end their first sector with 55 AA too, and partitioning tools leave an old volume's header in
 * place. So where the sector could be either, the entries decide.
 */
function isPartitionTable(device: SectorDevice, sector: Uint8Array, entries: MbrEntry[]): boolean {
  const flagsAreValid = hasValidFlags(entries);
  const inside = entries.filter((each) => isUsed(each) && each.firstSector > 0 && each.firstSector < device.sectors);
  if (flagsAreValid && inside.length > 0) return true;
  if (resemblesBootSector(sector) || resemblesCruz(device)) return false;
  // A FAT32 volume whose boot sector is damaged still has the backup.
  const hasBackup = (sectorBytes: number): boolean => {
    const backup = tryReadSectors(device, (FAT32_BACKUP_SECTOR * sectorBytes) / SECTOR_BYTES, 1);
    return backup !== undefined && hasText(backup, ...FAT32_MARK);
  };
  if (!entries.some((each) => isUsed(each) && each.firstSector > 0) && FAT_SECTOR_SIZES.some(hasBackup)) return false;
  return flagsAreValid || inside.some((entry) => endOf(entry) <= device.sectors);
}

export interface Mbr {
  /** The four slots, extended and protective entries included. */
  slots: (Partition | undefined)[];
  /** True if sector 0 is a volume's boot sector with an entry for itself, as from mformat and `mkfs.fat --mbr`. */
  isVolume: boolean;
}

export function readMbr(device: SectorDevice): Mbr | undefined {
  if (device.sectors === 0) return undefined;
  const sector = readSectors(device, 0, 1);
  const entries = entriesOf(sector);
  if (!entries) return undefined;
  const isVolume = !isPartitionTable(device, sector, entries);
  const listsItself = hasValidFlags(entries) && entries.some((entry) => isUsed(entry) && entry.firstSector === 0);
  if (isVolume && !listsItself) return undefined;
  return { slots: entries.map((entry, slot) => (isUsed(entry) ? partitionOf(entry, slot, 0) : undefined)), isVolume };
}

/** True if the device begins as a volume does, which no table behind sector 0 can then overrule. */
export const resemblesVolume = (device: SectorDevice): boolean =>
  resemblesBootSector(readSectors(device, 0, 1)) || resemblesCruz(device);

/** What KOS finds in sector 0; undefined if there is no table. */
export const readPrimaryEntries = (device: SectorDevice): Mbr['slots'] | undefined => readMbr(device)?.slots;

function partitionOf({ firstSector, sectors, type }: MbrEntry, slot: number, base: number): Partition {
  return { slot, firstSector: base + firstSector, sectors, type };
}

/** Follows the chain in each extended partition as far as it is sound. */
export function readLogicalPartitions(device: SectorDevice, containers: Partition[], warnings: string[]): Partition[] {
  const partitions: Partition[] = [];
  const visited = new Set([0]);

  /** Returns what is wrong with the chain, if anything. */
  function follow(container: Partition): string | undefined {
    for (let sector = container.firstSector; ;) {
      if (visited.has(sector)) return `loops back to sector ${sector}`;
      if (visited.size > MAX_LOGICAL_PARTITIONS) return `has more than ${MAX_LOGICAL_PARTITIONS} links`;
      visited.add(sector);
      const record = tryReadSectors(device, sector, 1);
      if (!record) return `leads to sector ${sector}, which is unreadable or past the end of the disk`;
      const entries = entriesOf(record)?.filter(isUsed);
      if (!entries) {
        const isEmptyContainer = sector === container.firstSector && record.every((byte) => byte === 0);
        return isEmptyContainer ? undefined : `leads to sector ${sector}, which is no extended boot record`;
      }
      // A partition counts from its own record, a link from the start of the container.
      const data = entries.find((entry) => !isExtended(entry));
      if (data) partitions.push(partitionOf(data, PRIMARY_SLOTS + partitions.length, sector));
      const link = entries.find(isExtended);
      if (!link) return undefined;
      sector = container.firstSector + link.firstSector;
    }
  }

  for (const container of containers) {
    const fault = follow(container);
    if (fault) warnings.push(`the chain of logical partitions in slot ${container.slot} ${fault}`);
  }
  return partitions;
}
