import type { SharedMemory } from './shared-memory.js';
import { SharedTexts } from './shared-text.js';

export const MAX_SYNC_OBJECTS = 16384;
const NAME_BYTES = 64;

export const ObjectKind = {
  DESTROYED: 0,
  MUTEX: 1,
  SEMAPHORE: 2,
  BARRIER: 3,
  CONDITION: 4,
  RWSEM: 5,
  KERNEL_LOCK: 6,
} as const;
export type ObjectKind = (typeof ObjectKind)[keyof typeof ObjectKind];

/** The words of an object. `VALUE` and `TYPE` mean what its kind makes of them. */
export const Word = { KIND: 0, SERIAL: 1, OWNER: 2, CONTENDED: 3, ABANDONED: 4, VALUE: 5, TYPE: 6 } as const;
const OBJECT_WORDS = 8;

/** Owners that are not threads. */
export const INTERRUPT_OWNER = -1;
export const DMA_OWNER = -2;

const Counter = { OBJECTS: 0, SERIALS: 1 } as const;

/**
 * Every lock, semaphore and barrier of one machine. An object's address is the index of its first word.
 * Threads wait on `address` or, for a second queue, on `address + 1`. Allocation needs the scheduler's guard.
 */
export class SyncObjects {
  readonly words: Int32Array;
  private readonly counters: Int32Array;
  private readonly madeOfKind: Int32Array;
  private readonly names: SharedTexts;

  constructor(memory: SharedMemory) {
    this.words = memory.int32('sync objects', (MAX_SYNC_OBJECTS + 1) * OBJECT_WORDS);
    this.counters = memory.int32('sync counters', Object.keys(Counter).length);
    this.madeOfKind = memory.int32('sync kinds', Object.keys(ObjectKind).length);
    this.names = new SharedTexts(memory, 'sync names', MAX_SYNC_OBJECTS + 1, NAME_BYTES);
  }

  /**
   * A new object's address, or 0 if there is no room. Destroyed objects are reused last, because their
   * handles may still be initialised again; the serial number then tells the old handles from the new.
   */
  allocate(kind: ObjectKind): number {
    const address =
      this.counters[Counter.OBJECTS] < MAX_SYNC_OBJECTS
        ? ++this.counters[Counter.OBJECTS] * OBJECT_WORDS
        : (this.addresses().find((at) => this.words[at + Word.KIND] === ObjectKind.DESTROYED) ?? 0);
    if (address === 0) return 0;
    this.reset(address, kind);
    this.words[address + Word.SERIAL] = ++this.counters[Counter.SERIALS];
    return address;
  }

  /** 1 for the first object of a kind that asks, and so on. */
  nextNumber(kind: ObjectKind): number {
    return ++this.madeOfKind[kind];
  }

  reset(address: number, kind: ObjectKind): void {
    this.words.fill(0, address + Word.OWNER, address + OBJECT_WORDS);
    this.words[address + Word.KIND] = kind;
  }

  addresses(): number[] {
    return Array.from({ length: this.counters[Counter.OBJECTS] }, (_, index) => (index + 1) * OBJECT_WORDS);
  }

  /** The object that a wait queue belongs to. */
  addressOf(queue: number): number {
    return queue - (queue % OBJECT_WORDS);
  }

  name(address: number): string {
    return this.names.get(address / OBJECT_WORDS);
  }

  setName(address: number, name: string): void {
    this.names.set(address / OBJECT_WORDS, name);
  }
}
