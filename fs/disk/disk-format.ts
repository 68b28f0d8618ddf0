import { ErrnoError, ignoreFailure } from '../../kos/edge/errno-error.js';
import { ENOSPC } from '../../kos/edge/errno.js';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import type { BackgroundRead, Node, NodeKind } from '../volume/format.js';
import { BlockCache } from './block-cache.js';
import type { MountContext } from './driver.js';
import { NameIndex } from './name-index.js';

const MAX_PENDING_RELEASES = 4096;
const RELEASE_FIELDS = 3;
const PAD_BYTES = 4096;
const ZEROS = new Uint8Array(256 * 1024);

/** A contiguous range of the volume, in bytes. */
export interface Extent {
  offset: number;
  length: number;
}

/**
 * The half of a `Format` that FAT and Cruz share: moving file content through the cache, and the order of
 * commits. Space is freed only after the entries that pointed to it are durably gone, so a power cut can
 * leak blocks but never give one to two files.
 */
export abstract class DiskFormat {
  protected readonly cache: BlockCache;
  protected readonly names: NameIndex;
  /** Kind, start and size of each node that waits for a commit to be freed. */
  private readonly releases: Float64Array;
  private readonly releaseCount: Int32Array;
  private readonly extent: Extent = { offset: 0, length: 0 };

  constructor(protected readonly context: MountContext) {
    const { device, memory } = context;
    this.cache = new BlockCache(device, memory);
    this.names = new NameIndex(memory);
    this.releases = memory.float64('releases', MAX_PENDING_RELEASES * RELEASE_FIELDS);
    this.releaseCount = memory.int32('release count', 1);
  }

  /** Sets `extent` to where `position` lies and how much is contiguous from there; more than `wanted` is not needed. */
  protected abstract locate(node: Node, position: number, wanted: number, extent: Extent): void;
  /** Gives the file blocks for `size` bytes, more than `node.size`, and may set `node.start`. ENOSPC changes nothing. */
  protected abstract reserve(node: Node, size: number): void;
  /** Records a file's start, size and time of change, once its content is in the cache. */
  protected abstract record(node: Node): void;
  /** Cuts a file down to `size`. What it no longer needs goes through `release`, or is freed after a `sync`. */
  protected abstract shrink(node: Node, size: number): void;
  /** Marks a node's blocks free. Nothing durable points to them any more. */
  protected abstract free(kind: NodeKind, start: number, size: number): void;
  /** Edits made here go out with the first stage of a commit. */
  protected beginCommit?(): void;
  /** Edits made here go out last, with the freed blocks. */
  protected endCommit?(): void;

  read(node: Node, position: number, into: Uint8Array, length: number): void {
    const { extent } = this;
    for (let done = 0; done < length;) {
      this.locate(node, position + done, length - done, extent);
      const piece = Math.min(extent.length, length - done);
      this.cache.read(extent.offset, into, done, piece);
      done += piece;
    }
  }

  startRead(node: Node, position: number, into: Uint8Array, wanted: number): BackgroundRead | undefined {
    if (position % SECTOR_BYTES !== 0 || wanted < SECTOR_BYTES) return undefined;
    this.locate(node, position, wanted, this.extent);
    const length = Math.floor(Math.min(this.extent.length, wanted) / SECTOR_BYTES) * SECTOR_BYTES;
    const finish = this.cache.startRead(this.extent.offset, into.subarray(0, length));
    return finish && { length, finish };
  }

  write(node: Node, position: number, from: Uint8Array, length: number): void {
    const { size } = node;
    const end = position + length;
    if (end > size) this.withSpace(() => this.reserve(node, end));
    try {
      for (let at = size; at < position; at += ZEROS.length) {
        this.store(node, at, ZEROS, Math.min(ZEROS.length, position - at), true);
      }
      this.store(node, position, from, length, end >= size);
      if (size === 0 && end > 0 && end < PAD_BYTES) this.pad(node, end);
    } catch (error) {
      // If the device is failing, the blocks leak, and the first error is the one to report.
      if (end > size) ignoreFailure(() => this.unreserve(node, end));
      throw error;
    }
    node.size = Math.max(size, end);
    this.record(node);
  }

  resize(node: Node, size: number): void {
    if (size < node.size) this.shrink(node, size);
    else this.write(node, size, ZEROS, 0);
  }

  release(node: Node): void {
    if (this.releaseCount[0] === MAX_PENDING_RELEASES) this.sync();
    const at = this.releaseCount[0]++ * RELEASE_FIELDS;
    this.releases[at] = node.kind;
    this.releases[at + 1] = node.start;
    this.releases[at + 2] = node.size;
  }

  checkpoint(): void {
    if (this.cache.isCrowded) this.sync();
  }

  sync(evenIfClean = false): void {
    if (!this.cache.isDirty && this.releaseCount[0] === 0) return evenIfClean ? this.context.device.flush() : undefined;
    this.beginCommit?.();
    this.cache.commit();
    this.names.committed();
    while (this.releaseCount[0] > 0) {
      // Taken off the list first: after an error, a leak is better than freeing twice.
      const at = --this.releaseCount[0] * RELEASE_FIELDS;
      this.free(this.releases[at] as NodeKind, this.releases[at + 1], this.releases[at + 2]);
    }
    this.endCommit?.();
    this.cache.commit();
  }

  /** Brings the free count up to date. */
  protected settleReleases(): void {
    if (this.releaseCount[0] > 0) this.sync();
  }

  /** Runs an allocation, and once more after a commit if deleted files were holding the space. */
  protected withSpace<Result>(allocate: () => Result): Result {
    try {
      return allocate();
    } catch (error) {
      if (!(error instanceof ErrnoError && error.errno === ENOSPC && this.releaseCount[0] > 0)) throw error;
      this.sync();
      return allocate();
    }
  }

  /** Undoes a `reserve` whose content could not be written. `node.size` is still the old size. */
  protected abstract unreserve(node: Node, reserved: number): void;

  /** Zeroes what follows a small new file in its block, so that neighbouring files leave in one command. */
  private pad(node: Node, end: number): void {
    const { extent } = this;
    this.locate(node, end - 1, 1, extent);
    const spare = extent.length - 1;
    if (spare >= SECTOR_BYTES && end + spare <= PAD_BYTES) this.cache.write(extent.offset + 1, ZEROS, 0, spare, true);
  }

  private store(node: Node, position: number, from: Uint8Array, length: number, endsFile: boolean): void {
    const { extent } = this;
    for (let done = 0; done < length;) {
      this.locate(node, position + done, length - done, extent);
      const piece = Math.min(extent.length, length - done);
      this.cache.write(extent.offset, from, done, piece, endsFile);
      done += piece;
    }
  }
}
