import { posix } from 'node:path';
import { S_ISDIR } from 'dreamdisk';
import { changeDisk, type Disk, volumeOf, type DiskOptions } from '../files/disk.js';
import { splitTarget, tryEach } from '../terminal/failure.js';
import { copyTrees } from '../files/copy.js';
import { DiskSource } from '../files/disk-source.js';
import { DiskTarget } from '../files/disk-target.js';
import { removeTree } from '../files/remove.js';
import { scan } from '../files/tree.js';

/** The original goes only after the whole copy is durable. */
async function moveToOtherVolume(disk: Disk, from: string, to: string): Promise<void> {
  const source = new DiskSource(disk);
  const tree = { ...scan(source, source.describe(from)), name: posix.basename(to) };
  const parent = source.describe(posix.dirname(to)).path;
  if (!tree.isComplete || !(await copyTrees(source, [tree], new DiskTarget(disk), parent))) {
    throw new Error(`${from}: kept, as not all of it could be copied`);
  }
  disk.checkWrite(disk.kos.fs_sync(volumeOf(to)), to);
  await removeTree(disk, tree);
}

/** Tells entries apart whatever their spelling. */
function identify(disk: Disk, path: string): string | undefined {
  const stat = disk.find(path);
  return stat && `${volumeOf(path)}:${stat.st_ino}`;
}

export default function mv(image: string, operands: string[], options: DiskOptions): Promise<void> {
  const [sources, target] = splitTarget(operands, 'the new name or directory');
  return changeDisk(image, options, (disk) => {
    const destination = disk.resolveVolume(target);
    const isDirectory = S_ISDIR(disk.find(destination)?.st_mode ?? 0);
    if (!isDirectory && (sources.length > 1 || target.endsWith('/'))) {
      throw new Error(`${destination}: is not a directory`);
    }
    const arrived = new Set<string | undefined>();
    return tryEach(sources, async (operand) => {
      const from = disk.resolveInside(operand);
      // On FAT, `mv saves SAVES` finds a directory under the new name: the one to be renamed.
      const goesInside = isDirectory && identify(disk, from) !== identify(disk, destination);
      const to = goesInside ? `${destination}/${posix.basename(from)}` : destination;
      if (arrived.has(identify(disk, to))) throw new Error(`${from}: would replace ${to}, which was just moved`);
      if (volumeOf(from) === volumeOf(to)) disk.check(disk.kos.fs_rename(from, to), from);
      else await moveToOtherVolume(disk, from, to);
      arrived.add(identify(disk, to));
    });
  });
}
