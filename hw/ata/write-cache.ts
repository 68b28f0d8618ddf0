import { SECTOR_SIZE } from '../protocol/registers.js';
import { MAX_EXTENTS, ROW_CELLS, type DriveState, type State } from '../state/layout.js';
import { copyBytes } from '../support/copy.js';

/** The columns of an extent's row. `SLOT` is where its data starts in the cache, in sectors. */
export const Extent = { LBA: 0, COUNT: 1, SLOT: 2 } as const;
const { LBA, COUNT, SLOT } = Extent;

/**
 * Written sectors that have not reached the medium. Extents never overlap, and their data lies back to back in the
 * order of their rows. A write that continues the last extent lengthens it, so a stream leaves as one piece.
 */
export class WriteCache {
  private readonly drive: DriveState;
  private readonly rows: Float64Array;
  private readonly data: Uint8Array;

  constructor(state: State) {
    this.drive = state.drive;
    this.rows = state.extents;
    this.data = state.cache;
  }

  get capacity(): number {
    return this.data.length / SECTOR_SIZE;
  }

  /** Whether any write of `count` sectors fits. At worst it fills the gap on each side of every extent. */
  hasRoom(count: number): boolean {
    const { drive } = this;
    return drive.cachedSectors + count <= this.capacity && 2 * drive.extents < MAX_EXTENTS;
  }

  /** Takes the sectors in `from`, for which there must be room. */
  store(lba: number, from: Uint8Array): void {
    const { rows } = this;
    const end = lba + from.length / SECTOR_SIZE;
    if (!this.copyOverlaps(lba, from, true)) return this.append(lba, from);
    for (let at = lba; at < end;) {
      // Find the first cached run that ends after `at`; the sectors before it are new.
      let gapEnd = end;
      let next = end;
      for (let row = 0; row < this.drive.extents * ROW_CELLS; row += ROW_CELLS) {
        const extentEnd = rows[row + LBA] + rows[row + COUNT];
        if (extentEnd <= at || rows[row + LBA] >= gapEnd) continue;
        gapEnd = rows[row + LBA];
        next = extentEnd;
      }
      if (gapEnd > at) this.append(at, from.subarray((at - lba) * SECTOR_SIZE, (gapEnd - lba) * SECTOR_SIZE));
      at = next;
    }
  }

  /** Copies the sectors that both `bytes` and the cache hold, one way or the other. Says whether there were any. */
  copyOverlaps(lba: number, bytes: Uint8Array, intoCache: boolean): boolean {
    const { rows, data } = this;
    const end = lba + bytes.length / SECTOR_SIZE;
    let found = false;
    for (let row = 0, rowsEnd = this.drive.extents * ROW_CELLS; row < rowsEnd; row += ROW_CELLS) {
      const extentLba = rows[row + LBA];
      if (extentLba >= end || extentLba + rows[row + COUNT] <= lba) continue;
      const first = Math.max(lba, extentLba);
      const length = (Math.min(end, extentLba + rows[row + COUNT]) - first) * SECTOR_SIZE;
      const inCache = (rows[row + SLOT] + first - extentLba) * SECTOR_SIZE;
      const inBytes = (first - lba) * SECTOR_SIZE;
      if (intoCache) data.set(bytes.subarray(inBytes, inBytes + length), inCache);
      else bytes.set(data.subarray(inCache, inCache + length), inBytes);
      found = true;
    }
    return found;
  }

  forEachExtent(visit: (lba: number, bytes: Uint8Array) => void): void {
    const { rows, data } = this;
    for (let row = 0; row < this.drive.extents * ROW_CELLS; row += ROW_CELLS) {
      const start = rows[row + SLOT] * SECTOR_SIZE;
      visit(rows[row + LBA], data.subarray(start, start + rows[row + COUNT] * SECTOR_SIZE));
    }
  }

  /**
   * Offers each extent to `write`, which returns how many sectors it stored. The rest stay cached, for another try.
   * Returns the first sector that stayed, or -1.
   */
  drain(write: (lba: number, from: Uint8Array) => number): number {
    const { drive, rows, data } = this;
    let keptRows = 0;
    let keptSectors = 0;
    this.forEachExtent((lba, bytes) => {
      const written = write(lba, bytes);
      const left = bytes.length / SECTOR_SIZE - written;
      if (left === 0) return;
      data.set(bytes.subarray(written * SECTOR_SIZE), keptSectors * SECTOR_SIZE);
      rows.set([lba + written, left, keptSectors], keptRows++ * ROW_CELLS);
      keptSectors += left;
    });
    drive.extents = keptRows;
    drive.cachedSectors = keptSectors;
    return keptRows > 0 ? rows[LBA] : -1;
  }

  private append(lba: number, from: Uint8Array): void {
    const { drive, rows } = this;
    const count = from.length / SECTOR_SIZE;
    const last = (drive.extents - 1) * ROW_CELLS;
    copyBytes(this.data, drive.cachedSectors * SECTOR_SIZE, from, 0, from.length);
    if (last >= 0 && rows[last + LBA] + rows[last + COUNT] === lba) {
      rows[last + COUNT] += count;
    } else {
      const row = drive.extents++ * ROW_CELLS;
      rows[row + LBA] = lba;
      rows[row + COUNT] = count;
      rows[row + SLOT] = drive.cachedSectors;
    }
    drive.cachedSectors += count;
  }
}
