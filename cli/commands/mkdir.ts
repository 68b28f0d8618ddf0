import { changeDisk, type DiskOptions } from '../files/disk.js';
import { tryEach } from '../terminal/failure.js';

export default function mkdir(
  image: string,
  operands: string[],
  options: DiskOptions & { parents?: boolean },
): Promise<void> {
  return changeDisk(image, options, (disk) =>
    tryEach(operands, (operand) => {
      if (options.parents) return disk.makeDirectories(disk.resolveVolume(operand));
      const path = disk.resolveInside(operand);
      disk.check(disk.kos.fs_mkdir(path), path);
    }),
  );
}
