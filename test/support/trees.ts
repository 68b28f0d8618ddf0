import { type Kernel, O_CREAT, O_DIR, O_RDONLY, O_TRUNC, O_WRONLY } from 'dreamdisk';
import { must } from './must.js';

/** File contents by path; null for a directory. */
export type Tree = Map<string, Buffer | null>;

export function writeFile(kos: Kernel, path: string, content: Uint8Array | string, mode = O_TRUNC) {
  const bytes = typeof content === 'string' ? Buffer.from(content) : content;
  const fd = must(kos, kos.fs_open(path, O_WRONLY | O_CREAT | mode));
  const written = must(kos, kos.fs_write(fd, bytes));
  must(kos, kos.fs_close(fd));
  if (written !== bytes.length) throw new Error(`${path}: ${written} of ${bytes.length} bytes were written`);
}

export function readFile(kos: Kernel, path: string) {
  const { buffer, byteOffset, length } = must(kos, kos.fs_load(path));
  return Buffer.from(buffer, byteOffset, length);
}

/** In the filesystem's order, without the two dots that the VFS puts first. A listing that fails just ends. */
export function entriesOf(kos: Kernel, path: string) {
  const fd = must(kos, kos.fs_open(path, O_RDONLY | O_DIR));
  const entries = [];
  for (let entry; (entry = kos.fs_readdir(fd));) entries.push({ ...entry });
  kos.fs_close(fd);
  return entries.filter(({ name }, index) => index > 1 || (name !== '.' && name !== '..'));
}

export const namesIn = (kos: Kernel, path: string) => entriesOf(kos, path).map(({ name }) => name);

/** Everything under `root`, by its path from there. With `skipsDamage`, what cannot be read is left out. */
export function readTree(kos: Kernel, root: string, skipsDamage = false): Tree {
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
