import { types } from 'node:util';
import { RAM_BASE } from '../../hw/protocol/registers.js';
import type { Guard } from '../../threads/guard.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EINVAL, ENOMEM } from '../edge/errno.js';

const RAM_BYTES = 16 * 1024 * 1024;
const HEAP_START = 320 * 1024;
const BOUNCE_BYTES = 256 * 1024;
/**
 * Half a sector off a page. Large buffers begin 16 bytes into one, and on AMD's Zen 3 a read from a file takes three
 * times as long if, within their pages, the target lies less than 32 bytes after the source.
 */
const BOUNCE_START = HEAP_START - BOUNCE_BYTES - 256;
const MAX_BLOCKS = 65536;

/** The console's 16 MiB of main RAM, and a first-fit allocator whose books the guest cannot overwrite. */
export class GuestHeap {
  readonly ram: Uint8Array;
  /** Where block devices stage transfers for other memory. It belongs to whoever holds the bus. */
  readonly bounce: Uint8Array;
  /** Goes up whenever what was read ahead into `bounce` is overwritten or outdated. */
  readonly bounceGeneration: Float64Array;
  private readonly buffer: SharedArrayBuffer;
  /** Each clone of a SharedArrayBuffer is a new object, so a mark after the RAM says whose it is. */
  private readonly mark: number;
  /** Start and end of each block, in address order. */
  private readonly blocks: Int32Array;
  private readonly blockCount: Int32Array;

  constructor(
    memory: SharedMemory,
    private readonly guard: Guard,
  ) {
    this.buffer = memory.buffer('guest ram', RAM_BYTES + Float64Array.BYTES_PER_ELEMENT);
    this.ram = new Uint8Array(this.buffer, 0, RAM_BYTES);
    this.bounce = this.ram.subarray(BOUNCE_START, BOUNCE_START + BOUNCE_BYTES);
    this.bounceGeneration = memory.float64('bounce generation', 1);
    if (memory.isNew) markOf(this.buffer)[0] = Math.random();
    this.mark = markOf(this.buffer)[0];
    this.blocks = memory.int32('heap blocks', 2 * MAX_BLOCKS);
    this.blockCount = memory.int32('heap block count', 1);
  }

  /** The physical address of a view, or undefined if it is not in this machine's RAM. */
  addressOf(view: Uint8Array): number | undefined {
    const { buffer } = view;
    const isOurs =
      buffer === this.buffer ||
      (types.isSharedArrayBuffer(buffer) &&
        buffer.byteLength === this.buffer.byteLength &&
        markOf(buffer)[0] === this.mark);
    return isOurs ? RAM_BASE + view.byteOffset : undefined;
  }

  allocate(alignment: number, bytes: number): Uint8Array {
    const { blocks, blockCount } = this;
    return this.guard.hold(() => {
      const used = 2 * blockCount[0];
      for (let at = 0; at <= used && used < blocks.length; at += 2) {
        const start = Math.ceil((at === 0 ? HEAP_START : blocks[at - 1]) / alignment) * alignment;
        const end = start + Math.max(bytes, 1);
        if (end > (at === used ? RAM_BYTES : blocks[at])) continue;
        blocks.copyWithin(at + 2, at, used).set([start, end], at);
        blockCount[0]++;
        return this.ram.subarray(start, start + bytes).fill(0);
      }
      throw new ErrnoError(ENOMEM, `the console's 16 MiB of RAM have no room for ${bytes} more bytes`);
    });
  }

  free(view: Uint8Array): void {
    const { blocks, blockCount } = this;
    this.guard.hold(() => {
      const used = 2 * blockCount[0];
      let at = this.addressOf(view) === undefined ? used : 0;
      while (at < used && blocks[at] !== view.byteOffset) at += 2;
      if (at === used) throw new ErrnoError(EINVAL, 'this memory is not from memalign, or was freed already');
      blocks.copyWithin(at, at + 2, used);
      blockCount[0]--;
    });
  }
}

const markOf = (buffer: SharedArrayBuffer): Float64Array => new Float64Array(buffer, RAM_BYTES, 1);
