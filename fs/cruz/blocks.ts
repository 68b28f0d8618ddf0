import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EIO } from '../../kos/edge/errno.js';
import { SECTOR_BYTES, type SectorDevice } from '../../kos/blocks/sector-device.js';
import type { BlockCache } from '../disk/block-cache.js';
import { decodeName } from '../volume/stored-name.js';
import {
  BITMAP_BYTES,
  BITMAP_OFFSET,
  bitOf,
  BLOCK_BYTES,
  blockOf,
  emptyDirectoryBlock,
  Entry,
  FIRST_DATA_BLOCK,
  LAST_SLOT,
  MAX_BLOCKS,
  NAME_BYTES,
  NAME_OFFSET,
  positionOf,
  positionsIn,
  Status,
} from './layout.js';

/** The volume contradicts itself, as opposed to the device failing. */
export class DamageError extends ErrnoError {
  constructor(
    cause: string,
    /** The value that could not be followed, if that is the fault. */
    readonly pointer?: number,
  ) {
    super(EIO, cause);
  }
}

/** Runs `walk` and returns the damage that stopped it, if any did. */
export function untilDamage(walk: () => void): DamageError | undefined {
  try {
    walk();
    return undefined;
  } catch (error) {
    if (error instanceof DamageError) return error;
    throw error;
  }
}

export function blockCountOf(device: SectorDevice): number {
  return Math.min(MAX_BLOCKS, Math.floor((device.sectors * SECTOR_BYTES) / BLOCK_BYTES));
}

/** The least size that a volume was made with: formatting marks all blocks past its end as used. */
export function statedBlocks(bitmap: Uint8Array): number {
  let bytes = bitmap.length;
  while (bytes > 0 && bitmap[bytes - 1] === 0xff) bytes--;
  let end = 8 * bytes;
  while (end > 0 && bitmap[(end - 1) >> 3] & bitOf(end - 1)) end--;
  return end;
}

/** The volume's pointers and directory entries, reached through the cache. */
export class Blocks {
  readonly count: number;
  private stated: number | undefined;

  constructor(
    readonly cache: BlockCache,
    private readonly device: SectorDevice,
  ) {
    this.count = blockCountOf(device);
  }

  /** More than `count` if the device has only part of the volume. */
  get statedCount(): number {
    if (this.stated === undefined) {
      const bitmap = new Uint8Array(BITMAP_BYTES);
      this.cache.read(BITMAP_OFFSET, bitmap, 0, BITMAP_BYTES);
      this.stated = Math.max(statedBlocks(bitmap), this.count);
    }
    return this.stated;
  }

  /** True for a block that the volume has in use, but that lies past the end of a cut image or a shrunk partition. */
  isCutOff(block: number): boolean {
    if (block < this.count || block >= MAX_BLOCKS || this.statedCount === this.count) return false;
    return (this.cache.bytes[this.cache.peek(BITMAP_OFFSET + (block >> 3))] & bitOf(block)) !== 0;
  }

  /** As `follow`, for a pointer to content, whose last bytes may lie in a block that the device has only part of. */
  followToContent(offset: number): number {
    const hasPart = this.device.sectors * SECTOR_BYTES + (this.device.tail?.length ?? 0) > this.count * BLOCK_BYTES;
    return hasPart && this.word(offset) === this.count && this.isCutOff(this.count) ? this.count : this.follow(offset);
  }

  isData(block: number): boolean {
    return block >= FIRST_DATA_BLOCK && block < this.count;
  }

  /** Returns `pointer`, which was found in the block `holder`, if it may be followed. */
  checked(pointer: number, holder: number): number {
    if (this.isData(pointer)) return pointer;
    let where = pointer < FIRST_DATA_BLOCK ? 'in the root or the bitmap' : `past the volume's ${this.count} blocks`;
    if (this.isCutOff(pointer)) {
      where += this.device.endsBeforeDisk ? ': it is larger than its partition' : ': the image is cut short';
    }
    throw new DamageError(`block ${holder} points to block ${pointer}, ${where}`, pointer);
  }

  word(offset: number): number {
    return this.cache.view.getUint32(this.cache.peek(offset));
  }

  follow(offset: number): number {
    return this.checked(this.word(offset), Math.floor(offset / BLOCK_BYTES));
  }

  status(position: number): number {
    return this.cache.bytes[this.peekEntry(position)];
  }

  pointer(position: number): number {
    return Entry.fields.pointer.get(this.cache.bytes, this.peekEntry(position));
  }

  /** The entry's pointer, if it may be followed. */
  target(position: number): number {
    return this.checked(this.pointer(position), blockOf(position));
  }

  name(position: number): string {
    return decodeName(this.cache.bytes, this.peekEntry(position) + NAME_OFFSET, NAME_BYTES);
  }

  entry(position: number): Entry {
    return Entry.read(this.cache.bytes, this.peekEntry(position));
  }

  setEntry(position: number, values: Partial<Entry>): void {
    Entry.write(this.cache.bytes, this.cache.editEntry(position * Entry.byteLength), values);
  }

  /** The block in which a directory goes on, or undefined after its last. */
  nextBlock(block: number): number | undefined {
    const link = positionOf(block, LAST_SLOT);
    return this.status(link) === Status.CONTINUED ? this.target(link) : undefined;
  }

  /** The blocks of a directory in order, as far as they are sound. */
  *chain(directory: number): Generator<number> {
    const seen = new Set<number>();
    for (let block: number | undefined = directory; block !== undefined; block = this.nextBlock(block)) {
      if (seen.has(block)) throw new DamageError(`the directory at block ${directory} loops back to block ${block}`);
      seen.add(block);
      yield block;
    }
  }

  /** The positions of a directory's entries with this status. */
  *withStatus(directory: number, status: number): Generator<number> {
    for (const block of this.chain(directory)) {
      for (const position of positionsIn(block)) {
        if (this.status(position) === status) yield position;
      }
    }
  }

  /** Fills a newly allocated block that nothing points to yet. */
  initialise(block: number, content: Uint8Array = emptyDirectoryBlock()): void {
    this.cache.fresh(block * BLOCK_BYTES, BLOCK_BYTES);
    this.cache.write(block * BLOCK_BYTES, content, 0, BLOCK_BYTES, false);
  }

  private peekEntry(position: number): number {
    return this.cache.peek(position * Entry.byteLength);
  }
}
