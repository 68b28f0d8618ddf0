import type { LineOperation } from './instructions/instruction.js';
import { isRam, physical, RAM_BASE, ramOffset, type Width } from './address-map.js';
import {
  At,
  CACHE_ENTRIES as ENTRIES,
  EMPTY_ENTRY as EMPTY,
  INDEX_MODE_SHIFT,
  LINE_BYTES,
  LINE_SHIFT,
  RAM_BYTES,
} from './state/layout.js';
import { Line, type Lines } from './state/lines.js';
import type { Pages } from './state/pages.js';
import { hex } from './stop.js';

export type CacheRule = 'cache-dirty-dma' | 'cache-stale-read';

/** The access that a report blames. */
export interface Access {
  kind: 'read' | 'write';
  /** Physical. */
  address: number;
  register: string;
  bits: 8 | 16 | 32;
  value?: number;
}

export type CacheReport = (rule: CacheRule, access: Access, message: string) => void;

const GDST: Access = { kind: 'write', address: 0x005f7418, register: 'GDST', bits: 32, value: 1 };
const WHOLE_LINE = -1;
const BITS = { 1: 8, 2: 16, 4: 32 } as const;
const P1 = 0x80000000;
/** The index bit that CCR.ORA gives up to make RAM, and the one that CCR.OIX takes from address bit 25. */
const IndexBit = { RAM_MODE: 0x80, INDEX_MODE: 0x100 };
const AddressArray = { VALID: 1, DIRTY: 2, ASSOCIATIVE: 8, TAG: 0x1ffffc00, INDEX_IN_ADDRESS: 0x3e0 };

const lineOf = (address: number): number => ramOffset(address) >> LINE_SHIFT;
const bytesOf = (address: number, width: Width): number => ((1 << width) - 1) << (address & (LINE_BYTES - 1));
/** A range that runs off the end of RAM goes on in the next mirror. */
const isWithin = (line: number, address: number, bytes: number): boolean =>
  ramOffset(line * LINE_BYTES - address) < bytes;
const cachedAddress = (line: number): string => hex(P1 + RAM_BASE + line * LINE_BYTES);

interface Filling {
  address: number;
  bytes: number;
  progress(): number;
  seen: number;
}

/** What the cache keeps outside the CPU's buffer. */
export interface SavedCache {
  overwritten: [line: number, bytes: number][];
  filling: Filling | undefined;
}

/**
 * The tags of the direct-mapped 16 KiB operand cache. It holds no data: RAM is always up to date, and the tags tell
 * where a console's would not be.
 *
 * A line that DMA has overwritten is no bug until someone uses its old bytes. A driver may invalidate after the
 * transfer, read through P2, or store new values first, so staleness is kept per byte and reported on use.
 */
export class OperandCache {
  /** The line of RAM that each entry holds. */
  private readonly lines: Int32Array;
  private readonly dirty: Int32Array;
  /** A bit for each byte of the entry that is older than what DMA put in RAM. */
  private readonly stale: Int32Array;
  /** By line of RAM: stale bytes that were written back over the DMA's data. */
  private readonly overwritten = new Map<number, number>();
  private filling: Filling | undefined;
  private readonly indexMasks: Int32Array;

  constructor(
    buffer: ArrayBuffer,
    private readonly marks: Lines,
    private readonly pages: Pages,
    private readonly report: CacheReport,
  ) {
    this.lines = new Int32Array(buffer, At.cacheLines, ENTRIES).fill(EMPTY);
    this.dirty = new Int32Array(buffer, At.cacheDirty, ENTRIES);
    this.stale = new Int32Array(buffer, At.cacheStale, ENTRIES);
    this.indexMasks = new Int32Array(buffer, At.indexMasks, 2);
  }

  configure(ramMode: boolean, indexMode: boolean): void {
    const high = indexMode ? IndexBit.INDEX_MODE : 0;
    this.indexMasks.set([(ENTRIES - 1) & ~high & ~(ramMode ? IndexBit.RAM_MODE : 0), high]);
    this.marks.dropTags();
  }

  invalidateAll(): void {
    this.lines.fill(EMPTY);
    this.dirty.fill(0);
    this.marks.dropTags();
    this.forgetStaleData();
  }

