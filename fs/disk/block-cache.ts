import { copyBytes } from '../../hw/support/copy.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EIO } from '../../kos/edge/errno.js';
import { SECTOR_BYTES, type SectorDevice } from '../../kos/blocks/sector-device.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import { CacheLines, LINE_BYTES, LINE_COUNT, SectorState } from './cache-lines.js';

const { ABSENT, CLEAN, CONTENT, FRESH, LINK, ENTRY } = SectorState;
/** Transfers this long skip the cache: they gain nothing from it and would push the metadata out. */
const DIRECT_BYTES = 32 * 1024;
const MAX_LINK_BYTES = 32768;

/**
 * A volume's write-back cache, shared by all threads and guarded by the mount's lock. Offsets are bytes
 * from the start of the volume.
 *
 * It also keeps the order that makes a power cut harmless. `commit` writes three stages with a flush after each:
 *   1. content: file data, allocation marks and blocks that nothing points to yet (`write`, `edit`, `fresh`),
 *      which may also leave earlier, whenever the cache needs room;
 *   2. links: what makes new content part of an existing file or directory (`editLink`);
 *   3. directory entries (`editEntry`).
 * Any subset of one stage's sectors may reach the medium, so each must be safe given the stages before it.
 *
 * `peek` and the `edit` calls return an index into `bytes`. It is good to the end of that 512-byte sector,
 * and for the next few calls only, as the least recently used line is the one to go.
 */
export class BlockCache {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  private readonly lines: CacheLines;
  /** For each byte given to `editLink`: its index in `bytes`, the value it had, and which of its bits are the link. */
  private readonly linkIndexes: Int32Array;
  private readonly linkValues: Uint8Array;
  private readonly linkMasks: Uint8Array;
  private readonly linkCount: Int32Array;
  /** Beside `bytes`: the bits that those records cover. */
  private readonly linkedBits: Uint8Array;

  /** `mostLines` is for one pass that edits no link or entry, and so has no use for the whole cache. */
  constructor(
    private readonly device: SectorDevice,
    memory: SharedMemory,
    mostLines?: number,
  ) {
    this.lines = new CacheLines(device, memory, mostLines);
    this.bytes = this.lines.bytes;
    this.view = new DataView(this.bytes.buffer, this.bytes.byteOffset, this.bytes.length);
    this.linkIndexes = memory.int32('link indexes', MAX_LINK_BYTES);
    this.linkValues = memory.bytes('link values', MAX_LINK_BYTES);
    this.linkMasks = memory.bytes('link masks', MAX_LINK_BYTES);
    this.linkCount = memory.int32('link count', 1);
    this.linkedBits = memory.bytes('linked bits', this.bytes.length);
  }

  get isDirty(): boolean {
    return this.lines.isDirty;
  }

  /** True when half the room for links and entries is taken. One operation must fit in the other half. */
  get isCrowded(): boolean {
    return this.lines.pinnedLines >= LINE_COUNT / 2 || this.linkCount[0] >= MAX_LINK_BYTES / 2;
  }

  peek(offset: number, forContent = false): number {
    const sector = Math.floor(offset / SECTOR_BYTES);
    const cell = this.lines.cellOf(sector, forContent);
    if (this.lines.states[cell] === ABSENT) {
      this.checkRange(offset, 1);
      this.lines.fetch(sector, cell, 1);
    }
    return cell * SECTOR_BYTES + withinSector(offset);
  }

  /** For a change that is safe on the medium at any time. */
  edit(offset: number): number {
    const index = this.peek(offset);
    const cell = cellAt(index);
    if (this.lines.states[cell] === CLEAN) this.lines.mark(cell, CONTENT);
    return index;
  }

