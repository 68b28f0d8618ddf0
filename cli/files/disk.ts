import { posix } from 'node:path';
import {
  boot,
  EIO,
  ENOENT,
  ENOSPC,
  EROFS,
  isDiscImage,
  type Kernel,
  S_ISDIR,
  type stat_t,
  type VolumeInfo,
} from 'dreamdisk';
import { FatalError, NoRoomError, reportFailure, warn } from '../terminal/failure.js';
import { CHUNK_BYTES, namesContent } from './tree.js';
import { deferInterrupts } from '../terminal/interrupts.js';
import { sourceDate } from './source-date.js';

export interface DiskOptions {
  codePage?: number;
}

const DISC_ROOT = '/cd';

export const mountPoint = (slot: number): string => `/hd${slot}`;
export const volumeOf = (path: string): string => /^\/?[^/]*/.exec(path)![0];

/** The volumes of an image and nothing else of the VFS, with failures thrown instead of returned. */
export class Disk {
  readonly volumes: VolumeInfo[];
  readonly mountPoints: string[];

  /** A disc has no `volumes`, and is mounted already. */
  constructor(
    readonly kos: Kernel,
    readonly isDisc = false,
  ) {
    if (isDisc) this.check(kos.fs_stat(DISC_ROOT, 0), DISC_ROOT);
    this.volumes = isDisc ? [] : this.check(kos.mountAll(), 'the partition table');
    this.mountPoints = isDisc ? [DISC_ROOT] : this.volumes.flatMap(({ path }) => path ?? []);
  }

  /** The volume that holds a resolved path. */
  volumeAt(path: string): VolumeInfo | undefined {
    const root = volumeOf(path);
    return this.volumes.find((volume) => volume.path === root);
  }

  isFat(path: string): boolean {
    return this.volumeAt(path)?.driver === 'fat';
  }

  /** A buffer in guest RAM. That is where DMA works, which spares the driver a copy. */
  newChunk(): Uint8Array {
    return this.check(this.kos.memalign(32, CHUNK_BYTES), 'a buffer');
  }

  /** The absolute form of a path that the user gave: `/`, or a path in a mounted volume. */
  resolve(operand: string): string {
    if (operand === '') throw new Error('an empty path names nothing');
    const absolute = posix.resolve('/', operand);
    if (absolute === '/') return absolute;
    const root = volumeOf(absolute).toLowerCase();
    const volume = this.volumes.find(({ slot }) => mountPoint(slot) === root);
    if (this.mountPoints.includes(root)) return root + absolute.slice(root.length);
    if (volume) throw new Error(`${root}: ${volume.error}`);
    const known = this.mountPoints.join(', ') || 'none that can be mounted';
    throw new Error(`${operand}: not in a volume of this image, which has ${known}`);
  }

  /** As `resolve`, for a place that is to be written to. */
  resolveVolume(operand: string): string {
    const path = this.resolve(operand);
    if (path === '/') throw new Error(`/: holds only the volumes; name one, such as ${this.mountPoints[0] ?? '/hd0'}`);
    return path;
  }

  /** As `resolve`, for something that is to be made, moved or removed. */
  resolveInside(operand: string): string {
    if (namesContent(operand)) throw new Error(`${operand}: ends in . or ..; give the directory's own name`);
    const path = this.resolveVolume(operand);
    if (path === volumeOf(path)) throw new Error(`${path}: is the root of a volume`);
    return path;
  }

  /** Passes on the result of a kernel call, or throws its cause. */
  check<Result>(result: Result | null, path: string): Result {
    if (result === null || result === -1) throw this.failure(path);
    return result;
  }

  /** Why the last kernel call, which concerned `path`, failed. */
  failure(path: string): Error {
    const { errno, lastError } = this.kos;
    const message = lastError.startsWith(path) ? lastError : `${path}: ${lastError}`;
    return errno === ENOSPC ? new NoRoomError(message) : errno === EROFS ? new FatalError(message) : new Error(message);
  }

  /** As `check`, for a call that writes: once the drive fails, further files would only fail too. */
  checkWrite(result: number, path: string): number {
    if (result === -1 && this.kos.errno === EIO) throw new FatalError(this.failure(path).message);
    return this.check(result, path);
  }

  /** Undefined if nothing has that name. */
  find(path: string): stat_t | undefined {
    const stat = this.kos.fs_stat(path, 0);
    return !stat && this.kos.errno === ENOENT ? undefined : this.check(stat, path);
  }

  isDirectory(path: string): boolean {
    return S_ISDIR(this.find(path)?.st_mode ?? 0);
  }

  /** Makes a directory, and those above it that are missing. */
  makeDirectories(path: string): void {
    if (this.isDirectory(path)) return;
    this.makeDirectories(posix.dirname(path));
    this.check(this.kos.fs_mkdir(path), path);
  }

  warnOfRefusedVolumes(): void {
    for (const { slot, error } of this.volumes) if (error) warn(`${mountPoint(slot)}: ${error}`);
  }
}

/** What was done before a failure still has to reach the image, so the machine is shut down either way. */
async function useDisk(kos: Kernel, isDisc: boolean, work: (disk: Disk) => unknown): Promise<void> {
  try {
    await work(new Disk(kos, isDisc));
  } catch (error) {
    reportFailure(error);
  }
  await kos.shutdown().catch((error: Error) => {
    reportFailure(error);
    warn('the latest changes may be lost; older files are intact, and dreamdisk fsck --repair frees any leaked space');
  });
}

/** Runs `work` on an image that is opened read-only and not locked. */
export function readDisk(image: string, { codePage }: DiskOptions, work: (disk: Disk) => unknown): Promise<void> {
  if (isDiscImage(image)) return useDisk(boot({ cd: image }), true, work);
  return useDisk(boot({ disk: image, readOnly: true, time: sourceDate(), codePage }), false, work);
}

export function refuseDisc(image: string): void {
  if (isDiscImage(image)) throw new Error(`${image}: is the image of a disc, which can only be read`);
}

export function changeDisk(image: string, { codePage }: DiskOptions, work: (disk: Disk) => unknown): Promise<void> {
  refuseDisc(image);
  return deferInterrupts(() => useDisk(boot({ disk: image, time: sourceDate(), codePage }), false, work));
}
