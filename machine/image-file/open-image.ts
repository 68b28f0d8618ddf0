import { closeSync, constants, fstatSync, openSync, readSync, type Stats, statSync } from 'node:fs';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import { containerRefusal, diskBytesOf } from './containers.js';
import { hostError } from './host-error.js';
import { lockForWriting, type Unlock } from './writer-lock.js';

export interface OpenImage {
  descriptor: number;
  /** Whole sectors of the disk, without a container's trailer. */
  sectors: number;
  /** What there is of one more sector, in a file that was cut in the middle of it. */
  tail: Uint8Array;
  /** Undefined for a device. */
  fileBytes?: number;
  unlock?: Unlock;
}

/** 256 TiB: past any drive, and short of where offsets stop being exact. */
const MAX_DEVICE_SECTORS = 2 ** 39;
const WRITE_REFUSALS = ['EACCES', 'EPERM', 'EROFS'];

/** A device's `stat` gives no size, so find the first sector that cannot be read. */
function deviceSectors(descriptor: number): number {
  const sector = new Uint8Array(SECTOR_BYTES);
  let [present, absent] = [0, MAX_DEVICE_SECTORS];
  while (present < absent) {
    const middle = Math.floor((present + absent) / 2);
    if (readSync(descriptor, sector, 0, SECTOR_BYTES, middle * SECTOR_BYTES) > 0) present = middle + 1;
    else absent = middle;
  }
  return present;
}

function measure(descriptor: number, readOnly: boolean): OpenImage {
  const head = new Uint8Array(SECTOR_BYTES);
  const length = readSync(descriptor, head, 0, head.length, 0);
  const file = fstatSync(descriptor);
  // A drive onto which a compressed image was copied by mistake can still be formatted.
  const refusal = file.isFile() || readOnly ? containerRefusal(head) : undefined;
  if (refusal) throw new Error(refusal);
  if (length === 0) throw new Error('it is empty');
  if (length < SECTOR_BYTES) throw new Error(`its ${length} bytes are less than one sector`);
  if (!file.isFile()) return { descriptor, sectors: deviceSectors(descriptor), tail: new Uint8Array() };
  const trailer = Buffer.alloc(SECTOR_BYTES);
  readSync(descriptor, trailer, 0, SECTOR_BYTES, file.size - SECTOR_BYTES);
  const diskBytes = diskBytesOf(file.size, trailer);
  const sectors = Math.floor(diskBytes / SECTOR_BYTES);
  if (sectors === 0) throw new Error(`its ${diskBytes} bytes of disk are less than one sector`);
  const tail = new Uint8Array(diskBytes % SECTOR_BYTES);
  readSync(descriptor, tail, 0, tail.length, sectors * SECTOR_BYTES);
  return { descriptor, sectors, tail, fileBytes: file.size };
}

function openFlags(file: Stats, readOnly: boolean): number {
  if (file.isDirectory()) throw new Error('it is a directory');
  // Opening a pipe would wait for its other end.
  if (!file.isFile() && !file.isBlockDevice()) throw new Error('it is neither a file nor a block device');
  if (readOnly) return constants.O_RDONLY;
  // With O_EXCL, Linux refuses a device that the host has mounted.
  return constants.O_RDWR | (file.isBlockDevice() && process.platform === 'linux' ? constants.O_EXCL : 0);
}

export function imageInUse(): Error {
  const message = 'another writer has it open (a second process, or a machine in this one that was not shut down)';
  return Object.assign(new Error(message), { code: 'EBUSY' });
}

/** Opens and checks an image, and locks it unless `readOnly`. */
export function openImage(path: string, readOnly: boolean): OpenImage {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, openFlags(statSync(path), readOnly));
    const image = measure(descriptor, readOnly);
    if (readOnly) return image;
    const unlock = lockForWriting(path, descriptor);
    if (!unlock) throw imageInUse();
    return { ...image, unlock };
  } catch (error) {
    if (descriptor !== undefined) closeSync(descriptor);
    const { code = '' } = error as NodeJS.ErrnoException;
    const concernsWriting = !readOnly && (code === 'EBUSY' || WRITE_REFUSALS.includes(code));
    throw hostError(`cannot open the image ${path}${concernsWriting ? ' for writing' : ''}`, error);
  }
}
