import { checkBytes, refuse } from '../support/checks.js';
import { SECTOR_SIZE } from '../protocol/registers.js';
import { checkAccess, checkSize, type Media, type MediaHandle } from './media.js';
import { SparseMedia } from './sparse.js';

const CHUNK_BYTES = 0x10000;

export interface BytesHandle extends MediaHandle {
  kind: 'bytes';
  bytes: Uint8Array;
  changed: Uint8Array | undefined;
}

/** A medium on an array. If threads need it and it is not shared, they work on a copy that `flush` brings home. */
export class BytesMedia implements Media {
  readonly sectors: number;
  /** The caller's array, while `bytes` is a shared copy of it. */
  private original: Uint8Array | undefined;

  constructor(
    private bytes: Uint8Array,
    /** Flags the chunks of the copy that the caller's array lacks. */
    private changed?: Uint8Array,
  ) {
    this.sectors = Math.floor(bytes.length / SECTOR_SIZE);
  }

  read(lba: number, count: number, into: Uint8Array): void {
    checkAccess(this, lba, count, into);
    into.set(this.bytes.subarray(lba * SECTOR_SIZE, (lba + count) * SECTOR_SIZE));
  }

  write(lba: number, count: number, from: Uint8Array): void {
    checkAccess(this, lba, count, from);
    const start = lba * SECTOR_SIZE;
    const length = count * SECTOR_SIZE;
    this.bytes.set(from.length === length ? from : from.subarray(0, length), start);
    this.changed?.fill(1, Math.floor(start / CHUNK_BYTES), Math.ceil((start + length) / CHUNK_BYTES));
  }

  flush(): void {
    const { original, changed, bytes } = this;
    if (!original || !changed) return;
    for (let chunk = changed.indexOf(1); chunk >= 0; chunk = changed.indexOf(1, chunk + 1)) {
      changed[chunk] = 0;
      original.set(bytes.subarray(chunk * CHUNK_BYTES, (chunk + 1) * CHUNK_BYTES), chunk * CHUNK_BYTES);
    }
  }

  share(): BytesHandle {
    if (this.bytes.buffer[Symbol.toStringTag] !== 'SharedArrayBuffer') {
      const copy = new Uint8Array(new SharedArrayBuffer(this.bytes.length));
      copy.set(this.bytes);
      this.changed = new Uint8Array(new SharedArrayBuffer(Math.ceil(copy.length / CHUNK_BYTES)));
      this.original = this.bytes;
      this.bytes = copy;
    }
    return { kind: 'bytes', bytes: this.bytes, changed: this.changed };
  }
}

/**
 * A medium in memory. Given an array, it works on the array's whole sectors in place.
 * Given a size in bytes, it starts as zeros and takes memory only for what is written.
 */
export function memoryMedia(bytesOrSize: Uint8Array | number): Media {
  if (typeof bytesOrSize === 'number') {
    checkSize(bytesOrSize);
    return new SparseMedia(bytesOrSize / SECTOR_SIZE);
  }
  checkBytes("a medium's bytes", bytesOrSize);
  if (bytesOrSize.length < SECTOR_SIZE) refuse("a medium's size", `at least ${SECTOR_SIZE} bytes`, bytesOrSize.length);
  return new BytesMedia(bytesOrSize);
}
