import { ErrnoError } from '../edge/errno-error.js';
import { EINVAL } from '../edge/errno.js';
import { SECTOR_BYTES, type SectorDevice } from '../blocks/sector-device.js';
import {
  BOOT_SIGNATURE,
  BootRecord,
  entryOffset,
  isExtended,
  MAX_LOGICAL_PARTITIONS,
  MbrEntry,
  MbrType,
  PRIMARY_SLOTS,
} from './mbr-layout.js';
import { endOf, type Extent, type Partition } from './partition.js';
import { wipeSignatures } from './wipe.js';

export interface NewPartition extends Extent {
  type: number;
}

const MAX_MBR_SECTORS = 2 ** 32;
const MAX_TYPE = 0xff;
/** The geometry that every partitioning tool assumes of a drive with LBA. */
const HEADS = 255;
const TRACK_SECTORS = 63;
const CYLINDERS = 1024;

/** How many of `count` partitions are primary. With more than four, the last slot holds the rest. */
export const primaryCount = (count: number): number => (count > PRIMARY_SLOTS ? PRIMARY_SLOTS - 1 : count);

/** Sectors that CHS cannot reach get its last address. */
function chsAddress(lba: number): Uint8Array {
  const reachable = Math.min(lba, CYLINDERS * HEADS * TRACK_SECTORS - 1);
  const track = Math.floor(reachable / TRACK_SECTORS);
  const cylinder = Math.floor(track / HEADS);
  const sector = (reachable % TRACK_SECTORS) + 1;
  return Uint8Array.of(track % HEADS, sector | ((cylinder >> 8) << 6), cylinder);
}

/** Each entry comes with the sector that its start is counted from. */
function bootRecord(entries: [NewPartition, base: number][], diskId = 0): Uint8Array {
  const record = new Uint8Array(SECTOR_BYTES);
  BootRecord.write(record, 0, { diskId, signature: BOOT_SIGNATURE });
  entries.forEach(([partition, base], slot) =>
    MbrEntry.write(record, entryOffset(slot), {
      type: partition.type,
      firstChs: chsAddress(partition.firstSector),
      lastChs: chsAddress(endOf(partition) - 1),
      firstSector: partition.firstSector - base,
      sectors: partition.sectors,
    }),
  );
  return record;
}

export function checkLayout(partitions: NewPartition[], diskSectors: number): void {
  const primaries = primaryCount(partitions.length);
  if (partitions.length - primaries > MAX_LOGICAL_PARTITIONS) {
    throw new ErrnoError(EINVAL, `a disk holds at most ${primaries + MAX_LOGICAL_PARTITIONS} partitions`);
  }
  partitions.forEach((partition, index) => {
    const { firstSector, sectors, type } = partition;
    const earliest = index === 0 ? 1 : endOf(partitions[index - 1]) + (index < primaries ? 0 : 1);
    const faults: [boolean, string][] = [
      [![firstSector, sectors, type].every(Number.isInteger) || sectors < 1, 'needs a whole start, length and type'],
      [type < 1 || type > MAX_TYPE || isExtended(partition), `cannot have type ${type}`],
      [firstSector < earliest, `must start at sector ${earliest} or later`],
      [endOf(partition) > diskSectors, `does not fit on a disk of ${diskSectors} sectors`],
      [endOf(partition) > MAX_MBR_SECTORS, 'ends past 2 TiB, the limit of an MBR'],
    ];
    const fault = faults.find(([applies]) => applies);
    if (fault) throw new ErrnoError(EINVAL, `partition ${index + 1} of ${partitions.length} ${fault[1]}`);
  });
}

/**
 * Replaces the disk's table, flushes, and returns the partitions with their slots. They must be in disk
 * order. With more than four, the fourth and later are logical, and each needs a free sector before it.
 */
export function writeMbr(device: SectorDevice, partitions: NewPartition[], diskId: number): Partition[] {
  checkLayout(partitions, device.sectors);
  wipeSignatures(device);
  const count = primaryCount(partitions.length);
  const primaries = partitions.slice(0, count);
  const logicals = partitions.slice(count);

  // Each link spans an extended boot record, which follows the previous partition, and its own partition.
  const links = logicals.map((logical, index) => {
    const firstSector = endOf(partitions[count + index - 1]);
    return { type: MbrType.EXTENDED, firstSector, sectors: endOf(logical) - firstSector };
  });
  links.forEach(({ firstSector }, index) => {
    const entries: [NewPartition, number][] = [[logicals[index], firstSector]];
    if (index + 1 < links.length) entries.push([links[index + 1], links[0].firstSector]);
    device.write(firstSector, bootRecord(entries));
  });
  if (links.length > 0) {
    const { firstSector } = links[0];
    primaries.push({ type: MbrType.EXTENDED_LBA, firstSector, sectors: endOf(links.at(-1)!) - firstSector });
    device.flush();
  }
  const table = primaries.map((partition): [NewPartition, number] => [partition, 0]);
  device.write(0, bootRecord(table, diskId));
  device.flush();
  return partitions.map(({ firstSector, sectors, type }, index) => {
    return { slot: index < count ? index : PRIMARY_SLOTS + index - count, firstSector, sectors, type };
  });
}
