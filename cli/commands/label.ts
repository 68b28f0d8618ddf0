import { fat_entry_label, fatVolume, FS_LABEL_READ, FS_LABEL_WRITE } from 'dreamdisk';
import { changeDisk, type DiskOptions, mountPoint, readDisk, volumeOf } from '../files/disk.js';
import { printLines } from '../terminal/output.js';
import { printable } from '../terminal/text.js';

export default function label(
  image: string,
  operand: string,
  name: string | undefined,
  options: DiskOptions,
): Promise<void> {
  return (name === undefined ? readDisk : changeDisk)(image, options, (disk) => {
    const path = disk.resolveVolume(/^\d+$/.test(operand) ? mountPoint(Number(operand)) : operand);
    if (path !== volumeOf(path)) throw new Error(`${path}: is not a volume, as ${volumeOf(path)} is`);
    if (!disk.isFat(path)) throw new Error(`${path}: only FAT has a label that this command reads and sets`);
    const volume = fatVolume(disk.kos, path);
    if (name === undefined) printLines([printable(disk.check(fat_entry_label(volume, FS_LABEL_READ), path))]);
    else if (!fat_entry_label(volume, FS_LABEL_WRITE, name)) throw disk.failure(path);
  });
}
