import { O_APPEND, O_CREAT, O_TRUNC, O_WRONLY, type Kernel } from 'dreamdisk';
import { must } from '../support/must.js';

export const FILES = 6;
export const DIRECTORIES = ['/hd0/shared dir', '/hd1/shared dir'];
export const nameOf = (thread: number, file: number) => `thread ${thread} file ${file}.bin`;

export function contentOf(thread: number, file: number) {
  const length = (file * 17_011 + thread * 513) % 90_000;
  return new Uint8Array(length).map((_, i) => i * (thread + 1) + (i >> 8) + file);
}

export default function worker(
  kos: Kernel,
  { thread, threads, barrier }: { thread: number; threads: number; barrier: object },
) {
  const append = (path: string, flags: number, bytes: Uint8Array) => {
    const fd = must(kos, kos.fs_open(path, O_WRONLY | O_CREAT | flags));
    for (let at = 0; at < bytes.length; at += 40_000) must(kos, kos.fs_write(fd, bytes.subarray(at, at + 40_000)));
    must(kos, kos.fs_close(fd));
  };
  const directories = thread % 2 ? DIRECTORIES : DIRECTORIES.toReversed();
  kos.thd_barrier_wait(barrier);
  for (let file = 0; file < FILES; file++) {
    for (const directory of directories) {
      append(`${directory}/tmp ${thread}`, O_TRUNC, contentOf(thread, file));
      must(kos, kos.fs_rename(`${directory}/tmp ${thread}`, `${directory}/${nameOf(thread, file)}`));
      append(`${directory}/log`, O_APPEND, Uint8Array.of(thread));
      append(`${directory}/junk ${thread}`, 0, new Uint8Array(5000));
      must(kos, kos.fs_unlink(`${directory}/junk ${thread}`));
    }
  }
  kos.thd_barrier_wait(barrier);
  const neighbour = (thread + 1) % threads;
  for (let file = 0; file < FILES; file++) {
    for (const directory of directories) {
      const bytes = must(kos, kos.fs_load(`${directory}/${nameOf(neighbour, file)}`));
      if (Buffer.compare(bytes, contentOf(neighbour, file)) !== 0)
        throw new Error(`${directory}/${nameOf(neighbour, file)} differs`);
    }
  }
}
