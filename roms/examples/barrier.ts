// Three threads each write a file, meet at a barrier, and then read their neighbour's.
// dreamdisk run roms/examples/barrier.ts
import { O_CREAT, O_WRONLY, THD_BARRIER_SERIAL_THREAD, type Kernel, type thd_barrier_t } from 'dreamdisk';

const THREADS = 3;

export function worker(kos: Kernel, { id, barrier }: { id: number; barrier: thd_barrier_t }): string {
  const fd = kos.fs_open(`/ram/note${id}`, O_WRONLY | O_CREAT);
  kos.fs_write(fd, new TextEncoder().encode(`hello from ${id}`));
  kos.fs_close(fd);

  if (kos.thd_barrier_wait(barrier) === THD_BARRIER_SERIAL_THREAD) console.log('Everyone has written.');
  return new TextDecoder().decode(kos.fs_load(`/ram/note${(id + 1) % THREADS}`));
}

export default function main(kos: Kernel): void {
  const barrier = kos.thd_barrier_create(THREADS)!;
  const url = new URL('#worker', import.meta.url);
  const threads = Array.from({ length: THREADS }, (_, id) => kos.thd_create(0, url, { id, barrier })!);
  threads.map(kos.thd_join).forEach((note, id) => console.log(`${id} read "${note as string}"`));
}
