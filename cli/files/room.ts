import { S_ISDIR } from 'dreamdisk';
import { NoRoomError } from '../terminal/failure.js';
import { exactSizeText } from '../terminal/text.js';
import type { Disk } from './disk.js';
import { CHUNK_BYTES, type Entry, flatten, MAX_FILE_BYTES, totalBytes, type Tree } from './tree.js';

/** On a volume past 8 GiB, counting the free space takes longer than a small copy does. */
const LARGE_VOLUME_SECTORS = 1 << 24;

/**
 * Throws if the trees cannot fit in `destination`, even once `leaving` is removed. It counts the least that they
 * can take, so it never refuses what would fit.
 */
export function checkRoom(disk: Disk, trees: Tree[], destination: string, leaving: Tree[] = []): void {
  const isSmall = totalBytes(trees.flatMap((tree) => flatten(tree))) <= CHUNK_BYTES;
  if (trees.length === 0 || (isSmall && disk.volumeAt(destination)!.sectors > LARGE_VOLUME_SECTORS)) return;
  const { f_bsize, f_bfree } = disk.check(disk.kos.fs_statvfs(destination), destination);
  const indexBlocks = disk.isFat(destination) ? 0 : 1;
  const roomFor = ({ isDirectory, size }: Pick<Entry, 'isDirectory' | 'size'>): number =>
    f_bsize * (isDirectory ? 1 : indexBlocks + Math.ceil(size / f_bsize));

  let [held, needed, replaces] = [0, 0, false];
  function add(tree: Tree, parent: string | undefined): void {
    // Such a file is refused by itself, and the others are copied.
    if (tree.size > MAX_FILE_BYTES) return;
    const path = parent && (tree.name ? `${parent}/${tree.name}` : parent);
    const old = path ? disk.kos.fs_stat(path, 0) : null;
    const isMerged = old !== null && S_ISDIR(old.st_mode);
    if (!(isMerged && tree.isDirectory)) needed = Math.max(needed, (held += roomFor(tree)));
    if (old && !isMerged && !tree.isDirectory) {
      held -= roomFor({ isDirectory: false, size: old.st_size });
      replaces = true;
    }
    for (const child of tree.children) add(child, isMerged ? path : undefined);
  }
  for (const tree of trees) add(tree, destination);

  const freed = leaving.flatMap((tree) => flatten(tree)).reduce((sum, entry) => sum + roomFor(entry), 0);
  const free = f_bfree * f_bsize + freed;
  if (needed <= free) return;
  const where = trees.length === 1 && trees[0].name ? `${destination}/${trees[0].name}` : destination;
  const why = replaces ? ' (a file is removed only once its replacement is whole)' : '';
  throw new NoRoomError(
    `${where}: not copied, as the volume is too full: ${exactSizeText(needed)} needed${why}, ${exactSizeText(free)} free`,
  );
}
