import { posix } from 'node:path';
import type { CruzFormat } from '../../fs/cruz/cruz-format.js';
import { isDirectory } from '../../fs/volume/namespace.js';
import type { Volume } from '../../fs/volume/volume.js';
import { messageOf } from '../../kos/edge/errno-error.js';
import { Machine } from '../../machine/boot/boot.js';
import type { Kernel } from '../../machine/boot/kernel.js';

const MOUNT_POINT = '/cruz';
const WRITE_REFUSALS = ['EACCES', 'EPERM', 'EROFS'];

/** Keeps a name from a disk from steering the terminal, or from passing for two lines. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

export function report(call: string, error: unknown): void {
  process.stderr.write(`${call}: ${printable(messageOf(error))}\n`);
}

export function checkPath(path: string): void {
  if (typeof path !== 'string' || path === '') throw new Error('the path must be a string that is not empty');
}

function bootOn(disk: string): Machine {
  try {
    return new Machine({ disk });
  } catch (error) {
    if (!WRITE_REFUSALS.includes((error as NodeJS.ErrnoException).code ?? '')) throw error;
    return new Machine({ disk, readOnly: true });
  }
}

/** The machine behind the `cr_*` calls, with an image's Cruz volume mounted. Failures are thrown. */
export class CruzDisk {
  readonly kos: Kernel;
  private readonly machine: Machine;

  constructor(image: string) {
    checkPath(image);
    this.machine = bootOn(image);
    const kos = (this.kos = this.machine.kos);
    try {
      const volume = this.must(kos.volumes()).find(({ driver }) => driver === 'cruz');
      if (!volume) throw new Error(`${image} holds no Cruz volume`);
      const dev = this.must(kos.g1_ata_blockdev_for_range(volume.firstSector, volume.sectors, 1));
      this.must(kos.fs_cruz_mount(MOUNT_POINT, dev, this.machine.context.core.diskIsReadOnly ? 0 : 1));
    } catch (error) {
      this.close();
      throw error;
    }
  }

  close(): void {
    this.machine.close();
  }

  /** The VFS's name for a path on the volume. No number of `..` leads out of it. */
  resolve(path: string): string {
    checkPath(path);
    return posix.join(MOUNT_POINT, posix.resolve('/', path));
  }

  /** The result of a kernel call, or else its failure as an error in the volume's own terms. */
  must<Result>(result: Result | null): Result {
    if (result !== null && result !== -1) return result;
    throw new Error(this.kos.lastError.replace(`${MOUNT_POINT}/`, '/'));
  }

  storedNames(path: string): Iterable<string> {
    this.must(this.kos.fs_stat(this.resolve(path), 0));
    const { node } = this.volume.existing(posix.resolve('/', path));
    if (!isDirectory(node)) throw new Error(`${path}: not a directory`);
    return (this.volume.format as CruzFormat).storedNames(node);
  }

  storedBitmap(): Uint8Array {
    return (this.volume.format as CruzFormat).storedBitmap();
  }

  /** This machine never has a second thread, so the mount's lock is not needed. */
  private get volume(): Volume {
    return this.machine.context.mounter.mountAt(MOUNT_POINT).fs as Volume;
  }
}
