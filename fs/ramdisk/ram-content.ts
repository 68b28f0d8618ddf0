import { copyBytes } from '../../hw/support/copy.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { ENOSPC } from '../../kos/edge/errno.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import { HashedSlots, hashWithin } from './slots.js';

export const BLOCK_BYTES = 1024;
export const BLOCK_COUNT = 65536;

const Label = { NODE: 0, NTH: 1 } as const;
const LABEL_WORDS = 2;

const blocksFor = (size: number): number => Math.ceil(size / BLOCK_BYTES);

/** The bytes of the ramdisk's files, in blocks that are found by their node and their place in it. */
export class RamContent {
  private readonly slots: HashedSlots;
  private readonly labels: Int32Array;
  private readonly bytes: Uint8Array;

  constructor(memory: SharedMemory) {
    this.slots = new HashedSlots(memory, 'ram blocks', BLOCK_COUNT);
    this.labels = memory.int32('ram block labels', (BLOCK_COUNT + 1) * LABEL_WORDS);
    this.bytes = memory.bytes('ram content', (BLOCK_COUNT + 1) * BLOCK_BYTES);
  }

  get freeBlocks(): number {
    return this.slots.available;
  }

  requireRoom(oldSize: number, size: number): void {
    const needed = blocksFor(size) - blocksFor(oldSize);
    if (needed <= this.freeBlocks) return;
    throw new ErrnoError(ENOSPC, `the ramdisk is full: ${needed} KiB are needed and ${this.freeBlocks} are free`);
  }

  /** Adds or frees blocks. New ones hold whatever they held before. */
  resize(node: number, oldSize: number, size: number): void {
    this.requireRoom(oldSize, size);
    for (let nth = blocksFor(oldSize); nth < blocksFor(size); nth++) {
      const label = this.slots.add(hashWithin(node, nth)) * LABEL_WORDS;
      this.labels[label + Label.NODE] = node;
      this.labels[label + Label.NTH] = nth;
    }
    // Last to first, so that the next file gets them in order and is copied in long runs.
    for (let nth = blocksFor(oldSize) - 1; nth >= blocksFor(size); nth--) {
      this.slots.remove(hashWithin(node, nth), this.find(node, nth));
    }
  }

  read(node: number, position: number, into: Uint8Array, length: number): void {
    this.forEachRun(node, position, length, (at, done, piece) => copyBytes(into, done, this.bytes, at, piece));
  }

  write(node: number, position: number, from: Uint8Array, length: number): void {
    this.forEachRun(node, position, length, (at, done, piece) => copyBytes(this.bytes, at, from, done, piece));
  }

  zero(node: number, position: number, length: number): void {
    this.forEachRun(node, position, length, (at, _done, piece) => this.bytes.fill(0, at, at + piece));
  }

  private find(node: number, nth: number): number {
    const { labels, slots } = this;
    for (let slot = slots.first(hashWithin(node, nth)); slot !== 0; slot = slots.next(slot)) {
      const label = slot * LABEL_WORDS;
      if (labels[label + Label.NODE] === node && labels[label + Label.NTH] === nth) return slot;
    }
    throw new Error(`ramdisk node ${node} has no block ${nth}`);
  }

  private forEachRun(
    node: number,
    position: number,
    length: number,
    visit: (at: number, done: number, piece: number) => void,
  ): void {
    for (let done = 0; done < length;) {
      const nth = Math.floor((position + done) / BLOCK_BYTES);
      const skipped = (position + done) % BLOCK_BYTES;
      const wanted = blocksFor(skipped + length - done);
      const block = this.find(node, nth);
      let count = 1;
      while (count < wanted && this.find(node, nth + count) === block + count) count++;
      const piece = Math.min(length - done, count * BLOCK_BYTES - skipped);
      visit(block * BLOCK_BYTES + skipped, done, piece);
      done += piece;
    }
  }
}
