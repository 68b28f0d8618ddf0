import { posix } from 'node:path';
import { PATH_MAX } from 'dreamdisk';
import { changeDisk, type Disk, volumeOf, type DiskOptions } from '../files/disk.js';
import { splitTarget, type TargetOptions, tryEach, UsageError } from '../terminal/failure.js';
import { copyTrees } from '../files/copy.js';
import { DiskSource } from '../files/disk-source.js';
import { DiskTarget, fitsPath } from '../files/disk-target.js';
import { expandPatterns } from '../files/patterns.js';
import { removeTree } from '../files/remove.js';
import { checkRoom } from '../files/room.js';
import { flatten, scan } from '../files/tree.js';

/** The original goes only after the whole copy is durable. */
async function moveToOtherVolume(disk: Disk, from: string, to: string): Promise<void> {
  const source = new DiskSource(disk);
  const tree = { ...scan(source, source.describe(from)), name: posix.basename(to) };
  const parent = source.describe(posix.dirname(to)).path;
  checkRoom(disk, [tree], parent);
  if (!tree.isComplete || !(await copyTrees(source, [tree], new DiskTarget(disk), parent))) {
    throw new Error(`${from}: kept, as not all of it could be copied`);
  }
  disk.checkWrite(disk.kos.fs_sync(volumeOf(to)), to);
  await removeTree(disk, tree);
}

/** A longer name for a directory must not put what is in it out of reach. */
function checkDepth(disk: Disk, from: string, to: string): void {
  if (Buffer.byteLength(to) <= Buffer.byteLength(from)) return;
  const source = new DiskSource(disk);
  if (flatten(scan(source, source.describe(from))).every(({ path }) => fitsPath(to + path.slice(from.length)))) return;
  throw new Error(`${from}: not moved, as a path below it would have more than ${PATH_MAX - 1} bytes`);
}

/** Tells entries apart whatever their spelling. */
function identify(disk: Disk, path: string): string | undefined {
  const stat = disk.find(path);
  return stat && `${volumeOf(path)}:${stat.st_ino}`;
}

export default function mv(image: string, operands: string[], options: DiskOptions & TargetOptions): Promise<void> {
  const [patterns, target] = splitTarget(operands, 'the new name or directory', options);
  return changeDisk(image, options, async (disk) => {
    const sources = await expandPatterns(disk, patterns);
    if (!options.targetDirectory && sources.length > 1) {
      throw new UsageError(`-T takes one source, and the pattern matches ${sources.length}`);
    }
    const destination = disk.resolveVolume(target);
    const isDirectory = disk.isDirectory(destination);
    if (!isDirectory && (patterns.length > 1 || sources.length > 1 || target.endsWith('/'))) {
      throw new Error(`${destination}: is not a directory`);
    }
    const arrived = new Set<string | undefined>();
    return tryEach(sources, async (operand) => {
      const from = disk.resolveInside(operand);
      // On FAT, `mv saves SAVES` finds a directory under the new name: the one to be renamed.
      const goesInside = options.targetDirectory && isDirectory && identify(disk, from) !== identify(disk, destination);
      const to = goesInside ? `${destination}/${posix.basename(from)}` : destination;
      if (arrived.has(identify(disk, to))) throw new Error(`${from}: would replace ${to}, which was just moved`);
      checkDepth(disk, from, to);
      if (volumeOf(from) === volumeOf(to)) disk.check(disk.kos.fs_rename(from, to), from);
      else await moveToOtherVolume(disk, from, to);
      arrived.add(identify(disk, to));
    });
  });
}
