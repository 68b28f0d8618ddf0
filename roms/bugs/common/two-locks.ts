import { MUTEX_TYPE_NORMAL, O_APPEND, O_CREAT, O_WRONLY, type Kernel, type mutex_t } from 'dreamdisk';

export interface Locks {
  saves: mutex_t;
  log: mutex_t;
}

/** Appends to the log with both locks held, taken in the given order. */
export function logUnder(kos: Kernel, [first, second]: mutex_t[], line: string): void {
  kos.mutex_lock(first);
  const fd = kos.fs_open('/hd0/game.log', O_WRONLY | O_CREAT | O_APPEND);
  if (fd < 0) throw new Error(kos.lastError);
  kos.mutex_lock(second);
  kos.fs_write(fd, new TextEncoder().encode(`${line}\n`));
  kos.fs_close(fd);
  kos.mutex_unlock(second);
  kos.mutex_unlock(first);
}

/** Runs the `saver` and `logger` of the module at `url` side by side. */
export function runBoth(kos: Kernel, url: string): void {
  const locks: Locks = {
    saves: kos.mutex_create(MUTEX_TYPE_NORMAL, 'saves')!,
    log: kos.mutex_create(MUTEX_TYPE_NORMAL, 'log')!,
  };
  const threads = ['#saver', '#logger'].map((name) => kos.thd_create(0, new URL(name, url), locks)!);
  for (const thread of threads) kos.thd_join(thread);
}
