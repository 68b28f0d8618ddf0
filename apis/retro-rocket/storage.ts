import type { kos_blockdev_t } from '../../kos/blocks/block-device.js';
import { checkBuffer, checkInteger, show, type Edge } from '../../kos/edge/edge.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EFAULT, EINVAL, EIO, EOVERFLOW, EROFS } from '../../kos/edge/errno.js';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import { callUser } from '../../kos/edge/user-code.js';
import type { StorageSlice } from '../../machine/mounts/mounter.js';
import type { storage_device_t } from './types.js';

const LARGEST_BLOCK = 65536;
/** What a device of unknown size is taken to have: as many blocks as FAT can number. */
const UNKNOWN_BLOCKS = 2 ** 32;

export function checkStorageDevice(device: unknown): asserts device is storage_device_t {
  if (typeof device !== 'object' || device === null) throw new ErrnoError(EFAULT, 'a storage device must be an object');
  const { blockread, block_size, size } = device as storage_device_t;
  if (typeof blockread !== 'function') throw new ErrnoError(EINVAL, 'a storage device needs blockread');
  if (!Number.isInteger(Math.log2(checkInteger('block_size', block_size, 1, LARGEST_BLOCK))))
    throw new ErrnoError(EINVAL, `block_size must be a power of two, not ${block_size}`);
  if (size !== Infinity && !(Number.isInteger(size) && size >= 0))
    throw new ErrnoError(EINVAL, `size must be a number of blocks, or Infinity, not ${show(size)}`);
}

export function transfer(
  edge: Edge,
  device: storage_device_t,
  method: 'blockread' | 'blockwrite',
  start: number,
  bytes: number,
  data: Uint8Array,
): void {
  const { name, size, block_size } = device;
  checkInteger('the block number', start);
  checkBuffer(data, checkInteger('the byte count', bytes));
  if (bytes % block_size !== 0) throw new ErrnoError(EINVAL, `${name} moves whole blocks of ${block_size} bytes`);
  if (start + bytes / block_size > size) throw new ErrnoError(EOVERFLOW, `${name} has only ${size} blocks`);
  if (!device[method]) throw new ErrnoError(EROFS, `${name} is read-only`);
  callUser(edge, `${name}'s ${method}`, EIO, () => device[method]!(start, bytes, data), isRefusal);
}

/** Retro Rocket's callbacks fail with 0 or false. -1 is taken for a failure too, as every other C API has it. */
export const isRefusal = (result: unknown): boolean => !result || (typeof result === 'number' && result < 0);

export function wholeOf({ name, size }: storage_device_t): StorageSlice {
  return { name, firstSector: 0, sectors: Number.isSafeInteger(size) ? size : UNKNOWN_BLOCKS };
}

/** A storage device as FAT and Cruz need it. */
export function blockDeviceOver(edge: Edge, device: storage_device_t, slice: StorageSlice): kos_blockdev_t {
  const moveBy =
    (method: 'blockread' | 'blockwrite'): kos_blockdev_t['read_blocks'] =>
    (block, count, buffer) => {
      transfer(edge, device, method, slice.firstSector + block, count * device.block_size, buffer);
      return 0;
    };
  return {
    l_block_size: Math.log2(device.block_size),
    count_blocks: () => slice.sectors,
    read_blocks: moveBy('blockread'),
    write_blocks: device.blockwrite && moveBy('blockwrite'),
  };
}

/** The G1 disk, or a part of it, as a storage device. `opaque1` is its block device. */
export function storageDeviceOver(name: string, dev: Required<kos_blockdev_t>, readOnly: boolean): storage_device_t {
  const moveBy =
    (method: 'read_blocks' | 'write_blocks'): storage_device_t['blockread'] =>
    (start, bytes, buffer) =>
      Number(dev[method](start, bytes / SECTOR_BYTES, buffer) === 0);
  return {
    name,
    size: dev.count_blocks(),
    block_size: SECTOR_BYTES,
    blockread: moveBy('read_blocks'),
    blockwrite: readOnly ? undefined : moveBy('write_blocks'),
    opaque1: dev,
  };
}
