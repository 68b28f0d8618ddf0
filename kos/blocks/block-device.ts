import { show, type Edge } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EFAULT, EINVAL, EIO, EOVERFLOW, EROFS } from '../edge/errno.js';
import { SECTOR_BYTES, SECTOR_SHIFT, type SectorDevice } from './sector-device.js';
import { callUser } from '../edge/user-code.js';

/** All methods but `count_blocks` give 0, or -1 with `kos.errno` set. Block numbers count from the device's start. */
export interface kos_blockdev_t {
  dev_data?: unknown;
  /** log2 of the block size: 9 for ATA. */
  l_block_size: number;
  init?(): number;
  shutdown?(): number;
  read_blocks(block: number, count: number, buf: Uint8Array): number;
  /** Absent on a read-only device. */
  write_blocks?(block: number, count: number, buf: Uint8Array): number;
  count_blocks(): number;
  flush?(): number;
}

const LARGEST_BLOCK_SHIFT = 16;

export function checkBlockDevice(dev: unknown): asserts dev is kos_blockdev_t {
  const candidate = (dev ?? {}) as Partial<kos_blockdev_t>;
  const shift = candidate.l_block_size;
  if (typeof candidate.read_blocks !== 'function' || typeof candidate.count_blocks !== 'function') {
    throw new ErrnoError(dev ? EINVAL : EFAULT, 'a block device needs read_blocks and count_blocks');
  }
  if (shift === undefined || !Number.isInteger(shift) || shift < 0 || shift > LARGEST_BLOCK_SHIFT) {
    throw new ErrnoError(EINVAL, `l_block_size must be 0 to ${LARGEST_BLOCK_SHIFT}, not ${show(shift)}`);
  }
}

/** Runs one of a device's methods and throws its failure. */
export function callDevice(edge: Edge, name: string, method: () => number | undefined): void {
  callUser(edge, `the block device's ${name}`, EIO, method, (result) => result !== undefined && result < 0);
}

/** Presents a program's own block device, of any block size, as 512-byte sectors. */
export class BlockDeviceAdapter implements SectorDevice {
  readonly sectors: number;
  readonly firstSector = 0;
  /** Blocks in a sector; a fraction if blocks are larger. */
  private readonly ratio: number;

  constructor(
    private readonly dev: kos_blockdev_t,
    private readonly edge: Edge,
  ) {
    this.ratio = 2 ** (SECTOR_SHIFT - dev.l_block_size);
    const isBad = (blocks: number): boolean => !Number.isSafeInteger(blocks) || blocks < 0;
    this.sectors = Math.floor(
      callUser(edge, "the block device's count_blocks", EIO, () => dev.count_blocks(), isBad) / this.ratio,
    );
  }

  read(sector: number, into: Uint8Array): void {
    const { block, count, skip, bytes } = this.cover(sector, into);
    callDevice(this.edge, 'read_blocks', () => this.dev.read_blocks(block, count, bytes));
    if (bytes !== into) into.set(bytes.subarray(skip, skip + into.length));
  }

  write(sector: number, from: Uint8Array): void {
    if (!this.dev.write_blocks) throw new ErrnoError(EROFS, 'the block device has no write_blocks');
    const { block, count, skip, bytes } = this.cover(sector, from);
    if (bytes !== from) {
      callDevice(this.edge, 'read_blocks', () => this.dev.read_blocks(block, count, bytes));
      bytes.set(from, skip);
    }
    callDevice(this.edge, 'write_blocks', () => this.dev.write_blocks!(block, count, bytes));
  }

  flush(): void {
    callDevice(this.edge, 'flush', () => this.dev.flush?.());
  }

  /** The whole blocks around a range, and a buffer for them: the caller's own if it fits exactly. */
  private cover(sector: number, buffer: Uint8Array): { block: number; count: number; skip: number; bytes: Uint8Array } {
    const end = sector + buffer.length / SECTOR_BYTES;
    if (end > this.sectors)
      throw new ErrnoError(EOVERFLOW, `sector ${end - 1} lies past the device's ${this.sectors} sectors`);
    const block = Math.floor(sector * this.ratio);
    const count = Math.ceil(end * this.ratio) - block;
    const length = (count / this.ratio) * SECTOR_BYTES;
    const skip = (sector - block / this.ratio) * SECTOR_BYTES;
    return { block, count, skip, bytes: length === buffer.length ? buffer : new Uint8Array(length) };
  }
}
