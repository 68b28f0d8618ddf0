import { scanOperands } from '../files/copy.js';
import { readDisk, type DiskOptions } from '../files/disk.js';
import { DiskSource } from '../files/disk-source.js';
import { expandPatterns } from '../files/patterns.js';
import { type Entry, flatten, type Tree } from '../files/tree.js';
import { ExitCode } from '../terminal/failure.js';
import { printLines } from '../terminal/output.js';
import { jsonText, localTime, printable, sizeText, tableLines } from '../terminal/text.js';

interface Options extends DiskOptions {
  long?: boolean;
  humanReadable?: boolean;
  recursive?: boolean;
  directory?: boolean;
  /** Sort by time. */
  t?: boolean;
  /** Sort by size. */
  S?: boolean;
  reverse?: boolean;
  json?: boolean;
}

const SIZE_COLUMN = 1;

function record({ name, path, isDirectory, size, time, link }: Entry): object {
  const modified = time === 0 ? null : new Date(time * 1000).toISOString();
  return { name, path, type: isDirectory ? 'directory' : link === undefined ? 'file' : 'link', size, modified, link };
}

function sorted(entries: Entry[], { t, S, reverse }: Options): Entry[] {
  const ordered = S || t ? entries.toSorted((a, b) => (S ? b.size - a.size : b.time - a.time)) : entries;
  return reverse ? ordered.toReversed() : ordered;
}

function linesFor(entries: Entry[], asPaths: boolean, options: Options): string[] {
  const nameOf = (entry: Entry): string => (asPaths ? entry.path : entry.name);
  if (!options.long) return sorted(entries, options).map((entry) => printable(nameOf(entry)));
  const rows = sorted(entries, options).map((entry) => [
    entry.isDirectory ? 'd' : entry.link === undefined ? '-' : 'l',
    entry.isDirectory ? '-' : options.humanReadable ? sizeText(entry.size) : String(entry.size),
    entry.time === 0 ? '-' : localTime(entry.time),
    nameOf(entry) + (entry.link === undefined ? '' : ` -> ${entry.link}`),
  ]);
  return tableLines(rows, [SIZE_COLUMN]);
}

function listing(trees: Tree[], isOnePath: boolean, options: Options): string[] {
  const isOpened = (tree: Tree): boolean => tree.isDirectory && !options.directory;
  const contentOf = (tree: Tree): Entry[] => (isOpened(tree) ? flatten(tree).slice(1) : [tree]);
  if (options.json) return [jsonText(sorted(trees.flatMap(contentOf), options).map(record))];
  if (options.recursive || options.directory) return linesFor(trees.flatMap(contentOf), true, options);
  if (isOnePath) return linesFor(contentOf(trees[0]), false, options);
  // As on the host: the files first, then each directory under its name.
  const files = trees.filter((tree) => !isOpened(tree));
  const lines = [
    ...linesFor(files, true, options),
    ...trees
      .filter(isOpened)
      .flatMap((tree) => ['', printable(`${tree.path}:`), ...linesFor(tree.children, false, options)]),
  ];
  return files.length > 0 ? lines : lines.slice(1);
}

export default function ls(image: string, operands: string[], options: Options): Promise<void> {
  return readDisk(image, options, async (disk) => {
    const paths = await expandPatterns(disk, operands.length > 0 ? operands : ['/']);
    const levels = options.directory ? 0 : options.recursive ? Infinity : 1;
    const trees = await scanOperands(new DiskSource(disk), paths, levels);
    if (trees.length === 0) return;
    if (trees.some(({ path }) => path === '/')) {
      disk.warnOfRefusedVolumes();
      if (disk.volumes.length === 0 && !disk.isDisc) throw new Error(`${image}: has no partitions`);
      if (disk.mountPoints.length === 0) process.exitCode = ExitCode.FAILURE;
    }
    // What a pattern finds is shown in one way, however many it is.
    const isOnePath = operands.length === 0 || (operands.length === 1 && paths[0] === operands[0]);
    printLines(listing(trees, isOnePath, options));
  });
}
