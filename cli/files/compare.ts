import { stopIfInterrupted } from '../terminal/interrupts.js';
import type { Progress } from '../terminal/progress.js';
import { type Entry, fold, type Source, type Tree } from './tree.js';

/** What the host and the image have under one name. At least one side is there. */
export interface Pair {
  /** In the image. */
  path: string;
  host?: Tree;
  disk?: Tree;
  /** The host entry that has this one's name on a volume that ignores case. */
  rival?: Tree;
}

/** Pairs the content of a host directory with that of its twin in the image, which may be missing. */
export function pairChildren({ path, host, disk }: Pair, ignoresCase: boolean): Pair[] {
  const keyOf = ({ name }: Tree): string => (ignoresCase ? fold(name) : name);
  const unpaired = new Map(disk?.children.map((child) => [child.name, child]));
  const pairs = host!.children.map((child): Pair => {
    const twin = unpaired.get(child.name);
    unpaired.delete(child.name);
    return { path: twin?.path ?? `${path}/${child.name}`, host: child, disk: twin };
  });
  if (pairs.some((pair) => !pair.disk)) {
    const respelt = new Map([...unpaired.values()].map((child) => [keyOf(child), child]));
    const taken = new Map(pairs.flatMap((pair) => (pair.disk ? [[keyOf(pair.disk), pair.host!]] : [])));
    for (const pair of pairs.filter((each) => !each.disk)) {
      const key = keyOf(pair.host!);
      pair.rival = taken.get(key);
      if (pair.rival) continue;
      taken.set(key, pair.host!);
      pair.disk = respelt.get(key);
      if (!pair.disk) continue;
      pair.path = pair.disk.path;
      unpaired.delete(pair.disk.name);
    }
  }
  return [...pairs, ...[...unpaired.values()].map((child) => ({ path: child.path, disk: child }))];
}

/** The offset of the first byte in which two files differ, if they do. */
export async function firstDifference(
  first: [source: Source, file: Entry],
  second: [source: Source, file: Entry],
  progress: Progress,
): Promise<number | undefined> {
  const readers = [first, second].map(([source, file]) => source.read(file)[Symbol.iterator]());
  let chunks: Uint8Array[] = readers.map(() => new Uint8Array());
  let offset = 0;
  try {
    for (;;) {
      chunks = chunks.map((rest, side) =>
        rest.length > 0 ? rest : ((readers[side].next().value as Uint8Array | undefined) ?? rest),
      );
      const length = Math.min(chunks[0].length, chunks[1].length);
      if (length === 0) return chunks[0].length === chunks[1].length ? undefined : offset;
      const [ours, theirs] = chunks.map((chunk) => chunk.subarray(0, length));
      if (Buffer.compare(ours, theirs) !== 0) return offset + ours.findIndex((byte, at) => byte !== theirs[at]);
      chunks = chunks.map((chunk) => chunk.subarray(length));
      offset += length;
      progress.advance(length);
      await stopIfInterrupted();
    }
  } finally {
    for (const reader of readers) reader.return?.();
    progress.advance(Math.max(0, first[1].size - offset));
  }
}
