import { EBADF, EBUSY, O_CREAT, O_DIR, O_RDONLY, O_RDWR, SEEK_SET } from 'dreamdisk';
import { describe, expect, test } from 'vitest';
import { inThread, startCalls, type Call } from '../support/call-thread.js';
import { expectErrno, must } from '../support/kernel.js';
import { noise } from '../support/dice.js';
import { namesIn, readFile, writeFile } from '../support/trees.js';
import { bootOn, readText, textOf, writeText } from '../support/volume.js';

describe.each(['fat16', 'cruz', 'ram'] as const)('while a file on %s is open', (kind) => {
  test('another thread unlinks it: it stays usable, and its space comes back at the last close', () => {
    const { kos, remount, freeBlocks } = bootOn(kind);
    const free = freeBlocks();
    const fd = kos.fs_open('file', O_RDWR | O_CREAT);
    writeText(kos, fd, 'old');
    expect(inThread(kos, ['fs_unlink', 'file'], ['fs_stat', 'file'])).toEqual([0, 'ENOENT']);
    must(kos, kos.fs_sync());
    writeFile(kos, 'file', noise(9000));
    writeText(kos, fd, ' and more'.repeat(1000));
    kos.fs_seek(fd, 0, SEEK_SET);
    expect(inThread(kos, ['fs_read', fd, new Uint8Array(12)], ['fs_close', fd])).toEqual(['old and more', 0]);
    remount();
    expect(readFile(kos, 'file').equals(noise(9000))).toBe(true);
    kos.fs_unlink('file');
    expect(freeBlocks()).toBe(free);
  });

  test('another thread moves it over a second open file and removes its directory: each descriptor keeps its own', () => {
    const { kos, remount } = bootOn(kind);
    kos.fs_mkdir('from');
    const [moved, replaced] = ['from/moved', 'target'].map((path) => kos.fs_open(path, O_RDWR | O_CREAT));
    const directory = kos.fs_open('from', O_DIR);
    expect(inThread(kos, ['fs_rename', 'from/moved', 'target'], ['fs_rmdir', 'from'])).toEqual([0, 0]);
    writeText(kos, moved, 'moved');
    writeText(kos, replaced, 'replaced');
    kos.fs_seek(replaced, 0, SEEK_SET);
    expect(readText(kos, replaced)).toBe('replaced');
    expect([1, 2, 3].map(() => kos.fs_readdir(directory)?.name)).toEqual(['.', '..', undefined]);
    for (const fd of [moved, replaced, directory]) must(kos, kos.fs_close(fd));
    remount();
    expect([namesIn(kos, '.'), textOf(kos, 'target')]).toEqual([['target'], 'moved']);
  });

  test('no thread can unmount it', () => {
    const { kos, root } = bootOn(kind);
    const [fd] = inThread(kos, ['fs_open', 'file', O_RDWR | O_CREAT]) as number[];
    expectErrno(kos, kos.fs_unmount(root), EBUSY);
    expect(kos.fs_mmap(fd)).toHaveLength(0);
    expect(inThread(kos, ['fs_unmount', root], ['fs_close', fd], ['fs_unmount', root])).toEqual(['EBUSY', 0, 0]);
    expect(kos.fs_stat(root)).toBeNull();
  });
});

test('a mapping is the same memory in every thread, and any of them can close it', () => {
  const { kos } = bootOn('fat12');
  writeFile(kos, 'file', 'abc');
  const fd = kos.fs_open('file', O_RDWR);
  kos.fs_mmap(fd)![1] = 0x2d;
  expect(inThread(kos, ['fs_mmap', fd], ['fs_close', fd])).toEqual(['a-c', 0]);
  expect(textOf(kos, 'file')).toBe('a-c');
});

test('fs_fat_shutdown closes what is open, and frees a file that was unlinked', () => {
  const { kos, dev } = bootOn('fat12');
  writeFile(kos, 'file', noise(5000));
  const fd = kos.fs_open('file', O_RDONLY);
  kos.fs_unlink('file');
  expect(kos.fs_fat_shutdown()).toBe(0);
  expectErrno(kos, kos.fs_tell(fd), EBADF);
  expect(kos.fs_fat_check(dev)).toEqual([]);
});

test.for([
  ['fat12', 1],
  ['fat12', undefined],
  ['cruz', 2],
  ['cruz', undefined],
] as const)(
  'threads that race to write, close, rename, unlink and unmount leave %s sound (seed %s)',
  ([kind, seed]) => {
    const { kos, root, dev } = bootOn(kind, { seed });
    const mount = kind === 'cruz' ? 'fs_cruz_mount' : 'fs_fat_mount';
    const start: Call = ['thd_barrier_wait', kos.thd_barrier_create(3)];
    const repeat = (...calls: Call[]) => startCalls(kos, start, ...Array.from({ length: 150 }, () => calls).flat());
    const threads = [
      repeat(['fs_open', 'a', O_RDWR | O_CREAT], ['fs_write', 3, noise(3000)], ['fs_close', 3]),
      repeat(
        ['fs_rename', 'a', 'b'],
        ['fs_write', 3, noise(700)],
        ['fs_dup2', 3, 9],
        ['fs_unlink', 'b'],
        ['fs_close', 9],
      ),
      repeat(['fs_unmount', root], [mount, root, dev, 1]),
    ];
    const results = threads.flatMap((thread) => kos.thd_join(thread) as unknown[]);
    if (seed) expect(results).toEqual(expect.arrayContaining([3000, 700, 'EBUSY', 'EBADF']));
    const expected = ['EBADF', 'ENOENT', 'EBUSY'];
    expect(results.filter((result) => typeof result === 'string' && !expected.includes(result))).toEqual([]);
    kos.fs_shutdown();
    expect((kind === 'cruz' ? kos.fs_cruz_check : kos.fs_fat_check)(dev)).toEqual([]);
  },
);
