import { mkdirSync, statSync } from 'node:fs';
import { readDisk, type DiskOptions } from '../files/disk.js';
import { ExitCode, splitTarget } from '../terminal/failure.js';
import { copyTrees, scanOperands } from '../files/copy.js';
import { DiskSource } from '../files/disk-source.js';
import { HostTarget } from '../files/host-target.js';
import { deferInterrupts } from '../terminal/interrupts.js';

export default function get(image: string, operands: string[], options: DiskOptions): Promise<void> {
  const [paths, folder] = splitTarget(operands, 'the host folder');
  return readDisk(image, options, async (disk) => {
    const source = new DiskSource(disk);
    const trees = await scanOperands(source, paths);
    if (trees.length === 0) return;
    // Whoever asks for everything must learn that a volume is not in the copy.
    if (trees.some(({ path }) => path === '/') && disk.mountPoints.length < disk.volumes.length) {
      disk.warnOfRefusedVolumes();
      process.exitCode = ExitCode.FAILURE;
    }
    if (statSync(folder, { throwIfNoEntry: false })?.isDirectory() === false)
      throw new Error(`${folder}: is not a folder`);
    mkdirSync(folder, { recursive: true });
    await deferInterrupts(() => copyTrees(source, trees, new HostTarget(image), folder));
  });
}