  /** Like `write`, it returns whether the line is wholly fresh, so that further such accesses need not be shown. */
  read(address: number, width: Width): boolean {
    const entry = this.allocate(address);
    if (this.stale[entry] & bytesOf(address, width)) this.reportStaleRead(address, width);
    return this.stale[entry] === 0;
  }

  /** A store to copy-back memory. */
  write(address: number, width: Width): boolean {
    const entry = this.allocate(address);
    this.dirty[entry] = 1;
    return (this.stale[entry] &= ~bytesOf(address, width)) === 0;
  }

  /** A store that goes straight to RAM, which then has the newest data even if the line was dirty. */
  writeToRam(address: number, width: Width): void {
    const entry = this.entryFor(address);
    if (this.lines[entry] === lineOf(address)) {
      this.clean(entry);
      this.stale[entry] &= ~bytesOf(address, width);
    }
    this.setOverwritten(lineOf(address), 0);
  }

  /** Brings the address's line in, and returns its entry. */
  allocate(address: number): number {
    const entry = this.entryFor(address);
    if (this.lines[entry] !== lineOf(address)) this.replace(entry, lineOf(address));
    return entry;
  }

  maintain(address: number, operation: LineOperation): void {
    // Invalidating after a read is accepted even if the line happened to be evicted first.
    if (operation === 'invalidate') this.setOverwritten(lineOf(address), 0);
    const entry = this.entryFor(address);
    if (this.lines[entry] !== lineOf(address)) return;
    if (operation !== 'invalidate') this.writeBack(entry);
    if (operation !== 'writeBack') this.drop(entry);
  }

  /** The memory-mapped tags, through which programs flush the whole cache. */
  readAddressArray(address: number): number {
    const entry = (address >>> LINE_SHIFT) % ENTRIES;
    if (this.lines[entry] === EMPTY) return 0;
    const tag = (RAM_BASE + this.lines[entry] * LINE_BYTES) & AddressArray.TAG;
    return tag | AddressArray.VALID | (this.dirty[entry] && AddressArray.DIRTY);
  }

  writeAddressArray(address: number, value: number): void {
    const entry = (address >>> LINE_SHIFT) % ENTRIES;
    const tagged = (value & AddressArray.TAG) | (address & AddressArray.INDEX_IN_ADDRESS);
    const line = isRam(tagged) ? lineOf(tagged) : EMPTY;
    if (address & AddressArray.ASSOCIATIVE && line !== this.lines[entry]) return;
    this.writeBack(entry);
    if (!(value & AddressArray.VALID) || line === EMPTY) return this.drop(entry);
    if (line !== this.lines[entry]) this.replace(entry, line);
    this.dirty[entry] = value & AddressArray.DIRTY && 1;
  }

  /** DMA is about to send this RAM to the drive, because of the access `start`. */
  beforeDmaReads(address: number, bytes: number, start: Access = GDST): void {
    // A dirty line that an earlier DMA has wholly overwritten holds nothing newer than RAM.
    const isNewer = (entry: number): boolean => this.dirty[entry] === 1 && this.stale[entry] !== WHOLE_LINE;
    const unwritten = this.entriesHolding(address, bytes).filter(isNewer);
    if (unwritten.length === 0) return;
    const first = Math.min(...unwritten.map((entry) => this.lines[entry]));
    this.report(
      'cache-dirty-dma',
      start,
      `DMA to the drive starts while ${unwritten.length * LINE_BYTES} bytes of its buffer, from ` +
        `${cachedAddress(first)}, are only in the operand cache, so a console would write old data. ` +
        'Write the buffer back first (ocbwb or ocbp), or fill it through P2.',
    );
  }

  /** DMA has started to fill this RAM. `progress` gives the bytes stored so far; it is slow, so it is seldom asked. */
  dmaStartsFilling(address: number, bytes: number, progress: () => number): void {
    this.setFilling({ address, bytes, progress, seen: 0 });
  }

  dmaEnded(bytesMoved: number): void {
    if (this.filling) this.followDma(this.filling, bytesMoved);
    this.setFilling(undefined);
  }

  save(): SavedCache {
    return { overwritten: [...this.overwritten], filling: this.filling && { ...this.filling } };
  }

  /** Call it before the buffer is restored: it tells `pages` what a running DMA may have written. */
  restore({ overwritten, filling }: SavedCache): void {
    this.forgetStaleData();
    for (const [line, bytes] of overwritten) this.setOverwritten(line, bytes);
    this.setFilling(filling && { ...filling });
  }

