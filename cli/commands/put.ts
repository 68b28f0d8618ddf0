import { changeDisk, type DiskOptions } from '../disk.js';
import { splitTarget } from '../failure.js';
import { copyTrees, scanOperands } from '../files/copy.js';
import { DiskSource } from '../files/disk-source.js';
import { DiskTarget } from '../files/disk-target.js';
import { HostSource } from '../files/host-source.js';

export default function put(image: string, operands: string[], options: DiskOptions): Promise<void> {
  const [hostPaths, directory] = splitTarget(operands, 'the directory in the image');
  return changeDisk(image, options, async (disk) => {
    const { path, isDirectory } = new DiskSource(disk).describe(disk.resolveVolume(directory));
    if (!isDirectory) throw new Error(`${path}: is not a directory`);
    const source = new HostSource(image);
    await copyTrees(source, await scanOperands(source, hostPaths), new DiskTarget(disk), path);
  });
}
