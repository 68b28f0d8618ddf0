import { type boot, O_CREAT, O_DIR, O_RDONLY, O_TRUNC, O_WRONLY } from 'dreamdisk';
import { Random } from '../../threads/random.js';

export type Kos = ReturnType<typeof boot>;
/** File contents by path; null for a directory. */
export type Tree = Map<string, Buffer | null>;

/** The result of a call that must not fail. */
export function ok<Result>(kos: Kos, result: Result) {
  if (result === -1 || result === null) throw new Error(`errno ${kos.errno}: ${kos.lastError}`);
  return result as NonNullable<Result>;
}

/** Seeded bytes in which no two blocks are alike. */
export function noise(length: number, seed = 0) {
  const random = new Random().seed(seed);
  const words = new Uint32Array(Math.ceil(length / 4));
  for (let i = 0; i < words.length; i++) words[i] = random.below(2 ** 32);
  return Buffer.from(words.buffer, 0, length);
}

export function writeFile(kos: Kos, path: string, content: Uint8Array | string) {
  const fd = ok(kos, kos.fs_open(path, O_WRONLY | O_CREAT | O_TRUNC));
  ok(kos, kos.fs_write(fd, typeof content === 'string' ? Buffer.from(content) : content));
  ok(kos, kos.fs_close(fd));
}

export function readFile(kos: Kos, path: string) {
  const { buffer, byteOffset, length } = ok(kos, kos.fs_load(path));
  return Buffer.from(buffer, byteOffset, length);
}

/** In the filesystem's order, without the dots. A listing that fails just ends. */
export function entriesOf(kos: Kos, path: string) {
  const fd = ok(kos, kos.fs_open(path, O_RDONLY | O_DIR));
  const entries = [];
  for (let entry; (entry = kos.fs_readdir(fd));) entries.push({ ...entry });
  kos.fs_close(fd);
  return entries.filter(({ name }) => name !== '.' && name !== '..');
}

export const namesIn = (kos: Kos, path: string) => entriesOf(kos, path).map(({ name }) => name);

/** Everything under `root`, by its path from there. With `skipsDamage`, what cannot be read is left out. */
export function readTree(kos: Kos, root: string, skipsDamage = false): Tree {
  const tree: Tree = new Map();
  const directories = [''];
  for (const directory of directories) {
    if (skipsDamage && !kos.fs_stat(root + directory, 0)) continue;
    for (const { name, attr } of entriesOf(kos, root + directory)) {
      const path = `${directory}/${name}`;
      if (attr & O_DIR) directories.push(path);
      else if (skipsDamage && !kos.fs_load(root + path)) continue;
      tree.set(path, attr & O_DIR ? null : readFile(kos, root + path));
    }
  }
  return tree;
}