  /** DMA writes RAM unseen, so its whole range counts as written when it starts and again when it ends. */
  private setFilling(filling: Filling | undefined): void {
    if (this.filling) this.markRange(this.filling, false);
    this.filling = filling;
    if (filling) this.markRange(filling, true);
  }

  private markRange({ address, bytes }: Filling, isFilling: boolean): void {
    const first = Math.min(bytes, RAM_BYTES - ramOffset(address));
    for (const [offset, length] of [
      [ramOffset(address), first],
      [0, Math.min(bytes, RAM_BYTES) - first],
    ]) {
      this.pages.written(offset, length);
      if (isFilling) this.marks.mark(offset, length, Line.FILLING);
      else this.marks.unmark(offset, length, Line.FILLING);
    }
  }

  private setOverwritten(line: number, bytes: number): void {
    if (bytes !== 0) {
      this.overwritten.set(line, bytes);
      this.marks.mark(line * LINE_BYTES, LINE_BYTES, Line.OVERWRITTEN);
    } else if (this.overwritten.size > 0 && this.overwritten.delete(line)) {
      this.marks.unmark(line * LINE_BYTES, LINE_BYTES, Line.OVERWRITTEN);
    }
  }

  /** Marks the lines that DMA has overwritten since the last look. */
  private followDma(filling: Filling, stored: number): void {
    const address = filling.address + filling.seen;
    const bytes = (stored & -LINE_BYTES) - filling.seen;
    if (bytes <= 0) return;
    filling.seen += bytes;
    for (const entry of this.entriesHolding(address, bytes)) {
      this.stale[entry] = WHOLE_LINE;
      this.marks.dropTag(this.lines[entry]);
    }
    for (let done = 0; done < bytes && this.overwritten.size > 0; done += LINE_BYTES) {
      this.setOverwritten(lineOf(address + done), 0);
    }
  }

  private entryFor(address: number): number {
    return ((address >> LINE_SHIFT) & this.indexMasks[0]) | ((address >> INDEX_MODE_SHIFT) & this.indexMasks[1]);
  }

  private entriesHolding(address: number, bytes: number): number[] {
    const entries = [];
    for (let entry = 0; entry < ENTRIES; entry++) {
      if (this.lines[entry] !== EMPTY && isWithin(this.lines[entry], address, bytes)) entries.push(entry);
    }
    return entries;
  }

  private replace(entry: number, line: number): void {
    const { filling } = this;
    // A line fetched behind a running DMA is fresh, and must not be marked when the DMA ends.
    if (filling && isWithin(line, filling.address, filling.bytes)) this.followDma(filling, filling.progress());
    this.writeBack(entry);
    this.marks.dropTag(this.lines[entry]);
    this.lines[entry] = line;
    this.stale[entry] = this.overwritten.size > 0 ? (this.overwritten.get(line) ?? 0) : 0;
  }

  private writeBack(entry: number): void {
    if (!this.dirty[entry]) return;
    this.clean(entry);
    this.setOverwritten(this.lines[entry], this.stale[entry]);
  }

  private clean(entry: number): void {
    this.dirty[entry] = 0;
    this.marks.dropTag(this.lines[entry]);
  }

  private drop(entry: number): void {
    this.clean(entry);
    this.lines[entry] = EMPTY;
    this.stale[entry] = 0;
  }

  private reportStaleRead(address: number, width: Width): void {
    const cause = this.overwritten.has(lineOf(address))
      ? 'a dirty cache line was written back over what DMA stored there. Invalidate the buffer (ocbi) or purge it ' +
        '(ocbp) before the transfer.'
      : 'its cache line is older than the DMA that overwrote it. Invalidate the buffer (ocbi) before or after the ' +
        'transfer, or read it through P2.';
    this.forgetStaleData(); // one report for the buffer, not one for each byte
    const access: Access = { kind: 'read', address: physical(address), register: 'RAM', bits: BITS[width] };
    this.report('cache-stale-read', access, `The read of ${hex(address)} would give old data on a console: ${cause}`);
  }

  private forgetStaleData(): void {
    this.stale.fill(0);
    for (const line of this.overwritten.keys()) this.setOverwritten(line, 0);
  }
}
