export const PAGE_BYTES = 4096;
const NODE_ENTRIES = PAGE_BYTES / Uint32Array.BYTES_PER_ELEMENT;
/** The longest typed array that Node 20 allows. */
const MAX_BYTES = 2 ** 32;
/** Enough for the 2^45 pages of the largest disk. */
const MAX_LEVELS = 5;

// Frame 0 holds only the number of frames in use, so 0 can mean "absent" in the tree.
const FRAMES_USED = 0;
const ROOT_FRAME = 1;

/**
 * Sparse pages in one growing buffer: a radix tree, like a page table, from page numbers to frames of the buffer.
 * All its state is in the buffer, so any thread that has the buffer has the store.
 */
export class PageStore {
  bytes!: Uint8Array;
  private entries!: Uint32Array;
  /** How many pages one entry of the root covers. */
  private readonly rootSpan: number = 1;

  constructor(
    private readonly pages: number,
    private shared?: SharedArrayBuffer,
  ) {
    while (this.rootSpan * NODE_ENTRIES < pages) this.rootSpan *= NODE_ENTRIES;
    this.view(shared ?? new ArrayBuffer((ROOT_FRAME + 1) * PAGE_BYTES));
    if (!shared) this.entries[FRAMES_USED] = ROOT_FRAME + 1;
  }

  /** Catches up with growth by other threads. Call it before each use. */
  refresh(): void {
    if (this.shared && this.usedBytes > this.bytes.length) this.view(this.shared);
  }

  /** The page's offset in `bytes`, or 0 if it has none. */
  find(page: number): number {
    let frame = ROOT_FRAME;
    for (let span = this.rootSpan; span >= 1 && frame; span /= NODE_ENTRIES) {
      frame = this.entries[entryOf(frame, page, span)];
    }
    return frame * PAGE_BYTES;
  }

  /** The pages that have a frame, in rising order. */
  present(frame = ROOT_FRAME, first = 0, span = this.rootSpan, found: number[] = []): number[] {
    const { entries } = this;
    for (let index = 0, end = Math.min(NODE_ENTRIES, (this.pages - first) / span); index < end; index++) {
      const below = entries[frame * NODE_ENTRIES + index];
      if (below && span === 1) found.push(first + index);
      else if (below) this.present(below, first + index * span, span / NODE_ENTRIES, found);
    }
    return found;
  }

  /** Makes room for `count` new pages out of a stretch of `span`, and for the nodes above them. May replace `bytes`. */
  reserve(count: number, span: number): void {
    const { shared } = this;
    const needed = this.usedBytes + (count + nodesOver(span)) * PAGE_BYTES;
    if (count === 0 || needed <= this.bytes.length) return;
    const limit = shared?.maxByteLength ?? MAX_BYTES;
    if (needed > limit) throw new RangeError('a medium in memory holds at most 4 GiB of written data');
    const size = Math.min(limit, Math.max(needed, 2 * this.bytes.length));
    if (!shared) return this.moveTo(new ArrayBuffer(size));
    if (shared.byteLength < size) shared.grow(size);
    this.view(shared);
  }

  /** The page's offset in `bytes`. A new page is all zeros, and needs room from `reserve`. */
  findOrAdd(page: number): number {
    let frame = ROOT_FRAME;
    for (let span = this.rootSpan; span >= 1; span /= NODE_ENTRIES) {
      const entry = entryOf(frame, page, span);
      frame = this.entries[entry] || this.entries[FRAMES_USED]++;
      this.entries[entry] = frame;
    }
    return frame * PAGE_BYTES;
  }

  share(): SharedArrayBuffer {
    if (this.shared) return this.shared;
    // Address space is reserved up front, so ask for no more than a full store with its tree can use.
    const fullFrames = ROOT_FRAME + 1 + this.pages + 2 * nodesOver(this.pages);
    const maxByteLength = Math.min(MAX_BYTES, fullFrames * PAGE_BYTES);
    this.shared = new SharedArrayBuffer(this.usedBytes, { maxByteLength });
    this.moveTo(this.shared);
    return this.shared;
  }

  private get usedBytes(): number {
    return this.entries[FRAMES_USED] * PAGE_BYTES;
  }

  private moveTo(buffer: ArrayBufferLike): void {
    const used = this.bytes.subarray(0, this.usedBytes);
    this.view(buffer);
    this.bytes.set(used);
  }

  // Views of a fixed length are much faster than those that follow a growing buffer.
  private view(buffer: ArrayBufferLike): void {
    this.bytes = new Uint8Array(buffer, 0, buffer.byteLength);
    this.entries = new Uint32Array(buffer, 0, buffer.byteLength / Uint32Array.BYTES_PER_ELEMENT);
  }
}

function entryOf(frame: number, page: number, span: number): number {
  return frame * NODE_ENTRIES + (Math.floor(page / span) & (NODE_ENTRIES - 1));
}

/** At least as many nodes as lie above any stretch of `pages`, which may straddle two at every level. */
function nodesOver(pages: number): number {
  return 2 * (Math.ceil(pages / NODE_ENTRIES) + MAX_LEVELS);
}
