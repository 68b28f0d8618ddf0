import { readDisk, type DiskOptions } from '../files/disk.js';
import { ExitCode } from '../terminal/failure.js';
import { DiskSource } from '../files/disk-source.js';
import { type Entry, flatten, scan } from '../files/tree.js';
import { printLines } from '../terminal/output.js';
import { jsonText, printable, tableLines } from '../terminal/text.js';

interface Options extends DiskOptions {
  long?: boolean;
  recursive?: boolean;
  json?: boolean;
}

const SIZE_COLUMN = 1;

function localTime(seconds: number): string {
  if (seconds === 0) return '-';
  const time = new Date(seconds * 1000);
  const shifted = new Date(time.getTime() - time.getTimezoneOffset() * 60_000);
  return shifted.toISOString().replace(/T(.*)\..*/, ' $1');
}

function record({ name, path, isDirectory, size, time }: Entry): object {
  const modified = time === 0 ? null : new Date(time * 1000).toISOString();
  return { name, path, type: isDirectory ? 'directory' : 'file', size, modified };
}

function linesFor(entries: Entry[], { long, recursive, json }: Options): string[] {
  if (json) return [jsonText(entries.map(record))];
  const nameOf = (entry: Entry): string => (recursive ? entry.path : entry.name);
  if (!long) return entries.map((entry) => printable(nameOf(entry)));
  const rows = entries.map((entry) => [
    entry.isDirectory ? 'd' : '-',
    entry.isDirectory ? '-' : String(entry.size),
    localTime(entry.time),
    nameOf(entry),
  ]);
  return tableLines(rows, [SIZE_COLUMN]);
}

export default function ls(image: string, path = '/', options: Options): Promise<void> {
  return readDisk(image, options, (disk) => {
    const source = new DiskSource(disk);
    const tree = scan(source, source.describe(path), options.recursive ? Infinity : 1);
    if (tree.path === '/') {
      disk.warnOfRefusedVolumes();
      if (disk.volumes.length === 0) throw new Error(`${image}: has no partitions`);
      if (disk.mountPoints.length === 0) process.exitCode = ExitCode.FAILURE;
    }
    printLines(linesFor(tree.isDirectory ? flatten(tree).slice(1) : [tree], options));
  });
}
