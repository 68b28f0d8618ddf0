import type { Disk } from './disk.js';
import { stopIfInterrupted } from '../terminal/interrupts.js';
import { flatten, type Tree } from './tree.js';

/** Removes a scanned tree. Not a damaged one: a directory that is linked twice may hold someone else's files. */
export async function removeTree(disk: Disk, tree: Tree): Promise<void> {
  if (!tree.isComplete) throw new Error(`${tree.path}: not removed, as it is damaged; run dreamdisk fsck --repair`);
  for (const { path, isDirectory } of flatten(tree).reverse()) {
    await stopIfInterrupted();
    disk.check(isDirectory ? disk.kos.fs_rmdir(path) : disk.kos.fs_unlink(path), path);
  }
}
