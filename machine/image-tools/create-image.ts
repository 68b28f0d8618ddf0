import { closeSync, fchmodSync, fsyncSync, ftruncateSync, linkSync, lstatSync, openSync } from 'node:fs';
import { realpathSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import { endOf } from '../../kos/partitions/partition.js';
import type { Kernel } from '../boot/kernel.js';
import { hostError } from '../image-file/host-error.js';
import { aligned, ALIGNMENT_SECTORS, type PartitionSpec, planPartitions, planVolume, sectorsFor } from './layout.js';
import { withMachine } from './machine.js';
import { imageInUse } from '../image-file/open-image.js';
import { formatVolume, partitionDisk } from './partition-disk.js';
import { lockForWriting } from '../image-file/writer-lock.js';

export interface CreateImageOptions {
  partitions: readonly PartitionSpec[];
  /** The one volume takes the whole image, and there is no partition table. */
  unpartitioned?: boolean;
  /** Bytes in a partitioned image, for one that is to be larger than its partitions need. */
  size?: number;
  /** Replaces an existing file, once the new image is whole. */
  force?: boolean;
  /** A fixed present, in seconds since 1970. The same options then give the same bytes. */
  time?: number;
  /** Fills the formatted volumes, which are not mounted yet. `file` is the image under its temporary name. */
  populate?: (kos: Kernel, file: string) => unknown;
}

/** The file that the image is to become. */
interface Destination {
  path: string;
  /** The permissions of the file that is being replaced. */
  mode?: number;
  release?(): void;
}

const PERMISSION_BITS = 0o777;
const alreadyExists = (): Error => Object.assign(new Error('the file exists; force replaces it'), { code: 'EEXIST' });
const exists = (path: string): boolean => lstatSync(path, { throwIfNoEntry: false }) !== undefined;

function imageSectors({ partitions, unpartitioned, size }: CreateImageOptions): number {
  if (unpartitioned && partitions.length !== 1) throw new Error('an unpartitioned image holds exactly one volume');
  if (unpartitioned && size !== undefined) throw new Error('an unpartitioned image has the size of its volume');
  if (unpartitioned) return planVolume(partitions[0], 0).sectors;
  const sectors = size === undefined ? undefined : sectorsFor(size);
  const last = planPartitions(partitions, sectors).at(-1);
  // A CHS drive ends with its last whole cylinder, so the spare room keeps every partition within its reach.
  return sectors ?? aligned(last ? endOf(last) : 0) + ALIGNMENT_SECTORS;
}

/** An image that is to be replaced stays locked until then: a writer would lose all its work. */
function claim(path: string, force: boolean): Destination {
  if (!exists(path)) return { path };
  if (!force) throw alreadyExists();
  const old = statSync(path);
  if (!old.isFile()) throw new Error('it is not a regular file');
  const descriptor = openSync(path, 'r');
  const unlock = lockForWriting(path, descriptor);
  const release = (): void => {
    unlock?.();
    closeSync(descriptor);
  };
  if (unlock) return { path: realpathSync(path), mode: old.mode & PERMISSION_BITS, release };
  release();
  throw imageInUse();
}

function makeSparseFile(path: string, bytes: number, mode: number | undefined): void {
  const descriptor = openSync(path, 'wx');
  try {
    // The owner must be able to write the image that is being made.
    if (mode !== undefined) fchmodSync(descriptor, mode | 0o600);
    ftruncateSync(descriptor, bytes);
  } finally {
    closeSync(descriptor);
  }
}

function build(file: string, { partitions, unpartitioned, time, populate }: CreateImageOptions): Promise<unknown> {
  const diskId = time === undefined ? Math.floor(Math.random() * 2 ** 32) : undefined;
  return withMachine({ disk: file, time }, (kos) => {
    if (unpartitioned) formatVolume(kos, planVolume(partitions[0], 0));
    else partitionDisk(kos, partitions, { diskId });
    return populate?.(kos, file);
  });
}

/** Unlike a rename, a link fails if a file of that name has appeared in the meantime. */
function nameNewFile(file: string, path: string): void {
  try {
    linkSync(file, path);
  } catch {
    if (exists(path)) throw alreadyExists();
    // The host's filesystem has no hard links.
    renameSync(file, path);
  }
}

function syncFolder(folder: string): void {
  try {
    const descriptor = openSync(folder, 'r');
    try {
      fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
  } catch {
    // Windows and some network filesystems cannot sync a folder. The image is in place all the same.
  }
}

/** Makes a sparse, formatted image. It appears at `path` only when it is whole; a failure leaves nothing behind. */
export async function createImage(path: string, options: CreateImageOptions): Promise<void> {
  function step<Result>(action: () => Result): Result {
    try {
      return action();
    } catch (error) {
      throw hostError(`cannot create ${path}`, error);
    }
  }

  const bytes = step(() => imageSectors(options)) * SECTOR_BYTES;
  const destination = step(() => claim(path, options.force ?? false));
  const folder = dirname(destination.path);
  const file = join(folder, `.dreamdisk-${Math.random().toString(36).slice(2)}.tmp`);
  try {
    step(() => makeSparseFile(file, bytes, destination.mode));
    await build(file, options);
    step(() => (destination.release ? renameSync : nameNewFile)(file, destination.path));
  } finally {
    destination.release?.();
    rmSync(file, { force: true });
  }
  syncFolder(folder);
}
