import { posix } from 'node:path';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import { O_DIR, O_RDONLY } from '../../kos/vfs/constants.js';
import type { Kernel } from '../boot/kernel.js';
import { must } from './machine.js';

const SECTOR_SLOTS = 16;
const LONG_SLOT_UNITS = 13;
/** An 8.3 name whose parts have one case each. */
const SHORT_NAME = /^([A-Z\d_~-]{1,8}|[a-z\d_~-]{1,8})(\.([A-Z\d_~-]{1,3}|[a-z\d_~-]{1,3}))?$/;

const slotsOf = (name: string): number => 1 + (SHORT_NAME.test(name) ? 0 : Math.ceil(name.length / LONG_SLOT_UNITS));

function fillsOneSector(kos: Kernel, root: string): boolean {
  const descriptor = must(kos, kos.fs_open(root, O_RDONLY | O_DIR));
  let slots = 0;
  for (let entry; slots < SECTOR_SLOTS && (entry = kos.fs_readdir(descriptor));) {
    if (entry.name !== '.' && entry.name !== '..') slots += slotsOf(entry.name);
  }
  kos.fs_close(descriptor);
  return slots >= SECTOR_SLOTS;
}

/** KOS's driver loses its way at the end of a directory's first cluster, or of the first sector of a fixed root. */
function isTooLong(kos: Kernel, directory: string): boolean {
  const extents = must(kos, kos.fs_fat_extents(directory));
  if (extents.length === 0) return fillsOneSector(kos, directory);
  return extents.length > 1 || extents[0].sectors * SECTOR_BYTES > must(kos, kos.fs_stat(directory, 0)).st_blksize;
}

function note(paths: string[], problem: string): string[] {
  if (paths.length === 0) return [];
  return [`${paths[0]}${paths.length > 1 ? ` and ${paths.length - 1} more` : ''}: ${problem}`];
}

/** Why an unchanged KallistiOS could not reach some of these absolute paths, which lie on mounted FAT volumes. */
export function kosPathNotes(kos: Kernel, paths: readonly string[]): string[] {
  const directories = [...new Set(paths.map((path) => posix.dirname(path)))];
  return [
    ...note(
      directories.filter((directory) => isTooLong(kos, directory)),
      'too many names for KOS to find the long ones; use fat32 with a larger cluster=, or more directories',
    ),
    ...note(
      paths.filter((path) => /[^ -~]/.test(posix.basename(path))),
      'KOS cannot open a name that is not ASCII',
    ),
  ];
}
