import { closeSync, constants, fstatSync, openSync, readSync, type Stats, statSync } from 'node:fs';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import { containerRefusal } from './containers.js';
import { hostError } from './host-error.js';
import { lockForWriting, type Unlock } from './writer-lock.js';

export interface OpenImage {
  descriptor: number;
  /** Whole sectors; a partial one at the end is left alone. */
  sectors: number;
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

function measure(descriptor: number): number {
  const head = new Uint8Array(SECTOR_BYTES);
  const length = readSync(descriptor, head, 0, head.length, 0);
  const refusal = containerRefusal(head);
  if (refusal) throw new Error(refusal);
  if (length === 0) throw new Error('it is empty');
  if (length < SECTOR_BYTES) throw new Error(`its ${length} bytes are less than one sector`);
  const file = fstatSync(descriptor);
  return file.isFile() ? Math.floor(file.size / SECTOR_BYTES) : deviceSectors(descriptor);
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
    const sectors = measure(descriptor);
    if (readOnly) return { descriptor, sectors };
    const unlock = lockForWriting(path, descriptor);
    if (!unlock) throw imageInUse();
    return { descriptor, sectors, unlock };
  } catch (error) {
    if (descriptor !== undefined) closeSync(descriptor);
    const { code = '' } = error as NodeJS.ErrnoException;
    const concernsWriting = !readOnly && (code === 'EBUSY' || WRITE_REFUSALS.includes(code));
    throw hostError(`cannot open the image ${path}${concernsWriting ? ' for writing' : ''}`, error);
  }
}
