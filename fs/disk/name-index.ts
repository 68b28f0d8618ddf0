import type { SharedMemory } from '../../threads/shared-memory.js';

/** The most names, aliases included, that one directory may add. */
export const MAX_INDEXED_NAMES = 1 << 18;
const CAPACITY = 2 * MAX_INDEXED_NAMES;
const BUCKETS = 1 << 14;
const REMOVED_BITS = 1 << 15;

const Field = { NEXT: 0, DIRECTORY: 1, HASH: 2, VALUE: 3 } as const;
const RECORD_WORDS = 4;
const Counter = { RECORDS: 0, FREE_LIST: 1 } as const;
/** Names hash to 0 and up. This record marks a directory as indexed, and those below it are its notes. */
const MARKER = -1;

/** FNV-1a, cut to 31 bits. */
export function hashName(name: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < name.length; i++) hash = Math.imul(hash ^ name.charCodeAt(i), 0x01000193);
  return hash >>> 1;
}

function mix(directory: number, hash: number): number {
  const mixed = Math.imul(hash ^ Math.imul(directory, 0x85ebca6b), 0x9e3779b1);
  return (mixed ^ (mixed >>> 15)) >>> 0;
}

/**
 * Maps (directory, name hash) to where the entry is, so that a lookup reads one entry instead of the
 * directory. It is in shared memory: one thread's change is every thread's, with nothing to rebuild.
 * When it fills up it forgets everything, and directories are scanned again as they are used.
 * Directories and positions are the format's own 31-bit numbers.
 */
export class NameIndex {
  private readonly buckets: Int32Array;
  private readonly records: Int32Array;
  private readonly counters: Int32Array;
  private readonly removed: Uint8Array;

  constructor(memory: SharedMemory) {
    this.buckets = memory.int32('name buckets', BUCKETS);
    this.records = memory.int32('name records', (CAPACITY + 1) * RECORD_WORDS);
    this.counters = memory.int32('name counters', Object.keys(Counter).length);
    this.removed = memory.bytes('removed names', REMOVED_BITS / 8);
  }

  /** Indexes the directory unless that is done: `scan` calls `add` for each of its names. */
  ensure(directory: number, scan: () => void): void {
    if (this.locate(directory, MARKER)) return;
    if (this.counters[Counter.RECORDS] >= CAPACITY - MAX_INDEXED_NAMES) this.clear();
    this.insert(directory, MARKER, 0);
    try {
      scan();
    } catch (error) {
      this.clear();
      throw error;
    }
  }

  /** The first result that `match` gives for a position with this hash. Different names may share a hash. */
  find<Found>(directory: number, hash: number, match: (position: number) => Found | undefined): Found | undefined {
    for (let at = this.locate(directory, hash); at; at = this.locate(directory, hash, at)) {
      const found = match(this.records[at + Field.VALUE]);
      if (found !== undefined) return found;
    }
    return undefined;
  }

  add(directory: number, hash: number, position: number): void {
    if (this.locate(directory, MARKER)) this.insert(directory, hash, position);
  }

  remove(directory: number, hash: number, position: number): void {
    const bit = mix(directory, hash) % REMOVED_BITS;
    this.removed[bit >> 3] |= 1 << (bit & 7);
    let at = this.locate(directory, hash);
    while (at && this.records[at + Field.VALUE] !== position) at = this.locate(directory, hash, at);
    if (at) this.unlink(at);
  }

  /**
   * True if the name may have been removed since the last commit. Creating it again must then wait for a
   * commit, or a power cut could keep both entries.
   */
  wasRemoved(directory: number, hash: number): boolean {
    const bit = mix(directory, hash) % REMOVED_BITS;
    return (this.removed[bit >> 3] & (1 << (bit & 7))) !== 0;
  }

  committed(): void {
    this.removed.fill(0);
  }

  /** A small number that the format keeps about a directory, such as where its free slots begin; 0 if unset. */
  note(directory: number, key: number): number {
    const at = this.locate(directory, MARKER - 1 - key);
    return at ? this.records[at + Field.VALUE] : 0;
  }

  setNote(directory: number, key: number, value: number): void {
    const at = this.locate(directory, MARKER - 1 - key);
    if (at) this.records[at + Field.VALUE] = value;
    else this.add(directory, MARKER - 1 - key, value);
  }

  /** Drops an empty directory, with its notes `0` to `notes - 1`, so that its number can be used again. */
  forget(directory: number, notes: number): void {
    for (let hash = MARKER; hash >= MARKER - notes; hash--) {
      const at = this.locate(directory, hash);
      if (at) this.unlink(at);
    }
  }

  clear(): void {
    this.buckets.fill(0);
    this.counters.fill(0);
  }

  /** The next matching record after `after`, or 0. */
  private locate(directory: number, hash: number, after = 0): number {
    const { records } = this;
    let at = after ? records[after + Field.NEXT] : this.buckets[mix(directory, hash) % BUCKETS];
    while (at && (records[at + Field.HASH] !== hash || records[at + Field.DIRECTORY] !== directory)) {
      at = records[at + Field.NEXT];
    }
    return at;
  }

  private insert(directory: number, hash: number, value: number): void {
    const { records, counters } = this;
    let at = counters[Counter.FREE_LIST];
    if (at) counters[Counter.FREE_LIST] = records[at + Field.NEXT];
    else if (counters[Counter.RECORDS] < CAPACITY) at = ++counters[Counter.RECORDS] * RECORD_WORDS;
    else return this.clear();
    const bucket = mix(directory, hash) % BUCKETS;
    records[at + Field.NEXT] = this.buckets[bucket];
    records[at + Field.DIRECTORY] = directory;
    records[at + Field.HASH] = hash;
    records[at + Field.VALUE] = value;
    this.buckets[bucket] = at;
  }

  private unlink(at: number): void {
    const { records } = this;
    const bucket = mix(records[at + Field.DIRECTORY], records[at + Field.HASH]) % BUCKETS;
    let previous = this.buckets[bucket];
    if (previous === at) this.buckets[bucket] = records[at + Field.NEXT];
    else {
      while (records[previous + Field.NEXT] !== at) previous = records[previous + Field.NEXT];
      records[previous + Field.NEXT] = records[at + Field.NEXT];
    }
    records[at + Field.NEXT] = this.counters[Counter.FREE_LIST];
    this.counters[Counter.FREE_LIST] = at;
  }
}
