import { posix } from 'node:path';
import { copyTrees, scanOperands } from '../files/copy.js';
import { changeDisk, type Disk, type DiskOptions } from '../files/disk.js';
import { DiskTarget } from '../files/disk-target.js';
import { HostSource } from '../files/host-source.js';
import { checkRoom } from '../files/room.js';
import { namesContent, type Tree } from '../files/tree.js';
import { splitTarget, type TargetOptions } from '../terminal/failure.js';

function requireDirectory(disk: Disk, path: string, advice = ''): void {
  if (disk.isDirectory(path)) return;
  throw new Error(disk.find(path) ? `${path}: is not a directory` : `${path}: no such directory${advice}`);
}

/** The trees under the names that they are to have, and the directory that they go to. */
function place(disk: Disk, trees: Tree[], target: string, isOneSource: boolean, forcesName: boolean): [Tree[], string] {
  const path = disk.resolveVolume(target);
  const [first] = trees;
  if (disk.isDirectory(path)) {
    if (forcesName && !first.isDirectory) throw new Error(`${path}: is a directory, and ${first.path} is a file`);
    return [forcesName ? [{ ...first, name: '' }] : trees, path];
  }
  const mayBeName = isOneSource && !first.isDirectory && !target.endsWith('/') && !namesContent(target);
  const advice = isOneSource && first.isDirectory ? '; add -T to copy the folder under that name' : '';
  if (!forcesName && !mayBeName) requireDirectory(disk, path, advice);
  requireDirectory(disk, posix.dirname(path));
  return [[{ ...first, name: posix.basename(path) }], posix.dirname(path)];
}

export default function put(image: string, operands: string[], options: DiskOptions & TargetOptions): Promise<void> {
  const [hostPaths, target] = splitTarget(operands, 'the directory in the image', options);
  return changeDisk(image, options, async (disk) => {
    disk.resolveVolume(target);
    const source = new HostSource([image], disk.newChunk());
    const found = await scanOperands(source, hostPaths);
    if (found.length === 0) return;
    const [trees, directory] = place(disk, found, target, hostPaths.length === 1, !options.targetDirectory);
    checkRoom(disk, trees, directory);
    await copyTrees(source, trees, new DiskTarget(disk), directory);
  });
}
