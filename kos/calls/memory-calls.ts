import { checkBuffer, checkInteger } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EFAULT, EINVAL } from '../edge/errno.js';
import type { GuestHeap } from '../memory/guest-heap.js';

const LARGEST_ALIGNMENT = 1 << 23;

export class MemoryCalls {
  readonly #heap: GuestHeap;

  constructor(heap: GuestHeap) {
    this.#heap = heap;
  }

  /** Zeroed guest RAM, which every thread and the DMA engine can reach. */
  memalign(alignment: number, bytes: number): Uint8Array | null {
    checkInteger('the alignment', alignment, 1, LARGEST_ALIGNMENT);
    if (alignment & (alignment - 1)) throw new ErrnoError(EINVAL, `the alignment ${alignment} is no power of two`);
    return this.#heap.allocate(alignment, checkInteger('the size', bytes));
  }

  /** Gives back what `memalign` returned; null is ignored. */
  free(view: Uint8Array | null): number {
    if (view === null) return 0;
    checkBuffer(view);
    this.#heap.free(view);
    return 0;
  }

  /** The physical address of guest memory, as the DMA engine wants it. */
  addressOf(view: Uint8Array): number {
    checkBuffer(view);
    const address = this.#heap.addressOf(view);
    if (address === undefined) throw new ErrnoError(EFAULT, 'this buffer is not in guest RAM: get one from memalign');
    return address;
  }
}
