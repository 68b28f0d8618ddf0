// The everyday calls of a program, for the code caches.
import { O_CREAT, O_RDWR, SEEK_SET } from 'dreamdisk';
import loader from '../dist/chunk-loader.cjs';

export function useFiles(kos, name) {
  for (const folder of ['/ram', '/hd0', '/hd1']) {
    const path = `${folder}/${name}`;
    const fd = kos.fs_open(`${path} draft`, O_RDWR | O_CREAT);
    for (const size of [100, 100_000]) kos.fs_write(fd, new Uint8Array(size));
    kos.fs_fsync(fd);
    kos.fs_seek(fd, 0, SEEK_SET);
    for (const size of [100, 100_000]) kos.fs_read(fd, new Uint8Array(size));
    kos.fs_close(fd);
    kos.fs_rename(`${path} draft`, path);
    kos.fs_stat(path, 0);
    kos.fs_load(path);
    if (kos.fs_unlink(path) < 0) throw new Error(kos.lastError);
  }
}

export function work(kos, { name, barrier, mutex, semaphore }) {
  useFiles(kos, name);
  kos.mutex_lock(mutex);
  kos.mutex_unlock(mutex);
  kos.sem_signal(semaphore);
  kos.thd_barrier_wait(barrier);
  kos.sem_wait(semaphore);
  return name;
}

/** For the chunks that only a worker loads. It runs in one that has been through `work`. */
export const { saveCodeCaches } = loader;

export default function main(kos) {
  const start = (name, param) => kos.thd_create(0, new URL(`#${name}`, import.meta.url), param);
  const locks = { barrier: kos.thd_barrier_create(2), mutex: kos.mutex_create(), semaphore: kos.sem_create(0) };
  const thread = start('work', { name: 'second', ...locks });
  work(kos, { name: 'first', ...locks });
  kos.thd_join(thread);
  kos.thd_join(start('saveCodeCaches'));
}
