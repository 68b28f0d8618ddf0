import { readDisk, type DiskOptions } from '../files/disk.js';
import { tryEach } from '../terminal/failure.js';
import { DiskSource } from '../files/disk-source.js';
import { expandPatterns } from '../files/patterns.js';
import { print } from '../terminal/output.js';

export default function cat(image: string, paths: string[], options: DiskOptions): Promise<void> {
  return readDisk(image, options, async (disk) => {
    const source = new DiskSource(disk);
    return tryEach(await expandPatterns(disk, paths), (path) => {
      const file = source.describe(path);
      if (file.isDirectory) throw new Error(`${file.path}: is a directory`);
      for (const chunk of source.read(file, true)) print(chunk);
    });
  });
}
