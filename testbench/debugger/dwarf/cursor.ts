/** Debug information that cannot be what a compiler wrote. It costs the answer that needed it, and no more. */
export class Damaged extends Error {}

export function unlessDamaged<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof Damaged) return undefined;
    throw error;
  }
}

/** The bytes of `.debug_NAME`, empty if the file has none. */
export type Sections = (name: string) => Buffer;

const LONGEST_LEB = 10;
const LONGEST_STRING = 4096;
const FIRST_RESERVED_LENGTH = 0xfffffff0;

/** Reads DWARF's little-endian encodings. Every read moves forward or throws, which bounds every loop over one. */
export class Cursor {
  constructor(
    readonly bytes: Buffer,
    public at = 0,
    readonly end = bytes.length,
  ) {}

  get done(): boolean {
    return this.at >= this.end;
  }

  /** Returns where the skipped bytes start. */
  skip(count: number): number {
    const start = this.at;
    if (!(start >= 0 && count >= 0 && start + count <= this.end)) throw new Damaged();
    this.at += count;
    return start;
  }

  u8(): number {
    return this.bytes[this.skip(1)];
  }

  u32(): number {
    return this.bytes.readUInt32LE(this.skip(4));
  }

  /** Exact up to 2^53. */
  unsigned(width: number): number {
    const start = this.skip(width);
    let value = 0;
    for (let index = width - 1; index >= 0; index--) value = value * 256 + this.bytes[start + index];
    return value;
  }

  signed(width: 1 | 2 | 4): number {
    return this.bytes.readIntLE(this.skip(width), width);
  }

  uleb(): number {
    for (let value = 0, scale = 1, count = 0; count < LONGEST_LEB; count++, scale *= 128) {
      const byte = this.u8();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    throw new Damaged();
  }

  sleb(): number {
    const start = this.at;
    const value = this.uleb();
    return this.bytes[this.at - 1] & 0x40 ? value - 128 ** (this.at - start) : value;
  }

  string(): string {
    const length = this.bytes.subarray(this.at, this.end).indexOf(0);
    const start = this.skip(length < 0 ? -1 : length + 1);
    return this.bytes.toString('utf8', start, start + Math.min(length, LONGEST_STRING));
  }

  /** A cursor over the next bytes, which this one passes. */
  take(count: number): Cursor {
    return new Cursor(this.bytes, this.skip(count), this.at);
  }

  /** The same for a record that starts with its length. No tool for a 32-bit CPU writes the 64-bit format. */
  record(): Cursor {
    const length = this.u32();
    if (length >= FIRST_RESERVED_LENGTH) throw new Damaged();
    return this.take(length);
  }
}
