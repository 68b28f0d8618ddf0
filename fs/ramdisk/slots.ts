import type { SharedMemory } from '../../threads/shared-memory.js';

const Header = { EVER_USED: 0, FREE_LIST: 1, IN_USE: 2 } as const;
const HEADER_WORDS = Object.keys(Header).length;

/**
 * Hands out the numbers 1 to `capacity`. Zero-filled memory is the empty state, and numbers are reused
 * before new ones are broken in, so only the pages in use are ever touched.
 */
export class Slots {
  /** The header, then each free slot's successor. */
  private readonly words: Int32Array;

  constructor(
    memory: SharedMemory,
    name: string,
    private readonly capacity: number,
  ) {
    this.words = memory.int32(name, HEADER_WORDS + 1 + capacity);
  }

  get available(): number {
    return this.capacity - this.words[Header.IN_USE];
  }

  /** One must be `available`. */
  add(): number {
    const { words } = this;
    const slot = words[Header.FREE_LIST] || ++words[Header.EVER_USED];
    words[Header.FREE_LIST] = words[HEADER_WORDS + slot];
    words[Header.IN_USE]++;
    return slot;
  }

  remove(slot: number): void {
    const { words } = this;
    words[HEADER_WORDS + slot] = words[Header.FREE_LIST];
    words[Header.FREE_LIST] = slot;
    words[Header.IN_USE]--;
  }
}

/** `Slots` that can be found again by a hash. */
export class HashedSlots {
  private readonly slots: Slots;
  /** Each slot's successor in its bucket, then the buckets. */
  private readonly links: Int32Array;

  constructor(
    memory: SharedMemory,
    name: string,
    private readonly capacity: number,
  ) {
    this.slots = new Slots(memory, name, capacity);
    this.links = memory.int32(`${name} by hash`, 1 + 2 * capacity);
  }

  get available(): number {
    return this.slots.available;
  }

  /** The newest slot that may have this hash, or 0. */
  first(hash: number): number {
    return this.links[this.bucketOf(hash)];
  }

  next(slot: number): number {
    return this.links[slot];
  }

  add(hash: number): number {
    const slot = this.slots.add();
    this.links[slot] = this.first(hash);
    this.links[this.bucketOf(hash)] = slot;
    return slot;
  }

  remove(hash: number, slot: number): void {
    let holder = this.bucketOf(hash);
    while (this.links[holder] !== slot) holder = this.links[holder];
    this.links[holder] = this.links[slot];
    this.slots.remove(slot);
  }

  private bucketOf(hash: number): number {
    return 1 + this.capacity + ((hash >>> 0) % this.capacity);
  }
}

/** A hash for something that belongs to `owner`. */
export const hashWithin = (owner: number, hash: number): number => (Math.imul(owner, 0x9e3779b1) + hash) | 0;
