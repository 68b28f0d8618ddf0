import type { Problem } from 'dreamdisk';
import { warn } from '../terminal/failure.js';
import { type Disk, volumeOf } from './disk.js';

/** Checks the volume that holds `path`, which must have no open file. */
export function checkVolume(disk: Disk, path: string, repair = false): Problem[] {
  const { kos } = disk;
  const root = volumeOf(path);
  const { firstSector, sectors } = disk.volumeAt(path)!;
  const dev = disk.check(kos.g1_ata_blockdev_for_range(firstSector, sectors, 1), root);
  disk.checkWrite(kos.fs_unmount(root), root);
  try {
    return disk.check(disk.isFat(path) ? kos.fs_fat_check(dev, repair) : kos.fs_cruz_check(dev, repair), root);
  } finally {
    kos.mountAll();
  }
}

/** Frees the space that an interrupted write leaked, unless the volume has any real damage. True if it did. */
export function reclaimLeaks(disk: Disk, path: string): boolean {
  const problems = checkVolume(disk, path);
  if (problems.length === 0 || !problems.every(({ harmless }) => harmless)) return false;
  checkVolume(disk, path, true);
  warn(`${volumeOf(path)}: tidied up after an interrupted write`);
  return true;
}
