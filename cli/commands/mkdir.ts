import { posix } from 'node:path';
import { S_ISDIR } from 'dreamdisk';
import { changeDisk, type Disk, type DiskOptions } from '../files/disk.js';
import { tryEach } from '../terminal/failure.js';

function makeWithParents(disk: Disk, path: string): void {
  const existing = disk.find(path);
  if (existing && S_ISDIR(existing.st_mode)) return;
  makeWithParents(disk, posix.dirname(path));
  disk.check(disk.kos.fs_mkdir(path), path);
}

export default function mkdir(
  image: string,
  operands: string[],
  options: DiskOptions & { parents?: boolean },
): Promise<void> {
  return changeDisk(image, options, (disk) =>
    tryEach(operands, (operand) => {
      if (options.parents) return makeWithParents(disk, disk.resolveVolume(operand));
      const path = disk.resolveInside(operand);
      disk.check(disk.kos.fs_mkdir(path), path);
    }),
  );
}
