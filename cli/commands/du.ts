import { SECTOR_SIZE } from 'dreamdisk/hw';
import { scanOperands } from '../files/copy.js';
import { type Disk, type DiskOptions, readDisk } from '../files/disk.js';
import { DiskSource } from '../files/disk-source.js';
import { expandPatterns } from '../files/patterns.js';
import type { Tree } from '../files/tree.js';
import { reportFailure } from '../terminal/failure.js';
import { printLines } from '../terminal/output.js';
import { jsonText, printable, sizeText } from '../terminal/text.js';

interface Options extends DiskOptions {
  all?: boolean;
  bytes?: boolean;
  humanReadable?: boolean;
  json?: boolean;
  maxDepth?: number;
  summarize?: boolean;
  total?: boolean;
}

interface Usage {
  path: string;
  /** The sizes of the files. */
  size: number;
  /** The room that files and directories take. */
  used: number;
}

function roomOf(disk: Disk, { path, isDirectory, size }: Tree): number {
  if (isDirectory && disk.isFat(path)) {
    const extents = disk.check(disk.kos.fs_fat_extents(path), path);
    return extents.reduce((sum, { sectors }) => sum + sectors * SECTOR_SIZE, 0);
  }
  const block = disk.check(disk.kos.fs_stat(path, 0), path).st_blksize;
  return block && block * (isDirectory ? 1 : Math.ceil(size / block));
}

function sum(path: string, parts: Usage[]): Usage {
  const add = (field: 'size' | 'used'): number => parts.reduce((total, part) => total + part[field], 0);
  return { path, size: add('size'), used: add('used') };
}

function line({ path, size, used }: Usage, { bytes, humanReadable }: Options): string {
  const amount = humanReadable ? sizeText(bytes ? size : used) : bytes ? size : Math.ceil(used / 1024);
  return `${amount}\t${printable(path)}`;
}

export default function du(image: string, operands: string[], options: Options): Promise<void> {
  const { all, summarize, maxDepth = summarize ? 0 : Infinity } = options;
  return readDisk(image, options, async (disk) => {
    const shown: Usage[] = [];
    function measure(tree: Tree, depth: number): Usage {
      const own = { path: tree.path, size: tree.size, used: 0 };
      try {
        own.used = roomOf(disk, tree);
      } catch (error) {
        reportFailure(error);
      }
      const parts = [own];
      for (const child of tree.children) parts.push(measure(child, depth + 1));
      const usage = sum(tree.path, parts);
      if (depth === 0 || (depth <= maxDepth && (all || tree.isDirectory))) shown.push(usage);
      return usage;
    }

    const paths = await expandPatterns(disk, operands.length > 0 ? operands : ['/']);
    const trees = await scanOperands(new DiskSource(disk), paths);
    if (trees.some(({ path }) => path === '/')) disk.warnOfRefusedVolumes();
    const totals = trees.map((tree) => measure(tree, 0));
    if (options.total) shown.push(sum('total', totals));
    printLines(options.json ? [jsonText(shown)] : shown.map((usage) => line(usage, options)));
  });
}
