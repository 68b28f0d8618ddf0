import { LINE_BYTES, LINE_SHIFT, RAM_BYTES } from './layout.js';
import { Line, type Lines } from './lines.js';

const PAGE_BYTES = 4096;
const LINE_WORDS = LINE_BYTES / 4;

/** Follows writes to memory: the pages that a restore must copy, and the code whose translations must go. */
export class Pages {
  /** Told of bytes of RAM that change in a line that is flagged as code. */
  onCodeWritten: (offset: number, bytes: number) => void = () => {};
  /** The bytes of the buffer that memories take up. */
  used = RAM_BYTES;
  private readonly words: Int32Array;
  /** The copy from which memory differs only in the pages of `dirty`. */
  private base: Int32Array | undefined;
  private dirty: number[] = [];

  constructor(
    buffer: ArrayBuffer,
    private readonly lines: Lines,
  ) {
    this.words = new Int32Array(buffer);
  }

  written(offset: number, bytes: number): void {
    const { flags } = this.lines;
    const end = offset + bytes;
    for (let at = offset; at < end; at = (at | (LINE_BYTES - 1)) + 1) {
      const flag = flags[at >> LINE_SHIFT];
      if (flag & Line.CODE) this.onCodeWritten(at, Math.min(end, (at | (LINE_BYTES - 1)) + 1) - at);
      if (flag & Line.SAVED) {
        this.dirty.push(at & -PAGE_BYTES);
        this.lines.unmark(at & -PAGE_BYTES, PAGE_BYTES, Line.SAVED);
      }
    }
  }

  save(): Int32Array {
    this.base = this.words.slice(0, this.used / 4);
    this.dirty = [];
    this.lines.mark(0, this.used, Line.SAVED);
    return this.base;
  }

  restore(copy: Int32Array): void {
    if (copy === this.base) for (const page of this.dirty) this.restorePage(page, copy);
    else for (let page = 0; page < this.used; page += PAGE_BYTES) this.restorePage(page, copy);
    this.base = copy;
    this.dirty = [];
  }

  private restorePage(page: number, copy: Int32Array): void {
    const { words, lines } = this;
    for (let at = page; at < page + PAGE_BYTES; at += LINE_BYTES) {
      if (!(lines.flags[at >> LINE_SHIFT] & Line.CODE)) continue;
      for (let word = at / 4; word < at / 4 + LINE_WORDS; word++) {
        if (words[word] !== copy[word]) this.onCodeWritten(4 * word, 4);
      }
    }
    words.set(copy.subarray(page / 4, (page + PAGE_BYTES) / 4), page / 4);
    lines.mark(page, PAGE_BYTES, Line.SAVED);
  }
}
