// Three threads of ten file calls each.
import { O_CREAT, O_RDWR, SEEK_SET, type Kernel } from 'dreamdisk';
import { must } from '../support/must.js';

export function tenCalls(kos: Kernel, id: number) {
  const bytes = new Uint8Array(2000).fill(id);
  const [draft, path] = [`/hd0/draft ${id}`, `/hd0/save ${id}`];
  const fd = must(kos, kos.fs_open(draft, O_RDWR | O_CREAT));
  must(kos, kos.fs_write(fd, bytes));
  must(kos, kos.fs_write(fd, bytes));
  must(kos, kos.fs_fsync(fd));
  must(kos, kos.fs_seek(fd, 0, SEEK_SET));
  must(kos, kos.fs_read(fd, bytes));
  must(kos, kos.fs_close(fd));
  must(kos, kos.fs_rename(draft, path));
  must(kos, kos.fs_stat(path, 0));
  must(kos, kos.fs_load(path));
}

export function manyRounds(kos: Kernel, { id, rounds, barrier }: { id: number; rounds: number; barrier: object }) {
  for (let round = 0; round < rounds; round++) {
    tenCalls(kos, id);
    kos.thd_barrier_wait(barrier);
  }
}

export default function main(kos: Kernel) {
  const url = new URL('#tenCalls', import.meta.url);
  Array.from({ length: 3 }, (_, id) => must(kos, kos.thd_create(0, url, id))).forEach(kos.thd_join);
}
