import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import { type Bitmap, type Run, Zone } from './bitmap.js';
import { type Blocks, DamageError } from './blocks.js';
import { BLOCK_BYTES, blocksFor, DIRECT_POINTERS, POINTER_BYTES, POINTERS_PER_BLOCK, SIZE_BYTES } from './layout.js';

/** The single-, double- and triple-indirect trees: the file's blocks that each maps, and where its pointer is. */
const TREES = [
  { first: DIRECT_POINTERS, span: POINTERS_PER_BLOCK, offset: 1012 },
  { first: DIRECT_POINTERS + POINTERS_PER_BLOCK, span: POINTERS_PER_BLOCK ** 2, offset: 1016 },
  {
    first: DIRECT_POINTERS + POINTERS_PER_BLOCK + POINTERS_PER_BLOCK ** 2,
    span: POINTERS_PER_BLOCK ** 3,
    offset: 1020,
  },
];

function pointerBlocksFor(dataBlocks: number): number {
  let count = 0;
  for (const { first, span } of TREES) {
    const mapped = Math.min(span, dataBlocks - first);
    for (let each = span; mapped > 0 && each > 1; each /= POINTERS_PER_BLOCK) count += Math.ceil(mapped / each);
  }
  return count;
}

/** The blocks that a file of `size` bytes takes, its index included. */
export function footprintOf(size: number): number {
  return 1 + blocksFor(size) + pointerBlocksFor(blocksFor(size));
}

/** How many data pointers follow one another in a sector from `slot`, which is that of the file's block `nth`. */
function adjacentSlots(slot: number, nth: number): number {
  const inSector = (SECTOR_BYTES - (slot % SECTOR_BYTES)) / POINTER_BYTES;
  return nth < DIRECT_POINTERS ? Math.min(inSector, DIRECT_POINTERS - nth) : inSector;
}

/**
 * Finds a file's blocks from its index block. The size alone says which pointers mean anything, so those
 * beyond it are never read, and may be written at any time.
 */
export class BlockMap {
  constructor(
    private readonly blocks: Blocks,
    private readonly bitmap: Bitmap,
  ) {}

  size(index: number): number {
    const size = this.blocks.word(index * BLOCK_BYTES);
    if (size <= this.blocks.count * BLOCK_BYTES || size <= this.blocks.statedCount * BLOCK_BYTES) return size;
    throw new DamageError(`the index at block ${index} claims ${size} bytes, more than the volume holds`);
  }

  setSize(index: number, size: number): void {
    const { cache } = this.blocks;
    if (this.blocks.word(index * BLOCK_BYTES) === size) return;
    cache.view.setUint32(cache.editLink(index * BLOCK_BYTES, SIZE_BYTES), size);
  }

  /** Sets `run` to the file's block `nth` and those that follow it on the disk, `wanted` at most. */
  findRun(index: number, nth: number, wanted: number, run: Run): void {
    const block = this.blocks.followToContent(this.slotOf(index, nth));
    let count = 1;
    while (count < wanted) {
      const slot = this.slotOf(index, nth + count);
      const most = Math.min(wanted - count, adjacentSlots(slot, nth + count));
      const found = this.countAscending(slot, block + count, most);
      count += found;
      if (found < most) break;
    }
    run.block = block;
    run.count = count;
  }

  /**
   * Reports what the file's blocks `from` to `to` need beyond what those before them do, in the file's order.
   * Each pointer block is reported before it is read.
   */
  visit(index: number, from: number, to: number, onRun: (block: number, count: number, isData: boolean) => void): void {
    const { blocks } = this;
    const onPointerBlock = (slot: number): void => onRun(blocks.follow(slot), 1, false);
    for (let nth = from; nth < to;) {
      let slot = this.slotOf(index, nth, onPointerBlock);
      for (const stop = Math.min(to, nth + adjacentSlots(slot, nth)); nth < stop;) {
        const block = blocks.follow(slot);
        const count = this.countAscending(slot, block, stop - nth);
        onRun(block, count, true);
        nth += count;
        slot += count * POINTER_BYTES;
      }
    }
  }

  /**
   * Grows a file of `from` blocks to `to`, or changes nothing that counts. The size is the caller's to set.
   * `content` hands out blocks that are marked already, in place of new ones.
   */
  extend(index: number, from: number, to: number, content?: Iterator<Run, void>): void {
    if (to <= from) return;
    const { cache } = this.blocks;
    this.bitmap.require((content ? 0 : to - from) + pointerBlocksFor(to) - pointerBlocksFor(from));
    this.bitmap.allOrNothing((take) => {
      const addPointerBlock = (slot: number): void => {
        const { block } = take(Zone.STRUCTURE, 1);
        cache.fresh(block * BLOCK_BYTES, BLOCK_BYTES);
        cache.view.setUint32(cache.edit(slot), block);
      };
      for (let nth = from; nth < to;) {
        const run = content?.next().value ?? take(Zone.CONTENT, to - nth);
        for (let done = 0; done < run.count;) {
          const slot = this.slotOf(index, nth, addPointerBlock);
          const count = Math.min(run.count - done, adjacentSlots(slot, nth));
          const at = cache.edit(slot);
          for (let i = 0; i < count; i++) cache.view.setUint32(at + i * POINTER_BYTES, run.block + done + i);
          done += count;
          nth += count;
        }
      }
    });
  }

  /** Where the pointer to the file's block `nth` is. `onEnter` sees each slot on the way whose subtree starts at `nth`. */
  private slotOf(index: number, nth: number, onEnter?: (slot: number) => void): number {
    if (nth < DIRECT_POINTERS) return index * BLOCK_BYTES + SIZE_BYTES + nth * POINTER_BYTES;
    let level = 0;
    while (nth >= TREES[level].first + TREES[level].span) level++;
    let slot = index * BLOCK_BYTES + TREES[level].offset;
    let rest = nth - TREES[level].first;
    for (let { span } = TREES[level]; span > 1;) {
      if (rest === 0) onEnter?.(slot);
      span = (span / POINTERS_PER_BLOCK) | 0;
      slot = this.blocks.follow(slot) * BLOCK_BYTES + Math.floor(rest / span) * POINTER_BYTES;
      rest %= span;
    }
    return slot;
  }

  /** How many of the `most` pointers from `slot` count up from `block`, inside the volume. */
  private countAscending(slot: number, block: number, most: number): number {
    const { cache } = this.blocks;
    const at = cache.peek(slot);
    const limit = Math.min(most, this.blocks.count - block);
    let count = 0;
    while (count < limit && cache.view.getUint32(at + count * POINTER_BYTES) === block + count) count++;
    return count;
  }
}
