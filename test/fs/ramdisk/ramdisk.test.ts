import { EEXIST, ENAMETOOLONG, ENOSPC, type Kernel, O_CREAT, O_DIR, O_RDWR } from 'dreamdisk';
import { expect, test } from 'vitest';
import { noise } from '../../support/dice.js';
import { bootForTest, must } from '../../support/kernel.js';
import { namesIn, readFile, writeFile } from '../../support/trees.js';

const MIB = 1024 * 1024;
const freeBlocks = (kos: Kernel) => kos.fs_statvfs('/ram')!.f_bfree;

test('names ignore case, keep their spelling and list newest first', () => {
  const kos = bootForTest();
  for (const name of ['One', 'two', 'THREE']) writeFile(kos, `/ram/${name}`, name);
  expect(readFile(kos, '/ram/oNE').toString()).toBe('One');
  expect([kos.fs_mkdir('/ram/TWO'), kos.errno]).toEqual([-1, EEXIST]);
  expect(namesIn(kos, '/ram')).toEqual(['THREE', 'two', 'One']);
  must(kos, kos.fs_rename('/ram/two', '/ram/Two'));
  expect(namesIn(kos, '/ram')).toEqual(['Two', 'THREE', 'One']);
});

test('a name may take 255 bytes and no more', () => {
  const kos = bootForTest();
  writeFile(kos, `/ram/${'日'.repeat(85)}`, '');
  expect([kos.fs_mkdir(`/ram/${'日'.repeat(85)}x`), kos.errno]).toEqual([-1, ENAMETOOLONG]);
  expect(namesIn(kos, '/ram')).toEqual(['日'.repeat(85)]);
});

test('a listing goes on when the entries around it are removed and their slots reused', () => {
  const kos = bootForTest();
  for (const name of 'abcde') writeFile(kos, `/ram/${name}`, '');
  const fd = kos.fs_open('/ram', O_DIR);
  const next = () => kos.fs_readdir(fd)?.name;
  expect([next(), next(), next()]).toEqual(['.', '..', 'e']);
  for (const name of 'edc') kos.fs_unlink(`/ram/${name}`);
  for (const name of 'xyz') writeFile(kos, `/ram/${name}`, '');
  expect([next(), next(), next()]).toEqual(['b', 'a', undefined]);
});

test('content lives until its last name and descriptor are gone', () => {
  const kos = bootForTest();
  const empty = freeBlocks(kos);
  writeFile(kos, '/ram/a', noise(5000));
  must(kos, kos.fs_link('/ram/a', '/ram/b'));
  expect(kos.fs_stat('/ram/b', 0)).toMatchObject({ st_nlink: 2, st_ino: kos.fs_stat('/ram/a', 0)!.st_ino });
  writeFile(kos, '/ram/c', '');
  must(kos, kos.fs_rename('/ram/c', '/ram/a'));
  const fd = kos.fs_open('/ram/b', O_RDWR);
  must(kos, kos.fs_unlink('/ram/b'));
  const bytes = Buffer.alloc(5000);
  expect([kos.fs_read(fd, bytes), bytes, freeBlocks(kos)]).toEqual([5000, noise(5000), empty - 5]);
  kos.fs_close(fd);
  expect(freeBlocks(kos)).toBe(empty);
});

test('renaming a link onto another link of the same file changes nothing', () => {
  const kos = bootForTest();
  writeFile(kos, '/ram/é', '');
  must(kos, kos.fs_link('/ram/é', '/ram/É'));
  must(kos, kos.fs_rename('/ram/é', '/ram/É'));
  expect(namesIn(kos, '/ram')).toEqual(['É', 'é']);
});

test('a gap reads as zeros, whatever its blocks held before', () => {
  const kos = bootForTest();
  writeFile(kos, '/ram/a', Buffer.alloc(9000, 0xff));
  must(kos, kos.fs_truncate('/ram/a', 1));
  must(kos, kos.fs_truncate('/ram/a', 4000));
  const fd = kos.fs_open('/ram/a', O_RDWR);
  kos.fs_seek(fd, 8000, 0);
  kos.fs_write(fd, Uint8Array.of(0xff));
  expect(readFile(kos, '/ram/a')).toEqual(Buffer.alloc(8001, 0xff).fill(0, 1, 8000));
});

test('it holds 64 MiB, and what goes beyond changes nothing', () => {
  const kos = bootForTest();
  const fd = kos.fs_open('/ram/full', O_RDWR | O_CREAT);
  expect([kos.fs_ftruncate(fd, 64 * MIB + 1), kos.errno, kos.fs_total(fd)]).toEqual([-1, ENOSPC, 0]);
  must(kos, kos.fs_ftruncate(fd, 64 * MIB));
  expect([kos.fs_symlink('full', '/ram/link'), kos.errno, namesIn(kos, '/ram')]).toEqual([-1, ENOSPC, ['full']]);
});

test('it holds 65536 names, and one more once one is gone', () => {
  const kos = bootForTest();
  for (let index = 0; index < 65536; index++) must(kos, kos.fs_mkdir(`/ram/${index}`));
  expect([kos.fs_mkdir('/ram/more'), kos.errno]).toEqual([-1, ENOSPC]);
  expect([kos.fs_rmdir('/ram/777'), kos.fs_mkdir('/ram/more')]).toEqual([0, 0]);
});

test('times follow the clock and fs_utime', () => {
  const kos = bootForTest({ time: 1_000_000 });
  writeFile(kos, '/ram/a', '');
  must(kos, kos.fs_utime('/ram/a', 5, 6));
  expect(kos.fs_stat('/ram/a', 0)).toMatchObject({ st_atime: 5, st_mtime: 6, st_ctime: 1_000_000 });
  writeFile(kos, '/ram/a', 'new');
  expect(kos.fs_stat('/ram/a', 0)).toMatchObject({ st_atime: 5, st_mtime: 1_000_000 });
});

test('links made in other threads lead to the same file', () => {
  const kos = bootForTest();
  writeFile(kos, '/ram/shared', '');
  must(kos, kos.fs_mkdir('/ram/links'));
  const threads = [0, 1].map((id) => kos.thd_create(0, new URL('./link-thread.ts', import.meta.url), id)!);
  expect(threads.map((thread) => kos.thd_join(thread))).toEqual([0, 0]);
  expect([...readFile(kos, '/ram/shared')]).toEqual([1, 2]);
  expect([kos.fs_stat('/ram/shared', 0)!.st_nlink, kos.fs_readlink('/ram/links/soft1')]).toEqual([3, 'hard1']);
});
