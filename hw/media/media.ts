import { checkInteger, refuse } from '../support/checks.js';
import { SECTOR_SIZE } from '../protocol/registers.js';
import { MAX_SECTORS } from '../state/layout.js';

/** Plain data from which another thread can open the same medium. */
export interface MediaHandle {
  readonly kind: string;
  readonly [field: string]: unknown;
}

/** What a drive stores its sectors on. Calls are synchronous and take turns; a throw becomes an ATA error. */
export interface Media {
  readonly sectors: number;
  /** `into` is exactly `count` sectors long, and may lie in shared memory. */
  read(lba: number, count: number, into: Uint8Array): void;
  /** `from` is exactly `count` sectors long, and is valid only during the call. */
  write(lba: number, count: number, from: Uint8Array): void;
  flush(): void;
  /** Needed only by threads. The handle must survive a structured clone. */
  share?(): MediaHandle;
  /** If it is there, the drive calls these in place of the three above. */
  readonly async?: AsyncCalls;
}

/** A medium's calls in the form that answers later. A rejection becomes an ATA error. */
export interface AsyncCalls {
  read(lba: number, count: number): Promise<Uint8Array>;
  write(lba: number, bytes: Uint8Array): Promise<void>;
  flush(): Promise<void>;
}

export interface AsyncMedia extends Media {
  readonly async: AsyncCalls;
}

export function checkMedia(name: string, media: Pick<Media, 'sectors'>): void {
  const methods = ['read', 'write', 'flush'] as const;
  if (methods.some((method) => typeof (media as Partial<Media> | null)?.[method] !== 'function')) {
    refuse(name, 'an object with sectors, read, write and flush', media);
  }
  checkInteger(`${name}.sectors`, media.sectors, 1, MAX_SECTORS);
}

/** For a caller that runs the bus to the end in one go, and so would never let a promise settle. */
export function checkSynchronous(name: string, media: Media | undefined): void {
  if (media?.async)
    throw new TypeError(`${name} must be synchronous: an asynchronous medium needs a G1Bus of your own`);
}

export function checkSize(bytes: number): void {
  const sectors = bytes / SECTOR_SIZE;
  if (typeof bytes === 'number' && Number.isInteger(sectors) && sectors >= 1 && sectors <= MAX_SECTORS) return;
  refuse("a medium's size", `a multiple of ${SECTOR_SIZE} bytes, from 1 to 2^48 sectors`, bytes);
}

export function checkRange(sectors: number, lba: number, count: number): void {
  if (!Number.isInteger(lba) || !Number.isInteger(count) || lba < 0 || count < 0 || lba + count > sectors) {
    throw new RangeError(`${count} sectors at ${lba} do not lie within the medium's ${sectors}`);
  }
}

export function checkAccess(media: Media, lba: number, count: number, bytes: Uint8Array): void {
  checkRange(media.sectors, lba, count);
  if (bytes.length < count * SECTOR_SIZE) throw new RangeError(`${bytes.length} bytes cannot hold ${count} sectors`);
}

export interface Run {
  lba: number;
  count: number;
}

/** Adds sectors that lie after all of `runs`, joining them to the last run if they touch it. */
export function extendRuns(runs: Run[], lba: number, count: number): void {
  const last = runs.at(-1);
  if (last && last.lba + last.count === lba) last.count += count;
  else runs.push({ lba, count });
}
