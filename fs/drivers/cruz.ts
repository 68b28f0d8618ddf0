import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EINVAL } from '../../kos/edge/errno.js';
import { readSectors, SECTOR_BYTES, type SectorDevice } from '../../kos/blocks/sector-device.js';
import { wipeSignatures } from '../../kos/partitions/wipe.js';
import type { DiskDriver } from '../disk/driver.js';
import { blockCountOf, statedBlocks } from '../cruz/blocks.js';
import { checkCruz, markUsedBlocks } from '../cruz/check/check.js';
import { CruzFormat } from '../cruz/cruz-format.js';
import {
  BITMAP_BYTES,
  BITMAP_OFFSET,
  bitOf,
  BLOCK_BYTES,
  emptyDirectoryBlock,
  FIRST_DATA_BLOCK,
  ROOT_BLOCK,
} from '../cruz/layout.js';
import { readSigns, type Signs } from '../cruz/recognise.js';

const isCruz = (signs: Signs): boolean => signs.hasPlausibleRoot && signs.hasReservedMarks;

function requireVolume(device: SectorDevice, accepts: (signs: Signs) => boolean): void {
  const signs = readSigns(device);
  if (!accepts(signs)) {
    const cause = signs.hasPlausibleRoot ? 'the bitmap does not mark blocks 0-128 as used' : 'block 0 is no directory';
    throw new ErrnoError(EINVAL, `not a Cruz volume: ${cause}`);
  }
  const count = blockCountOf(device);
  if (count < FIRST_DATA_BLOCK) {
    throw new ErrnoError(EINVAL, `the Cruz volume is cut short at block ${count}, inside its bitmap`);
  }
}

function emptyBitmap(blockCount: number): Uint8Array {
  const bitmap = new Uint8Array(BITMAP_BYTES).fill(0xff, Math.ceil(blockCount / 8));
  for (let block = 0; block < FIRST_DATA_BLOCK; block++) bitmap[block >> 3] |= bitOf(block);
  for (let block = blockCount; block % 8 !== 0; block++) bitmap[block >> 3] |= bitOf(block);
  return bitmap;
}

function statedSectors(device: SectorDevice): number | undefined {
  if (blockCountOf(device) < FIRST_DATA_BLOCK) return undefined;
  const bitmap = readSectors(device, BITMAP_OFFSET / SECTOR_BYTES, BITMAP_BYTES / SECTOR_BYTES);
  return (statedBlocks(bitmap) * BLOCK_BYTES) / SECTOR_BYTES;
}

export const cruzDriver: DiskDriver = {
  probe: (device) => (isCruz(readSigns(device)) ? 'cruz' : undefined),

  open(context) {
    if (context.memory.isNew) requireVolume(context.device, isCruz);
    if (context.memory.isNew && !context.readOnly) markUsedBlocks(context.device);
    return new CruzFormat(context);
  },

  format(device) {
    const count = blockCountOf(device);
    if (count <= FIRST_DATA_BLOCK) {
      throw new ErrnoError(EINVAL, `a Cruz volume needs ${FIRST_DATA_BLOCK + 1} KiB, and the device has ${count}`);
    }
    wipeSignatures(device);
    device.write(0, emptyDirectoryBlock({ directory: ROOT_BLOCK, parent: ROOT_BLOCK }));
    device.write(BITMAP_OFFSET / SECTOR_BYTES, emptyBitmap(count));
    device.flush();
  },

  statedSectors,

  warnings(device, isPartition) {
    const stated = statedSectors(device) ?? 0;
    if (stated <= device.sectors) return [];
    const cause = isPartition ? 'its partition has only' : 'the image is truncated after';
    return [`the volume was made with at least ${stated} sectors, but ${cause} ${device.sectors}`];
  },

  check(device, repair, options) {
    // Cleared marks keep a volume from mounting, and are for a repair to put back.
    requireVolume(device, (signs) => isCruz(signs) || signs.hasRootDots);
    return checkCruz(device, repair, options);
  },
};
