import { changeDisk, type DiskOptions } from '../files/disk.js';
import { tryEach } from '../terminal/failure.js';
import { DiskSource } from '../files/disk-source.js';
import { expandPatterns } from '../files/patterns.js';
import { removeTree } from '../files/remove.js';
import { scan } from '../files/tree.js';

export default function rm(
  image: string,
  operands: string[],
  options: DiskOptions & { recursive?: boolean; R?: boolean; force?: boolean },
): Promise<void> {
  return changeDisk(image, options, async (disk) => {
    const source = new DiskSource(disk);
    const paths = await expandPatterns(disk, operands, options.force);
    return tryEach(paths, async (operand) => {
      const path = disk.resolveInside(operand);
      if (options.force && !disk.find(path)) return;
      const entry = source.describe(path);
      if (entry.isDirectory && !options.recursive && !options.R)
        throw new Error(`${entry.path}: is a directory; add -r`);
      await removeTree(disk, scan(source, entry));
    });
  });
}
