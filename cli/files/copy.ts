import { tryEach } from '../terminal/failure.js';
import { stopIfInterrupted } from '../terminal/interrupts.js';
import { Progress } from '../terminal/progress.js';
import { type Entry, flatten, scan, type Source, totalBytes, type Tree } from './tree.js';

export interface Target {
  /** Makes the directory in `parent` unless it is there, and returns its path. */
  makeDirectory(parent: string, directory: Entry): string;
  /** All or nothing: on failure no part of the file is left, and one that it was to replace is kept. */
  writeFile(parent: string, file: Entry, chunks: AsyncIterable<Uint8Array>): Promise<void>;
  setTime(path: string, time: number): void;
}

const looksLikeAlias = ({ name }: Tree): boolean => /~\d/.test(name);

/** A name such as `LONGFI~1.TXT` goes first, before FAT can give it to a longer one as its alias. */
const inCopyOrder = (trees: Tree[]): Tree[] =>
  trees.toSorted((a, b) => Number(looksLikeAlias(b)) - Number(looksLikeAlias(a)));

/** Copies trees into the directory `destination`, carrying on past a bad file. True if all of it was copied. */
export async function copyTrees(
  source: Source,
  trees: Tree[],
  target: Target,
  destination: string,
  onCopied?: (entry: Tree) => void,
): Promise<boolean> {
  const progress = new Progress(totalBytes(trees.flatMap((tree) => flatten(tree))));

  async function* chunksOf(file: Entry): AsyncIterable<Uint8Array> {
    for (const chunk of source.read(file)) {
      yield chunk;
      progress.advance(chunk.length);
      await stopIfInterrupted();
    }
  }

  async function copy(tree: Tree, parent: string): Promise<boolean> {
    await stopIfInterrupted();
    if (!tree.isDirectory) {
      await target.writeFile(parent, tree, chunksOf(tree));
      onCopied?.(tree);
      return true;
    }
    const path = tree.name ? target.makeDirectory(parent, tree) : parent;
    onCopied?.(tree);
    const succeeded = await tryEach(inCopyOrder(tree.children), (child) => copy(child, path));
    // Last, because adding to a directory changes its time.
    if (tree.name) target.setTime(path, tree.time);
    return succeeded && tree.isComplete;
  }

  try {
    return await tryEach(inCopyOrder(trees), (tree) => copy(tree, destination));
  } finally {
    progress.finish();
  }
}

/** Scans each of the paths that the user gave, reporting those that cannot be read. */
export async function scanOperands(
  source: Source & { describe(operand: string): Entry },
  operands: string[],
  levels?: number,
): Promise<Tree[]> {
  const trees: Tree[] = [];
  await tryEach(operands, (operand) => trees.push(scan(source, source.describe(operand), levels)));
  return trees;
}