  /**
   * For a change to `length` bytes that must follow all content, though the rest of their sector need not.
   * `mask` narrows it to some bits of each, for a byte that two FAT12 entries share.
   */
  editLink(offset: number, length: number, mask = 0xff): number {
    const index = this.peek(offset);
    const cell = cellAt(index);
    const state = this.lines.states[cell];
    if (state === FRESH || state === ENTRY) return index;
    if (this.linkCount[0] + length > MAX_LINK_BYTES) throw new Error('one operation made too many links');
    for (let i = index; i < index + length; i++) {
      // Only the oldest value matters, so a size that grows with every small write takes no more room.
      if ((this.linkedBits[i] & mask) === mask) continue;
      this.linkedBits[i] |= mask;
      this.linkIndexes[this.linkCount[0]] = i;
      this.linkMasks[this.linkCount[0]] = mask;
      this.linkValues[this.linkCount[0]++] = this.bytes[i];
    }
    this.lines.mark(cell, LINK);
    return index;
  }

  /** For a change to a directory sector, which must follow all content and links. */
  editEntry(offset: number): number {
    const index = this.peek(offset);
    const cell = cellAt(index);
    // A link may expose a new directory sector before the entries' stage, so it goes out without them first.
    if (this.lines.states[cell] === FRESH) this.lines.surrender(Math.floor(offset / SECTOR_BYTES), 1, false);
    this.lines.mark(cell, ENTRY);
    return index;
  }

  /** Zeroes newly allocated whole sectors. Until they are written, links in them count as content. */
  fresh(offset: number, length: number): void {
    this.checkRange(offset, length);
    for (let at = offset; at < offset + length; at += SECTOR_BYTES) {
      const cell = this.lines.cellOf(at / SECTOR_BYTES);
      this.bytes.fill(0, cell * SECTOR_BYTES, (cell + 1) * SECTOR_BYTES);
      this.lines.mark(cell, FRESH);
    }
  }

  /** Copies `length` bytes at `offset` to `into[at]`. */
  read(offset: number, into: Uint8Array, at: number, length: number): void {
    if (offset + length > this.device.sectors * SECTOR_BYTES) return this.readTail(offset, into, at, length);
    this.checkRange(offset, length);
    if (length < DIRECT_BYTES) return this.readCached(offset, into, at, length);
    const head = bytesToBoundary(offset);
    const middle = wholeSectors(length - head);
    const sector = (offset + head) / SECTOR_BYTES;
    this.readCached(offset, into, at, head);
    this.lines.surrender(sector, middle / SECTOR_BYTES, false);
    const target = middle === into.length ? into : into.subarray(at + head, at + head + middle);
    if (this.device.readStream) this.device.readStream(sector, target);
    else this.device.read(sector, target);
    this.readCached(offset + head + middle, into, at + head + middle, length - head - middle);
  }

  /** As `SectorDevice.startRead`, for file content. */
  startRead(offset: number, into: Uint8Array): (() => void) | undefined {
    this.checkRange(offset, into.length);
    this.lines.surrender(offset / SECTOR_BYTES, into.length / SECTOR_BYTES, false);
    return this.device.startRead?.(offset / SECTOR_BYTES, into);
  }

  /** Writes file content. With `endsFile` the rest of the last sector is void, which saves reading it. */
  write(offset: number, from: Uint8Array, at: number, length: number, endsFile: boolean): void {
    this.checkRange(offset, length);
    if (length < DIRECT_BYTES) return this.writeCached(offset, from, at, length, endsFile);
    const head = bytesToBoundary(offset);
    const middle = wholeSectors(length - head);
    const sector = (offset + head) / SECTOR_BYTES;
    this.writeCached(offset, from, at, head, false);
    this.lines.surrender(sector, middle / SECTOR_BYTES, true);
    this.lines.writeThrough(sector, middle === from.length ? from : from.subarray(at + head, at + head + middle));
    this.writeCached(offset + head + middle, from, at + head + middle, length - head - middle, endsFile);
  }

