import { closeSync, fdatasyncSync, readSync, writeSync } from 'node:fs';
import { isAbsolute, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Media, MediaHandle } from '../../hw/media/media.js';
import { checkKeys } from '../../hw/support/checks.js';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import { hostError } from './host-error.js';
import { ImageWatch, Loss, type Watched, watchMemory } from './image-watch.js';
import { openImage } from './open-image.js';

/** What another thread of this process needs to reach an open image. */
export interface FileMediaHandle extends MediaHandle, Watched {
  kind: 'file';
  path: string;
  sectors: number;
  tail: Uint8Array;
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
  private readonly watch: ImageWatch;

  /** Only the thread that opened the image has `release`. */
  constructor(
    private readonly handle: FileMediaHandle,
    private release?: (isIdle: boolean) => void,
  ) {
    this.sectors = handle.sectors;
    this.readOnly = handle.readOnly;
    this.usage = new Int32Array(handle.usage);
    this.watch = new ImageWatch(handle);
  }

  read(lba: number, count: number, into: Uint8Array): void {
    this.transfer('read', lba, count, into);
  }

  write(lba: number, count: number, from: Uint8Array): void {
    if (this.readOnly) throw new Error(`the image ${this.handle.path} is open read-only`);
    this.transfer('write', lba, count, from);
  }

  flush(): void {
    if (this.readOnly) return;
    this.enter();
    try {
      this.syncData();
      this.watch.afterFlush();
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

  /** Linux reports a failed write-back once and then drops the pages, so a second try would succeed without them. */
  private syncData(): void {
    try {
      fdatasyncSync(this.handle.descriptor);
    } catch (error) {
      this.watch.note(Loss.FLUSH_FAILED);
      throw error;
    }
  }

  private transfer(verb: 'read' | 'write', lba: number, count: number, bytes: Uint8Array): void {
    const { descriptor, path } = this.handle;
    const { watch } = this;
    const move: Transfer = verb === 'read' ? readSync : writeSync;
    const length = count * SECTOR_BYTES;
    if (!(lba >= 0 && lba + count <= this.sectors)) {
      throw new RangeError(`cannot ${verb} ${count} sectors at ${lba}: the image ${path} has ${this.sectors}`);
    }
    this.enter();
    let done = 0;
    try {
      if (verb === 'read') watch.beforeRead();
      else watch.beforeWrite(lba, count);
      while (done < length) {
        const moved = move(descriptor, bytes, done, Math.min(length - done, MAX_CALL_BYTES), lba * SECTOR_BYTES + done);
        if (moved === 0) watch.fail(Loss.SHRUNK);
        done += moved;
      }
      if (verb === 'read') watch.afterRead(lba, bytes);
      else watch.afterWrite(lba, count, bytes);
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

/** Not `resolve`, which takes `link/..` for another folder than the host does. */
function locationOf(path: string | URL): string {
  if (path instanceof URL) return fileURLToPath(path);
  return isAbsolute(path) ? path : process.cwd() + sep + path;
}

/** A raw image file or block device of any size, as a drive's medium. An image has one writer at a time. */
export function fileMedia(path: string, options: { readOnly?: boolean } = {}): FileMedia {
  checkKeys("fileMedia's options", options, ['readOnly']);
  const readOnly = Boolean(options.readOnly);
  const { descriptor, sectors, tail, fileBytes, unlock } = openImage(path, readOnly);
  const watched = { descriptor, fileBytes, location: locationOf(path), memory: watchMemory() };
  const usage = new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT);
  return new ImageFile({ kind: 'file', path, sectors, tail, readOnly, usage, ...watched }, (isIdle) => {
    unlock?.();
    // A thread that is stuck, or was killed, in the middle of a call costs one leaked descriptor.
    if (isIdle) closeSync(descriptor);
  });
}

/** The last sector of an image file that was cut in the middle of it. */
export function tailOf(media: Media | undefined): { sector: number; bytes: Uint8Array } | undefined {
  const handle = media instanceof ImageFile ? media.share() : undefined;
  return handle?.tail.length ? { sector: handle.sectors, bytes: handle.tail } : undefined;
}

/** The image behind `handle`, for another thread. It stays the opener's to close: `close` does nothing here. */
export function attachFileMedia(handle: FileMediaHandle): FileMedia {
  return new ImageFile(handle);
}
