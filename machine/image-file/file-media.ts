import { closeSync, fdatasyncSync, readSync, writeSync } from 'node:fs';
import type { Media, MediaHandle } from '../../hw/media/media.js';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import { hostError } from './host-error.js';
import { openImage } from './open-image.js';

/** What another thread of this process needs to reach an open image. */
export interface FileMediaHandle extends MediaHandle {
  kind: 'file';
  path: string;
  descriptor: number;
  sectors: number;
  readOnly: boolean;
  /** One Int32: the number of calls in progress, plus `CLOSED`. */
  usage: SharedArrayBuffer;
}

export interface FileMedia extends Media {
  readonly readOnly: boolean;
  share(): FileMediaHandle;
  /** Closes the image for every thread and lets the next writer in. Does not flush. Safe to call twice. */
  close(): void;
}

const CLOSED = 1 << 30;
const CLOSE_PATIENCE_MS = 2000;
/** Node moves less than 2 GiB in one call. */
const MAX_CALL_BYTES = 1 << 30;

type Transfer = (descriptor: number, bytes: Uint8Array, offset: number, length: number, position: number) => number;

class ImageFile implements FileMedia {
  readonly sectors: number;
  readonly readOnly: boolean;
  private readonly usage: Int32Array;

  /** Only the thread that opened the image has `release`. */
  constructor(
    private readonly handle: FileMediaHandle,
    private release?: (isIdle: boolean) => void,
  ) {
    this.sectors = handle.sectors;
    this.readOnly = handle.readOnly;
    this.usage = new Int32Array(handle.usage);
  }

  read(lba: number, count: number, into: Uint8Array): void {
    this.transfer('read', readSync, lba, count, into);
  }

  write(lba: number, count: number, from: Uint8Array): void {
    if (this.readOnly) throw new Error(`the image ${this.handle.path} is open read-only`);
    this.transfer('write', writeSync, lba, count, from);
  }

  flush(): void {
    if (this.readOnly) return;
    this.enter();
    try {
      fdatasyncSync(this.handle.descriptor);
    } catch (error) {
      throw hostError(`cannot flush the image ${this.handle.path}`, error);
    } finally {
      this.leave();
    }
  }

  share(): FileMediaHandle {
    return this.handle;
  }

  close(): void {
    const { release, usage } = this;
    if (!release) return;
    this.release = undefined;
    const deadline = Date.now() + CLOSE_PATIENCE_MS;
    let seen = Atomics.or(usage, 0, CLOSED) | CLOSED;
    for (; seen !== CLOSED && Date.now() < deadline; seen = Atomics.load(usage, 0)) {
      Atomics.wait(usage, 0, seen, deadline - Date.now());
    }
    release(seen === CLOSED);
  }

  private transfer(verb: string, move: Transfer, lba: number, count: number, bytes: Uint8Array): void {
    const { descriptor, path } = this.handle;
    const length = count * SECTOR_BYTES;
    if (!(lba >= 0 && lba + count <= this.sectors)) {
      throw new RangeError(`cannot ${verb} ${count} sectors at ${lba}: the image ${path} has ${this.sectors}`);
    }
    this.enter();
    let done = 0;
    try {
      while (done < length) {
        const moved = move(descriptor, bytes, done, Math.min(length - done, MAX_CALL_BYTES), lba * SECTOR_BYTES + done);
        if (moved === 0) throw new Error('the file has shrunk since it was opened');
        done += moved;
      }
    } catch (error) {
      throw hostError(`cannot ${verb} sector ${lba + Math.floor(done / SECTOR_BYTES)} of the image ${path}`, error);
    } finally {
      this.leave();
    }
  }

  /** Between `enter` and `leave` the descriptor stays open, so its number cannot come to mean another file. */
  private enter(): void {
    if (Atomics.add(this.usage, 0, 1) < CLOSED) return;
    this.leave();
    throw new Error(`the image ${this.handle.path} is closed`);
  }

  private leave(): void {
    if (Atomics.sub(this.usage, 0, 1) > CLOSED) Atomics.notify(this.usage, 0);
  }
}

/** A raw image file or block device of any size, as a drive's medium. An image has one writer at a time. */
export function fileMedia(path: string, { readOnly = false }: { readOnly?: boolean } = {}): FileMedia {
  const { descriptor, sectors, unlock } = openImage(path, readOnly);
  const usage = new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT);
  return new ImageFile({ kind: 'file', path, descriptor, sectors, readOnly, usage }, (isIdle) => {
    unlock?.();
    // A thread that is stuck, or was killed, in the middle of a call costs one leaked descriptor.
    if (isIdle) closeSync(descriptor);
  });
}

/** The image behind `handle`, for another thread. It stays the opener's to close: `close` does nothing here. */
export function attachFileMedia(handle: FileMediaHandle): FileMedia {
  return new ImageFile(handle);
}
