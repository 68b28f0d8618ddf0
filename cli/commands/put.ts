import { ENOENT } from 'dreamdisk';
import { changeDisk, type DiskOptions } from '../files/disk.js';
import { splitTarget } from '../terminal/failure.js';
import { copyTrees, scanOperands } from '../files/copy.js';
import { DiskSource } from '../files/disk-source.js';
import { DiskTarget } from '../files/disk-target.js';
import { HostSource } from '../files/host-source.js';

export default function put(image: string, operands: string[], options: DiskOptions): Promise<void> {
  const [hostPaths, directory] = splitTarget(operands, 'the directory in the image');
  return changeDisk(image, options, async (disk) => {
    const wanted = disk.resolveVolume(directory);
    if (!disk.kos.fs_stat(wanted, 0) && disk.kos.errno === ENOENT) {
      throw new Error(`${wanted}: no such directory; put copies into one that exists, and keeps the names`);
    }
    const { path, isDirectory } = new DiskSource(disk).describe(wanted);
    if (!isDirectory) throw new Error(`${path}: is not a directory`);
    const source = new HostSource(image);
    await copyTrees(source, await scanOperands(source, hostPaths), new DiskTarget(disk), path);
  });
}
