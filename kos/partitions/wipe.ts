import { ignoreFailure } from '../edge/errno-error.js';
import { readSectors, SECTOR_BYTES, type SectorDevice } from '../blocks/sector-device.js';
import { tryReadSectors } from './partition.js';

const MIB = 2048;
/** FAT32's boot sector and its backup at any sector size, Cruz's root, and the head of any partition table. */
const HEADER_SECTORS = 64;
const SUPERBLOCK_SECTORS = 8;
/**
 * The known signatures that lie in neither the first nor the last MiB: VMFS, bcachefs, the second header of LUKS2
 * and the mirrors of Btrfs; counted from the end, Promise RAID.
 */
const FAR_SECTORS = [MIB, 2 * MIB, 4 * MIB, 64 * MIB, 256 * 1024 * MIB, -3087];

/** Zeroes what is not zero yet of the sectors that were `found` at `first`, so that a sparse image stays sparse. */
function clearFound(device: SectorDevice, first: number, found: Uint8Array): void {
  const zeros = Buffer.alloc(found.length);
  if (zeros.equals(found)) return;
  const isZero = (sector: number): boolean =>
    zeros.compare(found, sector * SECTOR_BYTES, (sector + 1) * SECTOR_BYTES, 0, SECTOR_BYTES) === 0;
  let [from, to] = [0, found.length / SECTOR_BYTES];
  while (isZero(from)) from++;
  while (isZero(to - 1)) to--;
  device.write(first + from, zeros.subarray(0, (to - from) * SECTOR_BYTES));
}

/** Zeroes sectors `from`..`to - 1`. */
export function clearSectors(device: SectorDevice, from: number, to: number): void {
  for (let first = from; first < to; first += MIB) {
    clearFound(device, first, readSectors(device, first, Math.min(to - first, MIB)));
  }
}

/** As `clearSectors`, for up to a MiB. A dead sector shows no signature, and need not keep the rest from use. */
function wipe(device: SectorDevice, from: number, to: number): void {
  if (from >= to) return;
  const found = tryReadSectors(device, from, to - from);
  if (found) clearFound(device, from, found);
  else if (to - from === 1) ignoreFailure(() => device.write(from, new Uint8Array(SECTOR_BYTES)));
  else for (let sector = from; sector < to; sector++) wipe(device, sector, sector + 1);
}

/**
 * Erases everything by which blkid, or we, could take the device for what it held before, and flushes. The headers
 * go first: after a power cut, none of them describes a volume that is half erased.
 */
export function wipeSignatures(device: SectorDevice): void {
  const { sectors } = device;
  wipe(device, 0, Math.min(HEADER_SECTORS, sectors));
  device.flush();
  wipe(device, HEADER_SECTORS, Math.min(MIB, sectors));
  wipe(device, Math.max(MIB, sectors - MIB), sectors);
  for (const far of FAR_SECTORS) {
    const first = far < 0 ? sectors + far : far;
    if (first >= MIB) wipe(device, first, Math.min(first + SUPERBLOCK_SECTORS, sectors));
  }
  device.flush();
}
