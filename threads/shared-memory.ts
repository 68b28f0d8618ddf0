/** The cloneable form of a `SharedMemory`. */
export type SharedRegions = Record<string, SharedArrayBuffer>;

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
    return new Uint8Array(this.buffer(name, length));
  }

  int32(name: string, length: number): Int32Array {
    return new Int32Array(this.buffer(name, length * Int32Array.BYTES_PER_ELEMENT));
  }

  float64(name: string, length: number): Float64Array {
    return new Float64Array(this.buffer(name, length * Float64Array.BYTES_PER_ELEMENT));
  }
}
