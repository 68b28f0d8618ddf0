import { changeDisk, type DiskOptions } from '../files/disk.js';
import { tryEach } from '../terminal/failure.js';
import { DiskSource } from '../files/disk-source.js';
import { removeTree } from '../files/remove.js';
import { scan } from '../files/tree.js';

export default function rm(
  image: string,
  operands: string[],
  options: DiskOptions & { recursive?: boolean },
): Promise<void> {
  return changeDisk(image, options, (disk) => {
    const source = new DiskSource(disk);
    return tryEach(operands, (operand) => {
      const entry = source.describe(disk.resolveInside(operand));
      if (entry.isDirectory && !options.recursive) throw new Error(`${entry.path}: is a directory; add -r`);
      return removeTree(disk, scan(source, entry));
    });
  });
}
