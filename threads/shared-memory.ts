/** The cloneable form of a `SharedMemory`. */
export interface SharedRegions {
  arenas: SharedArrayBuffer[];
  /** By name: the region's offset, plus `ARENA_STRIDE` times the index of its arena. */
  places: Partial<Record<string, number>>;
}

/**
 * Below this size glibc recycles freed blocks and clears every page of them, which costs their whole length in time
 * and memory. From here on it maps fresh pages, which are free until touched.
 */
const ARENA_BYTES = 32 * 1024 * 1024;
const ARENA_STRIDE = 2 ** 32;
/** A cache line, so that no two regions share one. */
const ALIGNMENT = 64;

/** V8 starts a collection when buffers have grown by 64 MiB. */
const BALLAST_BYTES = 65 * 1024 * 1024;
const USES_PER_COLLECTION = 32;
let uses = 0;

/**
 * Call this for each `SharedRegions` that passes through a thread. V8 does not count shared buffers as a reason to
 * collect garbage, and a buffer is freed only when every thread has collected it, so a process that boots thousands
 * of machines would grow by gigabytes. An ordinary buffer does count, and costs nothing while it is untouched.
 */
export function noteSharedMemory(): void {
  if (++uses % USES_PER_COLLECTION === 0) void new ArrayBuffer(BALLAST_BYTES);
}

/**
 * Named, zero-filled regions that several threads see. The first thread creates each region by asking for
 * it; the others run the same constructors over `regions` and get the same bytes. So every region must be
 * asked for in a constructor, before `regions` is handed on. Untouched pages cost no memory.
 *
 * Regions lie side by side in a few large buffers, so a view's `byteOffset` is rarely 0.
 */
export class SharedMemory {
  /** True in the thread that created the regions, which is the one to initialise them. */
  readonly isNew: boolean;
  readonly regions: SharedRegions;
  /** The arena that takes the next region, and how full it is. */
  private open = { index: -1, used: ARENA_BYTES };

  constructor(regions?: SharedRegions) {
    this.isNew = regions === undefined;
    this.regions = regions ?? { arenas: [], places: {} };
    noteSharedMemory();
  }

  /** A region with a buffer to itself, which may be longer than asked for. */
  buffer(name: string, byteLength: number): SharedArrayBuffer {
    return this.region(name, Math.max(byteLength, ARENA_BYTES))[0];
  }

  bytes(name: string, length: number): Uint8Array {
    return new Uint8Array(...this.region(name, length), length);
  }

  int32(name: string, length: number): Int32Array {
    return new Int32Array(...this.region(name, length * Int32Array.BYTES_PER_ELEMENT), length);
  }

  float64(name: string, length: number): Float64Array {
    return new Float64Array(...this.region(name, length * Float64Array.BYTES_PER_ELEMENT), length);
  }

  bigInt64(name: string, length: number): BigInt64Array {
    return new BigInt64Array(...this.region(name, length * BigInt64Array.BYTES_PER_ELEMENT), length);
  }

  private region(name: string, byteLength: number): [arena: SharedArrayBuffer, offset: number] {
    const { arenas, places } = this.regions;
    const place = this.isNew ? (places[name] ??= this.allocate(byteLength)) : places[name];
    if (place === undefined) throw new Error(`the shared region "${name}" was never created`);
    return [arenas[Math.floor(place / ARENA_STRIDE)], place % ARENA_STRIDE];
  }

  private allocate(byteLength: number): number {
    const addArena = (size: number): number => this.regions.arenas.push(new SharedArrayBuffer(size)) - 1;
    if (byteLength >= ARENA_BYTES) return addArena(byteLength) * ARENA_STRIDE;
    if (this.open.used + byteLength >= ARENA_BYTES) this.open = { index: addArena(ARENA_BYTES), used: 0 };
    const { index, used } = this.open;
    this.open.used += Math.ceil(byteLength / ALIGNMENT) * ALIGNMENT;
    return index * ARENA_STRIDE + used;
  }
}
