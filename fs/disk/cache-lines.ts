import { ErrnoError } from '../../kos/edge/errno-error.js';
import { SECTOR_BYTES, type SectorDevice } from '../../kos/blocks/sector-device.js';
import type { SharedMemory } from '../../threads/shared-memory.js';

export const LINE_SECTORS = 128;
export const LINE_BYTES = LINE_SECTORS * SECTOR_BYTES;
export const LINE_COUNT = 128;
/**
 * File content alone takes few lines, so a stream neither pushes the metadata out nor touches ever new memory. It
 * earns more, up to the most, while over one in `MISSES_PER_RETURN` of its misses is a line that it has just lost.
 */
const ContentLines = { LEAST: 6, MOST: 32 } as const;
const MISSES_PER_RETURN = 8;
const HINT_COUNT = 1024;
const SHORTEST_FETCH = 8;

/** What a cached sector holds. States from CONTENT up are dirty, and from LINK up wait for a commit. */
export const SectorState = { ABSENT: 0, CLEAN: 1, CONTENT: 2, FRESH: 3, LINK: 4, ENTRY: 5 } as const;
export type SectorState = (typeof SectorState)[keyof typeof SectorState];
const { ABSENT, CLEAN, CONTENT, FRESH, LINK } = SectorState;

const LineFlag = { DIRTY: 1, PINNED: 2 } as const;
const Counter = { USES: 0, PINNED_LINES: 1, UNFLUSHED: 2, LINES_IN_USE: 3, CONTENT_LINES: 4, EARNED_LINES: 5 } as const;

/**
 * The storage under `BlockCache`: aligned 64 KiB lines, each contiguous in memory so that a run of sectors
 * moves in one command, with a state for every sector. A "cell" is a sector's index in that storage.
 */
export class CacheLines {
  readonly bytes: Uint8Array;
  readonly states: Uint8Array;
  /** The device's line held by each slot. */
  private readonly tags: Int32Array;
  private readonly hints: Uint8Array;
  private readonly flags: Uint8Array;
  /** 1 for a line that has been used for file content only. */
  private readonly isContent: Uint8Array;
  /** By their low bits: lines that content has lost, plus one. */
  private readonly lost: Int32Array;
  private readonly lastUse: Float64Array;
  private readonly counters: Float64Array;

  constructor(
    private readonly device: SectorDevice,
    memory: SharedMemory,
    private readonly mostLines = LINE_COUNT,
  ) {
    this.bytes = memory.bytes('cache', LINE_COUNT * LINE_BYTES);
    this.states = memory.bytes('cache states', LINE_COUNT * LINE_SECTORS);
    this.tags = memory.int32('cache tags', LINE_COUNT);
    this.hints = memory.bytes('cache hints', HINT_COUNT);
    this.flags = memory.bytes('cache flags', LINE_COUNT);
    this.isContent = memory.bytes('cache content lines', LINE_COUNT);
    this.lost = memory.int32('cache lost lines', ContentLines.MOST);
    this.lastUse = memory.float64('cache uses', LINE_COUNT);
    this.counters = memory.float64('cache counters', Object.keys(Counter).length);
    if (memory.isNew) this.tags.fill(-1);
  }

  get pinnedLines(): number {
    return this.counters[Counter.PINNED_LINES];
  }

  get isDirty(): boolean {
    return this.counters[Counter.UNFLUSHED] !== 0 || this.flags.some((flags) => flags !== 0);
  }

  /** The cell of `sector`, making room for its line if need be. The sector itself may be absent. */
  cellOf(sector: number, forContent = false): number {
    const line = Math.floor(sector / LINE_SECTORS);
    let slot = this.find(line);
    if (slot < 0) slot = this.claim(line, forContent);
    else if (!forContent && this.isContent[slot]) this.classify(slot, false);
    this.lastUse[slot] = ++this.counters[Counter.USES];
    return slot * LINE_SECTORS + (sector & (LINE_SECTORS - 1));
  }

  /** Reads the absent ones of `count` sectors of one line, and more if that looks worthwhile. */
  fetch(sector: number, cell: number, count: number): void {
    const toLineEnd = LINE_SECTORS - (cell % LINE_SECTORS);
    const wanted = this.isCached(sector - 1) ? toLineEnd : Math.min(toLineEnd, Math.max(count, SHORTEST_FETCH));
    const ahead = Math.min(wanted, this.device.sectors - sector);
    if (ahead > count) {
      try {
        return this.readAbsent(sector, cell, ahead);
      } catch (error) {
        // A bad sector that nobody asked for must not fail the read.
        if (!(error instanceof ErrnoError)) throw error;
      }
    }
    this.readAbsent(sector, cell, count);
  }

  mark(cell: number, state: SectorState): void {
    this.states[cell] = state;
    const slot = Math.floor(cell / LINE_SECTORS);
    if (state >= LINK && !(this.flags[slot] & LineFlag.PINNED)) this.counters[Counter.PINNED_LINES]++;
    this.flags[slot] |= state >= LINK ? LineFlag.DIRTY | LineFlag.PINNED : LineFlag.DIRTY;
  }

  /** Writes every sector whose state is in `low`..`high`, in disk order. Those in `keep` stay dirty. */
  writeBack(low: SectorState, high: SectorState, keep?: SectorState): void {
    const slots: number[] = [];
    for (let slot = 0; slot < this.counters[Counter.LINES_IN_USE]; slot++) if (this.flags[slot] !== 0) slots.push(slot);
    slots.sort((a, b) => this.tags[a] - this.tags[b]);
    for (const slot of slots) this.writeLine(slot, low, high, keep);
  }

