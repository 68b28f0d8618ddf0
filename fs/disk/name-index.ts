import type { SharedMemory } from '../../threads/shared-memory.js';

/** About a million files with long names. Records cost memory only once they are used. */
const CAPACITY = 1 << 21;
const FIRST_BUCKETS = 1 << 12;
const NAMES_PER_BUCKET = 4;
/** A full index forgets one directory in this many. */
const EVICTION_ODDS = 8;
const REMOVED_BITS = 1 << 15;

const Field = { NEXT: 0, DIRECTORY: 1, HASH: 2, VALUE: 3 } as const;
const RECORD_WORDS = 4;
const Counter = { RECORDS: 0, FREE_LIST: 1, LIVE: 2, BUCKET_MASK: 3, EVICTIONS: 4, MOVES: 5 } as const;
/** Names hash to 0 and up. This record marks a directory as indexed, and those below it are its notes. */
const MARKER = -1;

/** FNV-1a, cut to 31 bits. */
export const HASH_START = 0x811c9dc5 | 0;
export const hashUnit = (hash: number, unit: number): number => Math.imul(hash ^ unit, 0x01000193);
export const finishHash = (hash: number): number => hash >>> 1;

export function hashName(name: string): number {
  let hash = HASH_START;
  for (let i = 0; i < name.length; i++) hash = hashUnit(hash, name.charCodeAt(i));
  return finishHash(hash);
}

function mix(directory: number, hash: number): number {
  const mixed = Math.imul(hash ^ Math.imul(directory, 0x85ebca6b), 0x9e3779b1);
  return (mixed ^ (mixed >>> 15)) >>> 0;
}

/**
 * Maps (directory, name hash) to where the entry is, so that a lookup reads one entry instead of the
 * directory. It is in shared memory: one thread's change is every thread's, with nothing to rebuild.
 * When it fills up it forgets some directories, which are scanned again when they are used. They are picked by
 * their number, since the least recently used one is the next that a program going round them needs.
 * Directories and positions are the format's own 31-bit numbers.
 */
export class NameIndex {
  private readonly buckets: Int32Array;
  private readonly records: Int32Array;
  private readonly counters: Int32Array;
  private readonly removed: Uint8Array;

  constructor(memory: SharedMemory) {
    this.buckets = memory.int32('name buckets', CAPACITY / NAMES_PER_BUCKET);
    this.records = memory.int32('name records', (CAPACITY + 1) * RECORD_WORDS);
    this.counters = memory.int32('name counters', Object.keys(Counter).length);
    this.removed = memory.bytes('removed names', REMOVED_BITS / 8);
    if (memory.isNew) this.counters[Counter.BUCKET_MASK] = FIRST_BUCKETS - 1;
  }

  /** Changes whenever a name may have ceased to lead to its directory. */
  get moves(): number {
    return this.counters[Counter.MOVES];
  }

  noteMove(): void {
    this.counters[Counter.MOVES]++;
  }

  /** Indexes the directory unless that is done: `scan` calls `add` for each of its names. */
  ensure(directory: number, scan: () => void): void {
    if (this.locate(directory, MARKER)) return;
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
    this.noteMove();
    this.buckets.fill(0, 0, this.counters[Counter.BUCKET_MASK] + 1);
    this.counters.fill(0, 0, Counter.BUCKET_MASK);
  }

  /** The next matching record after `after`, or 0. */
  private locate(directory: number, hash: number, after = 0): number {
    const { records } = this;
    let at = after ? records[after + Field.NEXT] : this.buckets[this.bucketOf(directory, hash)];
    while (at && (records[at + Field.HASH] !== hash || records[at + Field.DIRECTORY] !== directory)) {
      at = records[at + Field.NEXT];
    }
    return at;
  }

  private insert(directory: number, hash: number, value: number): void {
    const { records, counters } = this;
    for (let round = 0; counters[Counter.LIVE] >= CAPACITY; round++) {
      if (round === EVICTION_ODDS) return this.clear();
      this.evict(directory);
    }
    if (counters[Counter.LIVE] >= NAMES_PER_BUCKET * (counters[Counter.BUCKET_MASK] + 1)) this.doubleBuckets();
    counters[Counter.LIVE]++;
    let at = counters[Counter.FREE_LIST];
    if (at) counters[Counter.FREE_LIST] = records[at + Field.NEXT];
    else at = ++counters[Counter.RECORDS] * RECORD_WORDS;
    const bucket = this.bucketOf(directory, hash);
    records[at + Field.NEXT] = this.buckets[bucket];
    records[at + Field.DIRECTORY] = directory;
    records[at + Field.HASH] = hash;
    records[at + Field.VALUE] = value;
    this.buckets[bucket] = at;
  }

  private unlink(at: number): void {
    const { records } = this;
    const bucket = this.bucketOf(records[at + Field.DIRECTORY], records[at + Field.HASH]);
    let previous = this.buckets[bucket];
    if (previous === at) this.buckets[bucket] = records[at + Field.NEXT];
    else {
      while (records[previous + Field.NEXT] !== at) previous = records[previous + Field.NEXT];
      records[previous + Field.NEXT] = records[at + Field.NEXT];
    }
    records[at + Field.NEXT] = this.counters[Counter.FREE_LIST];
    this.counters[Counter.FREE_LIST] = at;
    this.counters[Counter.LIVE]--;
  }

  private bucketOf(directory: number, hash: number): number {
    return mix(directory, hash) & this.counters[Counter.BUCKET_MASK];
  }

  /** Splits each chain in two and keeps its order, since of two equal names the same one must go on winning. */
  private doubleBuckets(): void {
    const { records, buckets, counters } = this;
    const count = counters[Counter.BUCKET_MASK] + 1;
    counters[Counter.BUCKET_MASK] += count;
    const chain: number[] = [];
    for (let bucket = 0; bucket < count; bucket++) {
      for (let at = buckets[bucket]; at; at = records[at + Field.NEXT]) chain.push(at);
      buckets[bucket] = 0;
      for (let at = chain.pop(); at; at = chain.pop()) {
        const home = this.bucketOf(records[at + Field.DIRECTORY], records[at + Field.HASH]);
        records[at + Field.NEXT] = buckets[home];
        buckets[home] = at;
      }
    }
  }

  /** Only when full, so every record is live. */
  private evict(spared: number): void {
    const lot = ++this.counters[Counter.EVICTIONS];
    for (let at = RECORD_WORDS; at <= CAPACITY * RECORD_WORDS; at += RECORD_WORDS) {
      const directory = this.records[at + Field.DIRECTORY];
      if (directory !== spared && (mix(directory, 0) + lot) % EVICTION_ODDS === 0) this.unlink(at);
    }
  }
}
