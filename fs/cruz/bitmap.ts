import { ErrnoError } from '../../kos/edge/errno-error.js';
import { ENOSPC } from '../../kos/edge/errno.js';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import type { Blocks } from './blocks.js';
import { BITMAP_OFFSET, bitOf, FIRST_DATA_BLOCK } from './layout.js';

const BLOCKS_PER_SECTOR = SECTOR_BYTES * 8;
const BITS_SET = Uint8Array.from({ length: 256 }, (_, byte) => byte.toString(2).replaceAll('0', '').length);
/** Pointer and directory blocks start out in the last 64th of the volume; a full volume needs a 256th for pointers. */
const STRUCTURE_SHARE = 64;

/** Each zone has its own cursor, so that structure does not break up runs of content. Either may use any block. */
export const Zone = { CONTENT: 0, STRUCTURE: 1 } as const;
export type Zone = (typeof Zone)[keyof typeof Zone];
/** The words after the zones' cursors. */
const State = { IS_COUNTED: 2, FREE: 3 } as const;
const STATE_WORDS = 4;

export interface Run {
  block: number;
  count: number;
}

/** Allocates blocks. Whatever the bits say, it never hands out the root, the bitmap or a block past the end. */
export class Bitmap {
  private readonly state: Int32Array;

  constructor(
    private readonly blocks: Blocks,
    memory: SharedMemory,
  ) {
    this.state = memory.int32('bitmap state', STATE_WORDS);
    if (!memory.isNew) return;
    this.state[Zone.CONTENT] = FIRST_DATA_BLOCK;
    this.state[Zone.STRUCTURE] = Math.max(FIRST_DATA_BLOCK, blocks.count - Math.ceil(blocks.count / STRUCTURE_SHARE));
  }

  get freeBlocks(): number {
    if (!this.state[State.IS_COUNTED]) {
      this.state[State.FREE] = this.countFree();
      this.state[State.IS_COUNTED] = 1;
    }
    return this.state[State.FREE];
  }

  isUsed(block: number): boolean {
    const { cache } = this.blocks;
    return (cache.bytes[cache.peek(BITMAP_OFFSET + (block >> 3))] & bitOf(block)) !== 0;
  }

  require(count: number): void {
    if (count <= this.freeBlocks) return;
    throw new ErrnoError(ENOSPC, `the volume is full: ${count} KiB are needed and ${this.freeBlocks} are free`);
  }

  /** Takes the zone's next free blocks: at least one, and up to `wanted` if they are contiguous. */
  take(zone: Zone, wanted: number): Run {
    this.require(1);
    const end = this.blocks.count;
    let block = this.seek(this.state[zone], end, false);
    if (block === end) block = this.seek(FIRST_DATA_BLOCK, end, false);
    const count = this.seek(block, Math.min(end, block + wanted), true) - block;
    this.mark(block, count, true);
    this.state[zone] = block + count;
    return { block, count };
  }

  /** Lets `build` take blocks, and gives them all back if it throws. */
  allOrNothing<Result>(build: (take: Bitmap['take']) => Result): Result {
    const taken: Run[] = [];
    try {
      return build((zone, wanted) => {
        const run = this.take(zone, wanted);
        taken.push(run);
        return run;
      });
    } catch (error) {
      for (const { block, count } of taken) this.mark(block, count, false);
      throw error;
    }
  }

  /** The range must not straddle the end of the bitmap's own blocks. */
  mark(first: number, count: number, used: boolean): void {
    const { cache } = this.blocks;
    for (let block = first; block < first + count;) {
      const stop = Math.min(first + count, sectorEnd(block));
      const base = cache.edit(BITMAP_OFFSET + (block >> 3)) - (block >> 3);
      let changed = 0;
      while (block < stop) {
        const isWholeByte = block % 8 === 0 && block + 8 <= stop;
        const mask = isWholeByte ? 0xff : bitOf(block);
        const before = cache.bytes[base + (block >> 3)];
        const after = used ? before | mask : before & ~mask;
        cache.bytes[base + (block >> 3)] = after;
        changed += BITS_SET[before ^ after];
        block += isWholeByte ? 8 : 1;
      }
      if (first >= FIRST_DATA_BLOCK) this.state[State.FREE] += used ? -changed : changed;
    }
  }

  /** The first block from `from` that is used (or free), or else `end`. */
  private seek(from: number, end: number, used: boolean): number {
    const { cache } = this.blocks;
    const withoutMatch = used ? 0 : 0xff;
    for (let block = from; block < end;) {
      const stop = Math.min(end, sectorEnd(block));
      const base = cache.peek(BITMAP_OFFSET + (block >> 3)) - (block >> 3);
      while (block < stop) {
        const matches = cache.bytes[base + (block >> 3)] ^ withoutMatch;
        if (matches & bitOf(block)) return block;
        block = matches ? block + 1 : (block | 7) + 1;
      }
    }
    return end;
  }

  private countFree(): number {
    const { cache, count } = this.blocks;
    let free = 0;
    for (let block = FIRST_DATA_BLOCK; block < count;) {
      const stop = Math.min(count, sectorEnd(block));
      const base = cache.peek(BITMAP_OFFSET + (block >> 3)) - (block >> 3);
      for (; block < stop && block % 8 !== 0; block++) if (!this.isUsed(block)) free++;
      for (; block + 8 <= stop; block += 8) free += 8 - BITS_SET[cache.bytes[base + (block >> 3)]];
      for (; block < stop; block++) if (!this.isUsed(block)) free++;
    }
    return free;
  }
}

/** The first block whose bit is in the next sector of the bitmap. */
const sectorEnd = (block: number): number => (block | (BLOCKS_PER_SECTOR - 1)) + 1;
