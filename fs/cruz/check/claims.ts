import { SECTOR_BYTES } from '../../../kos/blocks/sector-device.js';
import type { Run } from '../bitmap.js';
import type { Blocks } from '../blocks.js';
import { BITMAP_OFFSET, bitOf, FIRST_DATA_BLOCK } from '../layout.js';

const BLOCKS_PER_WORD = 32;

/** The blocks that the tree really uses, laid out as the bitmap is. */
export class Claims {
  private readonly bits: Uint8Array;

  constructor(private readonly blocks: Blocks) {
    this.bits = new Uint8Array(Math.ceil(blocks.count / 8 / SECTOR_BYTES) * SECTOR_BYTES);
    for (let block = 0; block < FIRST_DATA_BLOCK; block++) this.claim(block);
  }

  has(block: number): boolean {
    return (this.bits[block >> 3] & bitOf(block)) !== 0;
  }

  /** False if the block was claimed before. */
  claim(block: number): boolean {
    if (this.has(block)) return false;
    this.bits[block >> 3] |= bitOf(block);
    return true;
  }

  /** Where the bitmap disagrees. Its bits past the end of the device mean nothing. */
  compare(): { lost: Run[]; unmarked: Run[] } {
    const { cache, count } = this.blocks;
    const marks = new Uint8Array(this.bits.length);
    cache.read(BITMAP_OFFSET, marks, 0, marks.length);
    const markWords = new Int32Array(marks.buffer);
    const claimWords = new Int32Array(this.bits.buffer);
    const lost: Run[] = [];
    const unmarked: Run[] = [];
    for (let word = 0; word < markWords.length; word++) {
      if (markWords[word] === claimWords[word]) continue;
      const end = Math.min(count, (word + 1) * BLOCKS_PER_WORD);
      for (let block = word * BLOCKS_PER_WORD; block < end; block++) {
        const isMarked = (marks[block >> 3] & bitOf(block)) !== 0;
        if (isMarked !== this.has(block)) append(isMarked ? lost : unmarked, block);
      }
    }
    return { lost, unmarked };
  }
}

function append(runs: Run[], block: number): void {
  const last = runs.at(-1);
  if (last && last.block + last.count === block && block !== FIRST_DATA_BLOCK) last.count++;
  else runs.push({ block, count: 1 });
}
