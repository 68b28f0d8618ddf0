/** The cloneable form of a `SharedMemory`. */
export interface SharedRegions {
  arenas: SharedArrayBuffer[];
  /** `Places` as JSON, which is far quicker to clone, and the same for most machines. */
  layout: string;
}

/** By name: the region's offset, plus `ARENA_STRIDE` times the index of its arena. */
type Places = Map<string, number>;

/**
 * Below this size glibc recycles freed blocks and clears every page of them, which costs their whole length in time
 * and memory. From here on it maps fresh pages, which are free until touched.
 */
const ARENA_BYTES = 32 * 1024 * 1024;
const ARENA_STRIDE = 2 ** 32;
/** A cache line, so that no two regions share one. */
const ALIGNMENT = 64;

/** V8 starts a full collection when buffers have grown by 64 MiB. */
const BALLAST_BYTES = 65 * 1024 * 1024;
const USES_PER_LOOK = 16;
const TOLERATED_GROWTH = 24 * 1024 * 1024;
let uses = 0;
/** The least that the process has needed since this thread last asked for a collection. */
let lowWater = Infinity;

/**
 * Call this for each `SharedRegions` that passes through a thread. V8 does not count shared buffers as a reason to
 * collect garbage, and a buffer is freed only when every thread has collected it, so a process that boots thousands
 * of machines could grow by gigabytes. An ordinary buffer does count, and costs nothing while it is untouched.
 */
export function noteSharedMemory(): void {
  if (++uses % USES_PER_LOOK !== 0) return;
  const resident = process.memoryUsage.rss();
  lowWater = Math.min(lowWater, resident);
  if (resident < lowWater + TOLERATED_GROWTH) return;
  void new ArrayBuffer(BALLAST_BYTES);
  lowWater = resident;
}

/**
 * For a worker that sees machine after machine. A dead one's memory is freed by the next minor collection, and V8's
 * own limit would let dozens pile up between two of those. A lower one slows a program that makes much garbage.
 */
export const WORKER_LIMITS = { maxYoungGenerationSizeMb: 12 };

const MOST_LAYOUTS = 32;
const layouts = new Map<string, Places>();

function placesOf(layout: string): Places {
  let places = layouts.get(layout);
  if (places) return places;
  if (layouts.size === MOST_LAYOUTS) layouts.clear();
  layouts.set(layout, (places = new Map(JSON.parse(layout) as [string, number][])));
  return places;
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
  private readonly arenas: SharedArrayBuffer[];
  private readonly places: Places;
  /** The arena that takes the next region, and how full it is. */
  private open = { index: -1, used: ARENA_BYTES };

  constructor(private handedOn?: SharedRegions) {
    this.isNew = handedOn === undefined;
    this.arenas = handedOn?.arenas ?? [];
    this.places = handedOn ? placesOf(handedOn.layout) : new Map<string, number>();
    noteSharedMemory();
  }

  get regions(): SharedRegions {
    return (this.handedOn ??= { arenas: this.arenas, layout: JSON.stringify([...this.places]) });
  }

  /** A region with a buffer to itself, which may be longer than asked for. */
  buffer(name: string, byteLength: number): SharedArrayBuffer {
    return this.arenaAt(this.place(name, Math.max(byteLength, ARENA_BYTES)));
  }

  bytes(name: string, length: number): Uint8Array {
    const place = this.place(name, length);
    return new Uint8Array(this.arenaAt(place), place % ARENA_STRIDE, length);
  }

  int32(name: string, length: number): Int32Array {
    const place = this.place(name, length * Int32Array.BYTES_PER_ELEMENT);
    return new Int32Array(this.arenaAt(place), place % ARENA_STRIDE, length);
  }

  float64(name: string, length: number): Float64Array {
    const place = this.place(name, length * Float64Array.BYTES_PER_ELEMENT);
    return new Float64Array(this.arenaAt(place), place % ARENA_STRIDE, length);
  }

  bigInt64(name: string, length: number): BigInt64Array {
    const place = this.place(name, length * BigInt64Array.BYTES_PER_ELEMENT);
    return new BigInt64Array(this.arenaAt(place), place % ARENA_STRIDE, length);
  }

  private arenaAt(place: number): SharedArrayBuffer {
    return this.arenas[Math.floor(place / ARENA_STRIDE)];
  }

  private place(name: string, byteLength: number): number {
    let place = this.places.get(name);
    if (place !== undefined) return place;
    if (this.handedOn) throw new Error(`the shared region "${name}" was never created`);
    this.places.set(name, (place = this.allocate(byteLength)));
    return place;
  }

  private allocate(byteLength: number): number {
    const addArena = (size: number): number => this.arenas.push(new SharedArrayBuffer(size)) - 1;
    if (byteLength >= ARENA_BYTES) return addArena(byteLength) * ARENA_STRIDE;
    if (this.open.used + byteLength >= ARENA_BYTES) this.open = { index: addArena(ARENA_BYTES), used: 0 };
    const { index, used } = this.open;
    this.open.used += Math.ceil(byteLength / ALIGNMENT) * ALIGNMENT;
    return index * ARENA_STRIDE + used;
  }
}
