import { clusterOffset } from '../../fs/fat/boot-sector.js';
import { defragStep } from '../../fs/fat/defrag.js';
import { FatFormat } from '../../fs/fat/fat-format.js';
import { isDirectory } from '../../fs/volume/namespace.js';
import { Volume } from '../../fs/volume/volume.js';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import { checkInteger, type FailureValues } from '../../kos/edge/edge.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EBUSY, EISDIR, ENOTSUP } from '../../kos/edge/errno.js';
import type { FileSystem } from '../../kos/vfs/filesystem.js';
import type { Vfs } from '../../kos/vfs/vfs.js';

export const PLACEMENT_FAILURES: FailureValues<PlacementCalls> = { fs_fat_extents: null };

function fatVolume(fs: FileSystem): Volume & { format: FatFormat } {
  if (fs instanceof Volume && fs.format instanceof FatFormat) return fs as Volume & { format: FatFormat };
  throw new ErrnoError(ENOTSUP, `it is on ${fs.type}, not on FAT`);
}

/** Where on a FAT volume its files lie. Some loaders read a game by sector, and need it in one piece. */
export class PlacementCalls {
  readonly #vfs: Vfs;

  constructor(vfs: Vfs) {
    this.#vfs = vfs;
  }

  /** The pieces of a file or directory in order, as whole clusters. Sectors count from the start of the disk. */
  fs_fat_extents(path: string): { firstSector: number; sectors: number }[] | null {
    return this.#vfs.withPath(path, true, (fs, rest) => {
      const volume = fatVolume(fs);
      const { format } = volume;
      const { geometry } = format.structures;
      return format.runsOf(volume.existing(rest).node).map(({ first, count }) => ({
        firstSector: format.firstSector + clusterOffset(geometry, first) / SECTOR_BYTES,
        sectors: (count * geometry.clusterBytes) / SECTOR_BYTES,
      }));
    });
  }

  /**
   * Says that this empty file is about to get `size` bytes, so that they go to one free run if there is one.
   * Nothing is reserved: another writer may come between. ENOSPC if they cannot fit at all.
   */
  fs_fat_expect(fd: number, size: number): number {
    this.#vfs.withFile(fd, (fs) => {
      const volume = fatVolume(fs);
      checkInteger('the size', size);
      volume.beginChange();
      volume.format.expect(size);
    });
    return 0;
  }

  /** Joins a file's pieces, durably. It moves about `limit` bytes at most, and returns how many are left to move. */
  fs_fat_defrag(path: string, limit = Number.MAX_SAFE_INTEGER): number {
    checkInteger('the limit', limit, 1);
    return this.#vfs.withPath(path, true, (fs, rest) => {
      const volume = fatVolume(fs);
      const { node } = volume.existing(rest);
      if (isDirectory(node)) throw new ErrnoError(EISDIR, 'is a directory');
      if (volume.isOpen(node)) throw new ErrnoError(EBUSY, 'the file is open');
      volume.beginChange();
      return defragStep(volume.format, node, limit);
    });
  }
}