  /** Hands a range of file content over to the device, so that it can be reached without the cache. */
  surrender(sector: number, count: number, forget: boolean): void {
    const end = sector + count;
    for (let line = Math.floor(sector / LINE_SECTORS); line * LINE_SECTORS < end; line++) {
      const slot = this.find(line);
      if (slot < 0) continue;
      if (this.flags[slot] !== 0) this.writeLine(slot, CONTENT, FRESH);
      const toCell = (slot - line) * LINE_SECTORS;
      const from = Math.max(sector, line * LINE_SECTORS);
      if (forget) this.states.fill(ABSENT, from + toCell, Math.min(end, (line + 1) * LINE_SECTORS) + toCell);
    }
  }

  writeThrough(sector: number, from: Uint8Array): void {
    this.counters[Counter.UNFLUSHED] = 1;
    this.device.write(sector, from);
  }

  /** No later write reaches the medium before the earlier ones. */
  barrier(): void {
    if (this.counters[Counter.UNFLUSHED] === 0) return;
    this.device.flush();
    this.counters[Counter.UNFLUSHED] = 0;
  }

  private find(line: number): number {
    const hinted = this.hints[line & (HINT_COUNT - 1)];
    if (this.tags[hinted] === line) return hinted;
    const slot = this.tags.indexOf(line);
    if (slot >= 0) this.hints[line & (HINT_COUNT - 1)] = slot;
    return slot;
  }

  private isCached(sector: number): boolean {
    const slot = sector < 0 ? -1 : this.find(Math.floor(sector / LINE_SECTORS));
    return slot >= 0 && this.states[slot * LINE_SECTORS + (sector % LINE_SECTORS)] !== ABSENT;
  }

  private claim(line: number, forContent: boolean): number {
    const { counters } = this;
    const amongContent = forContent && counters[Counter.CONTENT_LINES] >= this.contentLimitAfterMiss(line);
    const hasRoom = !amongContent && counters[Counter.LINES_IN_USE] < this.mostLines;
    const slot = hasRoom ? counters[Counter.LINES_IN_USE]++ | 0 : this.evict(amongContent);
    if (amongContent) this.lost[this.tags[slot] % ContentLines.MOST] = this.tags[slot] + 1;
    this.tags[slot] = line;
    this.hints[line & (HINT_COUNT - 1)] = slot;
    this.classify(slot, forContent);
    return slot;
  }

  private contentLimitAfterMiss(line: number): number {
    const change = this.lost[line % ContentLines.MOST] === line + 1 ? 1 : -1 / MISSES_PER_RETURN;
    const earned = Math.max(0, this.counters[Counter.EARNED_LINES] + change);
    this.counters[Counter.EARNED_LINES] = Math.min(earned, ContentLines.MOST - ContentLines.LEAST);
    return ContentLines.LEAST + this.counters[Counter.EARNED_LINES];
  }

  private classify(slot: number, isContent: boolean): void {
    this.counters[Counter.CONTENT_LINES] += Number(isContent) - this.isContent[slot];
    this.isContent[slot] = Number(isContent);
  }

  private evict(amongContent: boolean): number {
    const { flags, isContent, lastUse } = this;
    let oldest = -1;
    let oldestUse = Infinity;
    for (let slot = 0, end = this.counters[Counter.LINES_IN_USE]; slot < end; slot++) {
      if (lastUse[slot] >= oldestUse || flags[slot] & LineFlag.PINNED || (amongContent && !isContent[slot])) continue;
      oldest = slot;
      oldestUse = lastUse[slot];
    }
    if (oldest < 0) throw new Error('one operation pinned the whole block cache');
    // Counted as used first, so that a line which cannot be written does not block every later eviction.
    this.lastUse[oldest] = ++this.counters[Counter.USES];
    if (this.flags[oldest] !== 0) this.writeLine(oldest, CONTENT, FRESH);
    this.states.fill(ABSENT, oldest * LINE_SECTORS, (oldest + 1) * LINE_SECTORS);
    return oldest;
  }

  private readAbsent(sector: number, cell: number, count: number): void {
    const { states } = this;
    const end = cell + count;
    for (let from = cell; from < end; from++) {
      if (states[from] !== ABSENT) continue;
      let to = from + 1;
      while (to < end && states[to] === ABSENT) to++;
      this.device.read(sector + from - cell, this.bytes.subarray(from * SECTOR_BYTES, to * SECTOR_BYTES));
      states.fill(CLEAN, from, to);
      from = to;
    }
  }

  private writeLine(slot: number, low: SectorState, high: SectorState, keep?: SectorState): void {
    const { states } = this;
    const first = slot * LINE_SECTORS;
    const end = first + LINE_SECTORS;
    const toSector = this.tags[slot] * LINE_SECTORS - first;
    for (let from = first; from < end; from++) {
      if (states[from] < low || states[from] > high) continue;
      let to = from + 1;
      while (to < end && states[to] >= low && states[to] <= high) to++;
      this.writeThrough(from + toSector, this.bytes.subarray(from * SECTOR_BYTES, to * SECTOR_BYTES));
      for (; from < to; from++) if (states[from] !== keep) states[from] = CLEAN;
    }
    if (this.flags[slot] & LineFlag.PINNED) this.counters[Counter.PINNED_LINES]--;
    this.flags[slot] = 0;
    for (let cell = first; cell < end; cell++) if (states[cell] > CLEAN) this.mark(cell, states[cell] as SectorState);
  }
}
