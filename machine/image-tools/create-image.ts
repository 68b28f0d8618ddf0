import { closeSync, fchmodSync, ftruncateSync, linkSync, lstatSync, openSync } from 'node:fs';
import { realpathSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { checkKeys } from '../../hw/support/checks.js';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import { endOf } from '../../kos/partitions/partition.js';
import { wipeSignatures } from '../../kos/partitions/wipe.js';
import { contextOf } from '../boot/context.js';
import type { Kernel } from '../boot/kernel.js';
import { type FileMedia, fileMedia } from '../image-file/file-media.js';
import { hostError } from '../image-file/host-error.js';
import {
  aligned,
  ALIGNMENT_SECTORS,
  type OpenSpec,
  type PlannedVolume,
  planPartitions,
  planVolume,
  sectorsFor,
  specOf,
} from './layout.js';
import { must, withMachine } from './machine.js';
import { imageInUse } from '../image-file/open-image.js';
import { formatVolume, partitionDisk } from './partition-disk.js';
import { syncFolder } from '../image-file/sync-folder.js';
import { lockForWriting } from '../image-file/writer-lock.js';

export interface CreateImageOptions {
  partitions: readonly OpenSpec[];
  /** The one volume takes the whole image, and there is no partition table. */
  unpartitioned?: boolean;
  /** The image's bytes, if it is to be larger than its partitions need or one of them is the `rest`. */
  size?: number;
  /** Replaces an existing file, once the new image is whole. */
  force?: boolean;
  /** With `force`, a block device is formatted in place. Without this it is refused. */
  device?: boolean;
  /** A fixed present, in seconds since 1970. The same options then give the same bytes. */
  time?: number;
  /** Fills the formatted volumes, which are not mounted yet. `file` is the image under its temporary name. */
  populate?: (kos: Kernel, file: string) => unknown;
}

interface Plan {
  sectors: number;
  volumes: PlannedVolume[];
}

/** The file that the image is to become. */
interface Destination {
  path: string;
  /** The permissions of the file that is being replaced. */
  mode?: number;
  release?(): void;
}

const OPTION_KEYS = ['partitions', 'unpartitioned', 'size', 'force', 'device', 'time', 'populate'];
const PERMISSION_BITS = 0o777;
const alreadyExists = (): Error => Object.assign(new Error('the file exists; force replaces it'), { code: 'EEXIST' });
const exists = (path: string): boolean => lstatSync(path, { throwIfNoEntry: false }) !== undefined;

function plan({ partitions, unpartitioned, size }: CreateImageOptions, deviceSectors?: number): Plan {
  const sectors = size === undefined ? deviceSectors : sectorsFor(size);
  if (sectors! > deviceSectors!) throw new Error(`the device has ${deviceSectors} sectors, not ${sectors}`);
  if (unpartitioned) {
    if (partitions?.length !== 1) throw new Error('an unpartitioned image holds exactly one volume');
    const volume = planVolume(partitions[0], sectors);
    if (size !== undefined && volume.sectors !== sectors)
      throw new Error('an unpartitioned image has the size of its volume');
    return { sectors: volume.sectors, volumes: [volume] };
  }
  const volumes = planPartitions(partitions, sectors);
  const last = volumes.at(-1);
  // A CHS drive ends with its last whole cylinder, so the spare room keeps every partition within its reach.
  return { sectors: sectors ?? aligned(last ? endOf(last) : 0) + ALIGNMENT_SECTORS, volumes };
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

/** A volume may end before its device does, and a GPT has a copy at the very end. */
function wipeDisk(kos: Kernel): void {
  const { core, mounter } = contextOf(kos);
  const dev = must(kos, kos.g1_ata_blockdev_for_device(1));
  must(kos, core.edge.wrap('createImage', () => mounter.withIdleDevice(dev, true, wipeSignatures), null)());
}

function build(
  disk: string | FileMedia,
  file: string,
  { volumes }: Plan,
  options: CreateImageOptions,
): Promise<unknown> {
  const { unpartitioned, time, populate } = options;
  const diskId = time === undefined ? Math.floor(Math.random() * 2 ** 32) : undefined;
  return withMachine({ disk, time }, (kos) => {
    if (unpartitioned && disk !== file) wipeDisk(kos);
    if (unpartitioned) formatVolume(kos, volumes[0]);
    else partitionDisk(kos, volumes.map(specOf), { diskId });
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

/**
 * Makes a sparse, formatted image. It appears at `path` only when it is whole; a failure leaves nothing behind.
 * A device is written in place, once every option has been checked.
 */
export async function createImage(path: string, options: CreateImageOptions): Promise<void> {
  checkKeys("createImage's options", options, OPTION_KEYS);
  function step<Result>(action: () => Result): Result {
    try {
      return action();
    } catch (error) {
      throw hostError(`cannot create ${path}`, error);
    }
  }

  if (options.device && options.force && step(() => statSync(path, { throwIfNoEntry: false }))?.isBlockDevice()) {
    const media = fileMedia(path);
    try {
      const planned = step(() => plan(options, media.sectors));
      return void (await build(media, path, planned, options));
    } finally {
      media.close();
    }
  }

  const planned = step(() => plan(options));
  const destination = step(() => claim(path, options.force ?? false));
  const folder = dirname(destination.path);
  const file = join(folder, `.dreamdisk-${Math.random().toString(36).slice(2)}.tmp`);
  try {
    step(() => makeSparseFile(file, planned.sectors * SECTOR_BYTES, destination.mode));
    await build(file, file, planned, options);
    step(() => (destination.release ? renameSync : nameNewFile)(file, destination.path));
  } finally {
    destination.release?.();
    rmSync(file, { force: true });
  }
  syncFolder(folder);
}
