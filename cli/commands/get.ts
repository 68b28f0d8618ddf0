import { mkdirSync, statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { copyTrees, scanOperands } from '../files/copy.js';
import { readDisk, type DiskOptions } from '../files/disk.js';
import { DiskSource } from '../files/disk-source.js';
import { HostTarget } from '../files/host-target.js';
import { expandPatterns } from '../files/patterns.js';
import type { Tree } from '../files/tree.js';
import { ExitCode, splitTarget, type TargetOptions, UsageError, warn } from '../terminal/failure.js';
import { deferInterrupts } from '../terminal/interrupts.js';

const endsInSlash = (path: string): boolean => /[/\\]$/.test(path);

/** Makes the folder if it is missing. Whoever names one file may have meant the copy's name instead. */
function provideFolder(folder: string, trees: Tree[]): void {
  const existing = statSync(folder, { throwIfNoEntry: false });
  const mayBeName = trees.length === 1 && !trees[0].isDirectory && !endsInSlash(folder);
  if (existing?.isDirectory() === false) {
    throw new Error(`${folder}: is not a folder${mayBeName ? '; add -T to replace it with the file' : ''}`);
  }
  mkdirSync(folder, { recursive: true });
  if (!existing && mayBeName)
    warn(`made the folder ${folder} for ${trees[0].name}; -T gives the file that name instead`);
}

/** The trees under the names that they are to have, and the folder that they go to. */
function place(trees: Tree[], target: string, forcesName: boolean): [Tree[], string] {
  if (forcesName && trees.length > 1)
    throw new UsageError(`-T takes one source, and the pattern matches ${trees.length}`);
  if (forcesName && !trees[0].isDirectory) {
    if (endsInSlash(target)) throw new Error(`${target}: names a folder, and ${trees[0].path} is a file`);
    return [[{ ...trees[0], name: basename(target) }], dirname(target)];
  }
  provideFolder(target, trees);
  return [forcesName ? [{ ...trees[0], name: '' }] : trees, target];
}

export default function get(image: string, operands: string[], options: DiskOptions & TargetOptions): Promise<void> {
  const [paths, target] = splitTarget(operands, 'the host folder', options);
  return readDisk(image, options, async (disk) => {
    const source = new DiskSource(disk);
    const found = await scanOperands(source, await expandPatterns(disk, paths));
    if (found.length === 0) return;
    // Whoever asks for everything must learn that a volume is not in the copy.
    if (found.some(({ path }) => path === '/') && disk.mountPoints.length < disk.volumes.length) {
      disk.warnOfRefusedVolumes();
      process.exitCode = ExitCode.FAILURE;
    }
    const [trees, folder] = place(found, target, !options.targetDirectory);
    await deferInterrupts(() => copyTrees(source, trees, new HostTarget(image), folder));
  });
}
