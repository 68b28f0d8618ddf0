/** The cloneable form of a `SharedMemory`. */
export type SharedRegions = Record<string, SharedArrayBuffer>;

const LARGE_BYTES = 256 * 1024;
/**
 * Below this size glibc recycles freed blocks and clears every page of them, which made each mount after the
 * first cost its whole cache in time and memory. From here on it maps fresh pages, which are free until touched.
 */
const ALWAYS_MAPPED_BYTES = 32 * 1024 * 1024;

/**
 * Named, zero-filled regions that several threads see. The first thread creates each region by asking for
 * it; the others run the same constructors over `regions` and get the same bytes. So every region must be
 * asked for in a constructor, before `regions` is handed on. Untouched pages cost no memory.
 */
export class SharedMemory {
  /** True in the thread that created the regions, which is the one to initialise them. */
  readonly isNew: boolean;
  readonly regions: SharedRegions;

  constructor(regions?: SharedRegions) {
    this.isNew = regions === undefined;
    this.regions = regions ?? {};
  }

  buffer(name: string, byteLength: number): SharedArrayBuffer {
    if (this.isNew) this.regions[name] ??= new SharedArrayBuffer(byteLength);
    else if (!(name in this.regions)) throw new Error(`the shared region "${name}" was never created`);
    return this.regions[name];
  }

  bytes(name: string, length: number): Uint8Array {
    return new Uint8Array(this.sparse(name, length), 0, length);
  }

  int32(name: string, length: number): Int32Array {
    return new Int32Array(this.sparse(name, length * Int32Array.BYTES_PER_ELEMENT), 0, length);
  }

  float64(name: string, length: number): Float64Array {
    return new Float64Array(this.sparse(name, length * Float64Array.BYTES_PER_ELEMENT), 0, length);
  }

  /** As `buffer`, but it may be longer than asked for. */
  sparse(name: string, byteLength: number): SharedArrayBuffer {
    return this.buffer(name, byteLength < LARGE_BYTES ? byteLength : Math.max(byteLength, ALWAYS_MAPPED_BYTES));
  }
}
