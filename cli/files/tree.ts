import { reportFailure } from '../terminal/failure.js';

export const CHUNK_BYTES = 1 << 20;
/** Both formats keep a size in 32 bits. */
export const MAX_FILE_BYTES = 2 ** 32 - 1;

/** No path in an image can reach deeper, and a walk that recurses twice for each level still fits the stack. */
const MAX_DEPTH = 2048;

/** A file or directory, on the host or in an image. */
export interface Entry {
  path: string;
  /** What a copy is to be called. Empty for `folder/.`, whose content goes straight into the target. */
  name: string;
  isDirectory: boolean;
  size: number;
  /** Last change in seconds since 1970; 0 if unknown. */
  time: number;
  /** On the host: the last change of any kind, which no tool can set back. */
  touched?: number;
  /** On a disc: the text of a symbolic link. */
  link?: string;
}

export interface Tree extends Entry {
  children: Tree[];
  /** False if something in or below it had to be left out. */
  isComplete: boolean;
}

export interface Source {
  /** Whether two paths may lead to one directory. On a disk that is damage. */
  readonly hasLinks: boolean;
  /** Equal for two paths to one directory. */
  identify(directory: Entry): string;
  /** An error stands for an entry that cannot be used. */
  list(directory: Entry): (Entry | Error)[];
  /** Each chunk is good until the next is asked for. */
  read(file: Entry): Iterable<Uint8Array>;
}

export const namesContent = (operand: string): boolean => /(^|\/)\.{1,2}\/*$/.test(operand);

/** The same for all names that FAT takes for one. It maps letters one to one: ß is not SS. */
export function fold(name: string): string {
  if (/^[ -~]*$/.test(name)) return name.toUpperCase();
  return name.normalize('NFC').replace(/./gsu, (letter) => {
    const upper = letter.toUpperCase();
    return upper.length === letter.length && upper < '\x80' === letter < '\x80' ? upper : letter;
  });
}

/** By code unit, so that the order is the same in every locale. */
const byName = (a: Entry, b: Entry): number => Number(a.name > b.name) - Number(a.name < b.name);

/** Reads the tree below `root` in name order, `levels` deep. Reports what it cannot read, and leaves that out. */
export function scan(source: Source, root: Entry, levels = Infinity): Tree {
  const visited = new Map<string, string>();

  function visit(entry: Entry, level: number): Tree {
    const { path, name, isDirectory, size, time, touched, link } = entry;
    const tree: Tree = { path, name, isDirectory, size, time, touched, link, children: [], isComplete: true };
    if (!entry.isDirectory || level === levels) return tree;
    if (level > MAX_DEPTH) throw new Error(`${entry.path}: lies more than ${MAX_DEPTH} directories deep`);
    const identity = source.identify(entry);
    const first = visited.get(identity);
    if (first) throw new Error(`${entry.path}: a directory loop or cross-link: it is also ${first}`);
    visited.set(identity, entry.path);
    try {
      for (const child of source.list(entry)) adopt(tree, child, level + 1);
    } finally {
      if (source.hasLinks) visited.delete(identity);
    }
    tree.children.sort(byName);
    return tree;
  }

  function adopt(parent: Tree, child: Entry | Error, level: number): void {
    try {
      if (child instanceof Error) throw child;
      const tree = visit(child, level);
      parent.children.push(tree);
      parent.isComplete &&= tree.isComplete;
    } catch (error) {
      reportFailure(error);
      parent.isComplete = false;
    }
  }

  return visit(root, 0);
}

/** The tree's root and everything below it, each directory before its content. */
export function flatten(tree: Tree, into: Tree[] = []): Tree[] {
  into.push(tree);
  for (const child of tree.children) flatten(child, into);
  return into;
}

export const totalBytes = (entries: Entry[]): number => entries.reduce((sum, { size }) => sum + size, 0);
