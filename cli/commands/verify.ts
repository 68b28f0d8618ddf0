import { lstatSync, readlinkSync } from 'node:fs';
import { firstDifference, type Pair, pairChildren } from '../files/compare.js';
import { type DiskOptions, readDisk } from '../files/disk.js';
import { DiskSource } from '../files/disk-source.js';
import { HostSource } from '../files/host-source.js';
import { flatten, scan, totalBytes } from '../files/tree.js';
import { ExitCode, tryEach } from '../terminal/failure.js';
import { printLines } from '../terminal/output.js';
import { Progress } from '../terminal/progress.js';
import { printable } from '../terminal/text.js';

function report(path: string, difference: string): void {
  process.exitCode = ExitCode.FAILURE;
  printLines([printable(`${path}: ${difference}`)]);
}

/** Reports what differs in name, kind or size, and adds the files that have to be read to `toRead`. */
function compareEntries(pair: Pair, ignoresCase: boolean, toRead: Pair[]): void {
  const { path, host, disk } = pair;
  if (!host || !disk) {
    for (const entry of flatten(host ?? disk!)) {
      const place = path + entry.path.slice((host ?? disk!).path.length);
      report(place, host ? 'missing from the image' : 'only in the image');
    }
  } else if (disk.link !== undefined) {
    const isSameLink = lstatSync(host.path).isSymbolicLink() && readlinkSync(host.path) === disk.link;
    if (!isSameLink) report(path, `a symbolic link to ${disk.link} only in the image`);
  } else if (host.isDirectory !== disk.isDirectory) {
    const [here, there] = disk.isDirectory ? ['directory', 'file'] : ['file', 'directory'];
    report(path, `a ${here} in the image, a ${there} in the folder`);
  } else if (host.isDirectory) {
    for (const child of pairChildren(pair, ignoresCase)) compareEntries(child, ignoresCase, toRead);
  } else if (host.size !== disk.size) {
    report(path, `${disk.size} bytes in the image, ${host.size} in the folder`);
  } else {
    toRead.push(pair);
  }
}

export default function verify(image: string, folder: string, directory: string, options: DiskOptions): Promise<void> {
  return readDisk(image, options, async (disk) => {
    const [hostSource, diskSource] = [new HostSource([image]), new DiskSource(disk)];
    const host = hostSource.scanFolder(folder);
    const present = scan(diskSource, diskSource.describe(directory));
    const toRead: Pair[] = [];
    compareEntries({ path: present.path, host, disk: present }, disk.isFat(present.path), toRead);

    const progress = new Progress(totalBytes(toRead.map((pair) => pair.host!)));
    await tryEach(toRead, async (pair) => {
      const offset = await firstDifference([hostSource, pair.host!], [diskSource, pair.disk!], progress);
      if (offset !== undefined) report(pair.path, `differs at offset ${offset}`);
    }).finally(() => progress.finish());
  });
}
