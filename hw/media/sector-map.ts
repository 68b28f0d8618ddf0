import { SECTOR_SIZE } from '../protocol/registers.js';
import { extendRuns, type Run } from './media.js';

const WORD_BITS = 32;
/** Memory is taken a block at a time, since a copy from many small places takes twice as long as one from a few. */
const BLOCK_SECTORS = 128;
const BLOCK_BYTES = BLOCK_SECTORS * SECTOR_SIZE;
const MAX_BLOCKS = 2 ** 32 / BLOCK_BYTES;

interface Block {
  readonly bytes: Uint8Array;
  /** A bit for each sector that was set, 32 to a word. */
  readonly present: number[];
  /** The same, with those that `fill` has added. */
  readonly known: number[];
}

const blockOf = (lba: number): number => Math.floor(lba / BLOCK_SECTORS);
const lowestBit = (mask: number): number => 31 - Math.clz32(mask & -mask);

/** The first of a block's sectors from `index` on whose bit is `wanted`, or `end`. */
function find(masks: number[], wanted: boolean, index: number, end: number): number {
  for (let word = index >> 5, skipped = index & 31; word * WORD_BITS < end; word++, skipped = 0) {
    const mask = (wanted ? masks[word] : ~masks[word]) & (-1 << skipped);
    if (mask) return Math.min(end, word * WORD_BITS + lowestBit(mask));
  }
  return end;
}

function setBits(masks: number[], start: number, end: number): void {
  for (let index = start; index < end; index++) masks[index >> 5] |= 1 << index;
}

const sectorsOf = (bytes: Uint8Array, start: number, end: number): Uint8Array =>
  bytes.subarray(start * SECTOR_SIZE, end * SECTOR_SIZE);

/**
 * Some of a medium's sectors, in memory. Unlike a PageStore it knows each sector apart, so it never has to read what
 * lies beneath, and it can let sectors go again.
 */
export class SectorMap {
  private readonly blocks = new Map<number, Block>();

  /** The memory that the sectors take. */
  get bytes(): number {
    return this.blocks.size * BLOCK_BYTES;
  }

  /** The sector itself, valid until the next change. */
  get(lba: number): Uint8Array | undefined {
    const block = this.blocks.get(blockOf(lba));
    const index = lba % BLOCK_SECTORS;
    return block && block.present[index >> 5] & (1 << index) ? sectorsOf(block.bytes, index, index + 1) : undefined;
  }

  checkRoom(count: number): void {
    if (this.blocks.size + count / BLOCK_SECTORS >= MAX_BLOCKS) {
      throw new RangeError('a medium in memory holds at most 4 GiB of written data');
    }
  }

  set(lba: number, from: Uint8Array): void {
    const end = lba + from.length / SECTOR_SIZE;
    for (let first = blockOf(lba) * BLOCK_SECTORS; lba < end && first < end; first += BLOCK_SECTORS) {
      const block = this.blocks.get(blockOf(first)) ?? this.addBlock(blockOf(first));
      const [start, stop] = [Math.max(0, lba - first), Math.min(BLOCK_SECTORS, end - first)];
      block.bytes.set(sectorsOf(from, first + start - lba, first + stop - lba), start * SECTOR_SIZE);
      setBits(block.present, start, stop);
      setBits(block.known, start, stop);
    }
  }

  /** Keeps what lies beneath in the holes of blocks that exist anyway, so that the next read takes them in one piece. */
  fill(lba: number, from: Uint8Array): void {
    this.forEachRun(lba, lba + from.length / SECTOR_SIZE, false, (block, start, stop, done) => {
      block.bytes.set(sectorsOf(from, done, done + stop - start), start * SECTOR_SIZE);
      setBits(block.known, start, stop);
    });
  }

  /** Copies the sectors that it knows, and leaves the rest of `into` alone. */
  copyTo(lba: number, count: number, into: Uint8Array): void {
    this.forEachRun(lba, lba + count, true, (block, start, stop, done) => {
      into.set(sectorsOf(block.bytes, start, stop), done * SECTOR_SIZE);
    });
  }

  copyOf({ lba, count }: Run): Uint8Array {
    const bytes = new Uint8Array(count * SECTOR_SIZE);
    this.copyTo(lba, count, bytes);
    return bytes;
  }

  /** The next stretch from `lba` to `end` that `copyTo` would leave holes in. It stops at a block that has none. */
  nextGap(lba: number, end: number): Run | undefined {
    let gap: Run | undefined;
    for (let first = blockOf(lba) * BLOCK_SECTORS; first < end; first += BLOCK_SECTORS) {
      const known = this.blocks.get(blockOf(first))?.known;
      const start = Math.max(0, lba - first);
      const stop = Math.min(BLOCK_SECTORS, end - first);
      const hole = known ? find(known, false, start, stop) : start;
      if (hole >= stop && gap) break;
      if (hole >= stop) continue;
      gap ??= { lba: first + hole, count: 0 };
      gap.count = first + stop - gap.lba;
    }
    return gap;
  }

  /** The sectors that were set, in rising order. */
  runs(): Run[] {
    const runs: Run[] = [];
    for (const number of Float64Array.from(this.blocks.keys()).sort()) {
      const { present } = this.blocks.get(number)!;
      for (let index = 0; index < BLOCK_SECTORS; index++) {
        if (present[index >> 5] & (1 << index)) extendRuns(runs, number * BLOCK_SECTORS + index, 1);
      }
    }
    return runs;
  }

  clone(): SectorMap {
    const clone = new SectorMap();
    for (const [number, block] of this.blocks) {
      clone.blocks.set(number, { bytes: block.bytes.slice(), present: [...block.present], known: [...block.known] });
    }
    return clone;
  }

  delete(lba: number): void {
    const block = this.blocks.get(blockOf(lba));
    if (!block) return;
    const index = lba % BLOCK_SECTORS;
    block.present[index >> 5] &= ~(1 << index);
    block.known[index >> 5] &= ~(1 << index);
    if (!block.present.some(Boolean)) this.blocks.delete(blockOf(lba));
  }

  /** Lets go of the sectors that `other` has too, with the same bytes. */
  deleteSame(other: SectorMap): void {
    if (other === this) return this.clear();
    for (const { lba, count } of other.runs()) {
      for (let at = lba; at < lba + count; at++) {
        const theirs = other.get(at)!;
        if (this.get(at)?.every((byte, index) => byte === theirs[index])) this.delete(at);
      }
    }
  }

  clear(): void {
    this.blocks.clear();
  }

  /** Visits the runs of known, or unknown, sectors in the blocks that exist. `done` counts from `lba`. */
  private forEachRun(
    lba: number,
    end: number,
    known: boolean,
    visit: (block: Block, start: number, stop: number, done: number) => void,
  ): void {
    for (let first = blockOf(lba) * BLOCK_SECTORS; first < end; first += BLOCK_SECTORS) {
      const block = this.blocks.get(blockOf(first));
      const limit = Math.min(BLOCK_SECTORS, end - first);
      for (let stop = Math.max(0, lba - first); block && stop < limit;) {
        const start = find(block.known, known, stop, limit);
        stop = find(block.known, !known, start, limit);
        if (start < stop) visit(block, start, stop, first + start - lba);
      }
    }
  }

  private addBlock(number: number): Block {
    const masks = (): number[] => Array<number>(BLOCK_SECTORS / WORD_BITS).fill(0);
    const block = { bytes: new Uint8Array(BLOCK_BYTES), present: masks(), known: masks() };
    this.blocks.set(number, block);
    return block;
  }
}
