import { SECTOR_SIZE } from '../protocol/registers.js';
import { extendRuns, type Run } from './media.js';

const PAGE_SECTORS = 8;
const MASK = (1 << PAGE_SECTORS) - 1;
const SLAB_PAGES = 256;
const SLAB_SECTORS = SLAB_PAGES * PAGE_SECTORS;
/** 4 GiB. */
const MAX_PAGES = 2 ** 20;

const pageOf = (lba: number): number => Math.floor(lba / PAGE_SECTORS);

/**
 * Some of a medium's sectors, in memory. Unlike a PageStore it knows each sector of a page apart, so it never has to
 * read what lies beneath, and it can let sectors go again.
 */
export class SectorMap {
  /** By page number: the page's frame in the slabs, and in the low byte a bit for each sector that is present. */
  private pages = new Map<number, number>();
  private slabs: Uint8Array[] = [];
  private freeFrames: number[] = [];

  /** The memory that the sectors take. */
  get bytes(): number {
    return this.pages.size * PAGE_SECTORS * SECTOR_SIZE;
  }

  /** The sector itself, valid until the next change. */
  get(lba: number): Uint8Array | undefined {
    const entry = this.pages.get(pageOf(lba)) ?? 0;
    const index = lba % PAGE_SECTORS;
    return entry & (1 << index) ? this.view(slotOf(entry) + index, 1) : undefined;
  }

  checkRoom(count: number): void {
    if (this.pages.size + count / PAGE_SECTORS >= MAX_PAGES) {
      throw new RangeError('a medium in memory holds at most 4 GiB of written data');
    }
  }

  set(lba: number, from: Uint8Array): void {
    const count = from.length / SECTOR_SIZE;
    for (let done = 0; done < count;) {
      const page = pageOf(lba + done);
      const index = lba + done - page * PAGE_SECTORS;
      const run = Math.min(PAGE_SECTORS - index, count - done);
      const entry = this.pages.get(page) ?? this.newFrame() << PAGE_SECTORS;
      this.pages.set(page, entry | (((1 << run) - 1) << index));
      this.view(slotOf(entry) + index, run).set(from.subarray(done * SECTOR_SIZE, (done += run) * SECTOR_SIZE));
    }
  }

  delete(lba: number): void {
    const page = pageOf(lba);
    const entry = this.pages.get(page);
    if (entry === undefined) return;
    const left = entry & ~(1 << (lba % PAGE_SECTORS));
    if (left & MASK) return void this.pages.set(page, left);
    this.pages.delete(page);
    this.freeFrames.push(entry >> PAGE_SECTORS);
    if (this.pages.size === 0 && this.slabs.length > 1) this.clear();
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
    this.pages.clear();
    this.slabs = [];
    this.freeFrames = [];
  }

  /** From the first of these sectors that is absent to the last, so that one call to the base fills every hole. */
  gapIn(lba: number, count: number): Run | undefined {
    const first = this.firstAbsent(lba, count, 1);
    if (first === count) return undefined;
    return { lba: lba + first, count: count - first - this.firstAbsent(lba + count - 1, count - first - 1, -1) };
  }

  /** Copies the sectors that are present, and leaves the rest of `into` alone. */
  copyTo(lba: number, count: number, into: Uint8Array): void {
    // Sectors that lie back to back in a slab are copied together.
    let runSlot = 0;
    let run = 0;
    for (let done = 0; done < count;) {
      const page = pageOf(lba + done);
      const entry = this.pages.get(page) ?? 0;
      let index = lba + done - page * PAGE_SECTORS;
      for (const end = Math.min(PAGE_SECTORS, index + count - done); index < end;) {
        const mask = entry & MASK;
        const step = mask === 0 || mask === MASK ? end - index : 1;
        const slot = mask & (1 << index) ? slotOf(entry) + index : -1;
        if (run > 0 && (slot !== runSlot + run || slot % SLAB_SECTORS === 0)) {
          into.set(this.view(runSlot, run), (done - run) * SECTOR_SIZE);
          run = 0;
        }
        if (run === 0) runSlot = slot;
        if (slot >= 0) run += step;
        index += step;
        done += step;
      }
    }
    if (run > 0) into.set(this.view(runSlot, run), (count - run) * SECTOR_SIZE);
  }

  copyOf({ lba, count }: Run): Uint8Array {
    const bytes = new Uint8Array(count * SECTOR_SIZE);
    this.copyTo(lba, count, bytes);
    return bytes;
  }

  clone(): SectorMap {
    const clone = new SectorMap();
    clone.pages = new Map(this.pages);
    clone.slabs = this.slabs.map((slab) => slab.slice());
    clone.freeFrames = [...this.freeFrames];
    return clone;
  }

  /** The sectors that are present, in rising order. */
  runs(): Run[] {
    const runs: Run[] = [];
    for (const page of Float64Array.from(this.pages.keys()).sort()) {
      const entry = this.pages.get(page)!;
      for (let index = 0; index < PAGE_SECTORS; index++) {
        if (entry & (1 << index)) extendRuns(runs, page * PAGE_SECTORS + index, 1);
      }
    }
    return runs;
  }

  /** How many of `count` sectors, going from `lba` in `direction`, come before the first that is absent. */
  private firstAbsent(lba: number, count: number, direction: 1 | -1): number {
    for (let done = 0; done < count;) {
      const at = lba + done * direction;
      const page = pageOf(at);
      const index = at - page * PAGE_SECTORS;
      const mask = (this.pages.get(page) ?? 0) & MASK;
      if (!(mask & (1 << index))) return done;
      done += mask !== MASK ? 1 : direction > 0 ? PAGE_SECTORS - index : index + 1;
    }
    return count;
  }

  private newFrame(): number {
    const frame = this.freeFrames.pop() ?? this.pages.size;
    if (frame === this.slabs.length * SLAB_PAGES) this.slabs.push(new Uint8Array(SLAB_SECTORS * SECTOR_SIZE));
    return frame;
  }

  private view(slot: number, count: number): Uint8Array {
    const start = (slot % SLAB_SECTORS) * SECTOR_SIZE;
    return this.slabs[Math.floor(slot / SLAB_SECTORS)].subarray(start, start + count * SECTOR_SIZE);
  }
}

/** Where the page's first sector lies, counted in sectors through all slabs. */
function slotOf(entry: number): number {
  return (entry >> PAGE_SECTORS) * PAGE_SECTORS;
}
