import type { Kernel, semaphore_t, vfs_handler_t } from 'dreamdisk';

/** Each file reads as the alphabet, from a position that lives in its handle. */
export function alphabet(kos: Kernel, pathname: string): vfs_handler_t<{ position: number; extra?: unknown }> {
  return {
    nmmgr: { pathname },
    open: (_vfs, path) => ({ position: 0, extra: path === '/closure' ? () => 0 : undefined }),
    read(handle, buffer, count) {
      const { position } = handle;
      kos.thd_pass();
      for (let i = 0; i < count; i++) buffer[i] = 0x61 + ((position + i) % 26);
      handle.position = position + count;
      return count;
    },
    tell: (handle) => handle.position,
  };
}

/** A read says that it has begun, and then waits for a write. */
export function gate(kos: Kernel, { begun, open }: Record<string, semaphore_t>): vfs_handler_t<number> {
  return {
    nmmgr: { pathname: '/gate' },
    open: (_vfs, path) => (path === '/slow' ? (kos.sem_signal(begun), kos.sem_wait(open)) : 0),
    read: () => (kos.sem_signal(begun), kos.sem_wait(open)),
    write: () => kos.sem_signal(open),
    close: () => kos.fs_mkdir('/ram/closed') && 0,
  };
}

/** Passes `stat` on to another mount, once the other thread is inside its handler too. */
export function relay(kos: Kernel, { pathname, to, barrier }: { pathname: string; to: string; barrier: object }) {
  const stat = (_vfs: unknown, path: string) =>
    path === '/end' ? { st_size: 7 } : (kos.thd_barrier_wait(barrier), kos.fs_stat(`${to}/end`));
  return { nmmgr: { pathname }, stat };
}

export const nothing = () => 7;
export const broken = () => JSON.parse('{');
