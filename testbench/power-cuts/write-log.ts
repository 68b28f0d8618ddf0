import type { Media, MediaHandle } from '../../hw/index.js';
import { memoryMedia } from '../../hw/media/memory.js';
import { overlayMedia } from '../../hw/media/sparse.js';
import { SECTOR_SIZE } from '../../hw/protocol/registers.js';
import { messageOf } from '../../kos/edge/errno-error.js';

const MAX_WRITES = 1 << 22;
const MAX_DATA_BYTES = 2 ** 31;
const FIRST_ROWS = 256;

/** `FLUSHED` is how many writes were safe when this one began; `DATA` is where its sectors lie in the log. */
export const Column = { LBA: 0, COUNT: 1, DATA: 2, FLUSHED: 3, TIME: 4 } as const;
type Column = (typeof Column)[keyof typeof Column];
/** Row 0 holds these, so that writes count from 1. */
const Total = { WRITES: 0, SECTORS: 1, FLUSHED: 2, OVERFLOWED: 3 } as const;
const ROW_CELLS = Object.keys(Column).length;
const ROW_BYTES = ROW_CELLS * Float64Array.BYTES_PER_ELEMENT;

export type Attach = (handle: MediaHandle) => Media;

export interface LogHandle {
  rows: SharedArrayBuffer;
  data: MediaHandle;
}

export function shareMedia(media: Media): MediaHandle {
  if (!media.share) throw new TypeError('threads cannot use the disk, because it is a Media without share()');
  return media.share();
}

/** Every write of a run, in order and with its data. All threads append to it, in turns, as the bus makes them. */
export class WriteLog {
  private cells: Float64Array;

  constructor(
    private readonly rows = new SharedArrayBuffer(FIRST_ROWS * ROW_BYTES, {
      maxByteLength: (MAX_WRITES + 1) * ROW_BYTES,
    }),
    readonly data = memoryMedia(MAX_DATA_BYTES),
  ) {
    this.cells = this.view();
  }

  static attach({ rows, data }: LogHandle, attach: Attach): WriteLog {
    return new WriteLog(rows, attach(data));
  }

  /** Throws if the log is incomplete. */
  countWrites(): number {
    if (this.cells[Total.OVERFLOWED]) {
      throw new RangeError(`power cuts can be tried on at most ${MAX_WRITES} writes of 2 GiB in all`);
    }
    return this.cells[Total.WRITES];
  }

  get(write: number, column: Column): number {
    if (write * ROW_CELLS >= this.cells.length) this.cells = this.view();
    return this.cells[write * ROW_CELLS + column];
  }

  append(lba: number, count: number, from: Uint8Array, time: number): void {
    const { rows, cells } = this;
    const write = cells[Total.WRITES] + 1;
    const at = cells[Total.SECTORS];
    try {
      if ((write + 1) * ROW_BYTES > rows.byteLength) rows.grow(Math.min(rows.maxByteLength, 2 * rows.byteLength));
      if (write * ROW_CELLS >= cells.length) this.cells = this.view();
      this.cells.set([lba, count, at, cells[Total.FLUSHED], time], write * ROW_CELLS);
      this.data.write(at, count, from.subarray(0, count * SECTOR_SIZE));
    } catch (error) {
      cells[Total.OVERFLOWED] = 1;
      throw new Error(`the log of writes is full: ${messageOf(error)}`, { cause: error });
    }
    cells[Total.WRITES] = write;
    cells[Total.SECTORS] += count;
  }

  noteFlush(): void {
    this.cells[Total.FLUSHED] = this.cells[Total.WRITES];
  }

  share(): LogHandle {
    return { rows: this.rows, data: shareMedia(this.data) };
  }

  /** Views of a fixed length are much faster than those that follow a growing buffer. */
  private view(): Float64Array {
    return new Float64Array(this.rows, 0, this.rows.byteLength / Float64Array.BYTES_PER_ELEMENT);
  }
}

export interface RecordingHandle extends MediaHandle {
  kind: 'recording';
  current: MediaHandle;
  log: LogHandle;
}

/** An overlay that logs each write and flush. Its drive must have no cache, so that it sees them as they are sent. */
export class RecordingMedia implements Media {
  readonly sectors: number;
  /** Console time. Each thread's machine sets it. */
  now = (): number => 0;

  private constructor(
    private readonly current: Media,
    readonly log: WriteLog,
  ) {
    this.sectors = current.sectors;
  }

  static over(base: Media): RecordingMedia {
    return new RecordingMedia(overlayMedia(base), new WriteLog());
  }

  static attach(handle: MediaHandle, attach: Attach): RecordingMedia {
    const { current, log } = handle as RecordingHandle;
    return new RecordingMedia(attach(current), WriteLog.attach(log, attach));
  }

  read(lba: number, count: number, into: Uint8Array): void {
    this.current.read(lba, count, into);
  }

  write(lba: number, count: number, from: Uint8Array): void {
    this.log.append(lba, count, from, this.now());
    this.current.write(lba, count, from);
  }

  flush(): void {
    this.log.noteFlush();
  }

  share(): RecordingHandle {
    return { kind: 'recording', current: shareMedia(this.current), log: this.log.share() };
  }
}