  /** Makes every change durable, stage by stage. After a failure it can be tried again. */
  commit(): void {
    const { lines } = this;
    const links = this.linkCount[0];
    for (let i = links - 1; i >= 0; i--) this.swapLink(i);
    try {
      lines.writeBack(CONTENT, LINK, LINK);
    } finally {
      for (let i = 0; i < links; i++) this.swapLink(i);
    }
    lines.barrier();
    // From here on the links are safe to write, like any content.
    for (let i = 0; i < links; i++) this.linkedBits[this.linkIndexes[i]] = 0;
    this.linkCount[0] = 0;
    lines.writeBack(LINK, LINK);
    lines.barrier();
    lines.writeBack(ENTRY, ENTRY);
    lines.barrier();
  }

  /** Undoes a link, or redoes one that was undone. */
  private swapLink(record: number): void {
    const index = this.linkIndexes[record];
    const difference = (this.linkValues[record] ^ this.bytes[index]) & this.linkMasks[record];
    this.linkValues[record] ^= difference;
    this.bytes[index] ^= difference;
  }

  private checkRange(offset: number, length: number): void {
    if (offset >= 0 && offset + length <= this.device.sectors * SECTOR_BYTES) return;
    const sector = Math.floor((offset + length - 1) / SECTOR_BYTES);
    const cause = this.device.endsBeforeDisk
      ? 'the volume is larger than its partition, or damaged'
      : 'the image is cut short or damaged';
    throw new ErrnoError(EIO, `sector ${sector} lies past the device's ${this.device.sectors} sectors: ${cause}`);
  }

  /** Content may end in the partial sector of an image that was cut. */
  private readTail(offset: number, into: Uint8Array, at: number, length: number): void {
    const { sectors, tail } = this.device;
    const end = sectors * SECTOR_BYTES;
    if (!tail || offset + length > end + tail.length) return this.checkRange(offset, length);
    const whole = Math.max(0, end - offset);
    if (whole > 0) this.read(offset, into, at, whole);
    into.set(tail.subarray(offset + whole - end, offset + length - end), at + whole);
  }

  private readCached(offset: number, into: Uint8Array, at: number, length: number): void {
    const { lines } = this;
    for (let done = 0; done < length;) {
      const sector = Math.floor((offset + done) / SECTOR_BYTES);
      const first = lines.cellOf(sector, true);
      const index = first * SECTOR_BYTES + withinSector(offset + done);
      const piece = Math.min(length - done, bytesToLineEnd(index));
      const last = cellAt(index + piece - 1);
      for (let cell = first; cell <= last; cell++) {
        if (lines.states[cell] === ABSENT) lines.fetch(sector + cell - first, cell, last - cell + 1);
      }
      copyBytes(into, at + done, this.bytes, index, piece);
      done += piece;
    }
  }

  private writeCached(offset: number, from: Uint8Array, at: number, length: number, endsFile: boolean): void {
    const { lines } = this;
    for (let done = 0; done < length;) {
      const sector = Math.floor((offset + done) / SECTOR_BYTES);
      const first = lines.cellOf(sector, true);
      const skipped = withinSector(offset + done);
      const index = first * SECTOR_BYTES + skipped;
      const piece = Math.min(length - done, bytesToLineEnd(index));
      const last = cellAt(index + piece - 1);
      const lastEnd = (last + 1) * SECTOR_BYTES;
      if (skipped > 0) this.peek(offset + done, true);
      if (index + piece < lastEnd) {
        if (endsFile) this.bytes.fill(0, index + piece, lastEnd);
        else this.peek(offset + done + piece, true);
      }
      copyBytes(this.bytes, index, from, at + done, piece);
      for (let cell = first; cell <= last; cell++) if (lines.states[cell] <= CLEAN) lines.mark(cell, CONTENT);
      done += piece;
    }
  }
}

const cellAt = (index: number): number => (index / SECTOR_BYTES) | 0;
// Masks, as `%` on a double is a call into C. They see the low bits of offsets above 2^32 too.
const withinSector = (offset: number): number => offset & (SECTOR_BYTES - 1);
const bytesToBoundary = (offset: number): number => withinSector(-offset);
const bytesToLineEnd = (index: number): number => LINE_BYTES - (index & (LINE_BYTES - 1));
const wholeSectors = (length: number): number => length - withinSector(length);
