import { At, CACHE_ENTRIES, LINE_BYTES, LINE_SHIFT, MEMORY_BYTES } from './layout.js';

/** Why an access to a line of memory needs more than its bytes moved. */
export const Line = {
  /** Some of it has been translated. */
  CODE: 1,
  /** Its page has not been written since the last save. */
  SAVED: 2,
  WATCHED: 4,
  /** A running DMA is to fill it. */
  FILLING: 8,
  /** Stale bytes were written back over what DMA put there. */
  OVERWRITTEN: 16,
  BREAKPOINT: 32,
};
export const SLOW_READ = Line.WATCHED | Line.FILLING | Line.OVERWRITTEN;
export const SLOW_WRITE = SLOW_READ | Line.CODE | Line.SAVED;

/** No address matches it, since a match ignores bits 3 and 4 of the address but not of the tag. */
export const NO_TAG = -1;

/**
 * A flag byte for each 32-byte line of memory, and the tags of the short cut round the operand cache.
 *
 * A tag holds the virtual address of a line of RAM while another read (or write) there would change nothing in the
 * cache and concern nobody. So one comparison checks the region, the alignment, the cache and every flag.
 */
export class Lines {
  readonly flags: Uint8Array;
  readonly readTags: Int32Array;
  readonly writeTags: Int32Array;

  constructor(buffer: ArrayBuffer) {
    this.flags = new Uint8Array(buffer, At.lineFlags, MEMORY_BYTES >> LINE_SHIFT);
    this.readTags = new Int32Array(buffer, At.readTags, CACHE_ENTRIES);
    this.writeTags = new Int32Array(buffer, At.writeTags, CACHE_ENTRIES);
    this.dropTags();
  }

  /** Flags every line that these bytes of the buffer touch. */
  mark(offset: number, bytes: number, flag: number): void {
    const first = offset >> LINE_SHIFT;
    const end = (offset + bytes + LINE_BYTES - 1) >> LINE_SHIFT;
    for (let line = first; line < end; line++) this.flags[line] |= flag;
    if (end - first >= CACHE_ENTRIES) this.dropTags();
    else for (let line = first; line < end; line++) this.dropTag(line);
  }

  unmark(offset: number, bytes: number, flag: number): void {
    const end = (offset + bytes + LINE_BYTES - 1) >> LINE_SHIFT;
    for (let line = offset >> LINE_SHIFT; line < end; line++) this.flags[line] &= ~flag;
  }

  dropTag(line: number): void {
    const index = line & (CACHE_ENTRIES - 1);
    this.readTags[index] = this.writeTags[index] = NO_TAG;
  }

  dropTags(): void {
    this.readTags.fill(NO_TAG);
    this.writeTags.fill(NO_TAG);
  }
}
