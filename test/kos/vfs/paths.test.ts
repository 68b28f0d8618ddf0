import * as D from 'dreamdisk';
import { O_CREAT, O_RDONLY, O_WRONLY } from 'dreamdisk';
import { expect, test } from 'vitest';
import { inThread } from '../../support/call-thread.js';
import { bootForTest, expectErrno, must } from '../../support/kernel.js';
import { namesIn, writeFile } from '../../support/trees.js';
import { bootOn, textOf } from '../../support/volume.js';

test('fs_normalize_path gives what KOS gives', () => {
  const kos = bootForTest();
  kos.fs_mkdir('/ram/a');
  kos.fs_chdir('/ram/a');
  const results = {
    ...{ '': '/ram/a', '.': '/ram/a', '..': '/ram', '../../..': '/', '/..': '/', 'b/./c/': '/ram/a/b/c' },
    ...{ '//x///y/': '/x/y', '/a/b/../../../c': '/c', '/a/...': '/a/...', '/A\\b': '/A\\b' },
  };
  for (const [path, result] of Object.entries(results)) expect(kos.fs_normalize_path(path)).toBe(result);
  expect(kos.fs_normalize_path(`/${'x'.repeat(D.PATH_MAX - 2)}`)).toHaveLength(D.PATH_MAX - 1);
  for (const path of [`/${'x'.repeat(D.PATH_MAX - 1)}`, 'x'.repeat(D.PATH_MAX - 7), `/${'é'.repeat(2048)}/..`])
    expectErrno(kos, kos.fs_normalize_path(path), D.ENAMETOOLONG);
  expectErrno(kos, kos.fs_normalize_path(null as never), D.EINVAL);
});

test('fs_path_append puts one slash between, if the result and its NUL fit', () => {
  const kos = bootForTest();
  for (const dst of ['/a', '/a/']) for (const src of ['b', '/b']) expect(kos.fs_path_append(dst, src, 5)).toBe('/a/b');
  const pairs = [
    ['', 'b'],
    ['', ''],
    ['/a', ''],
    ['/a', '//b'],
    ['/a', '../b'],
  ];
  expect(pairs.map(([dst, src]) => kos.fs_path_append(dst, src, 99))).toEqual(['/b', '', '/a/', '/a//b', '/a/../b']);
  expectErrno(kos, kos.fs_path_append('/a', 'b', 4), D.ENAMETOOLONG);
  expectErrno(kos, kos.fs_path_append('/a', 'b', 0), D.EINVAL);
  expectErrno(kos, kos.fs_path_append(null as never, 'b', 9), D.EFAULT);
  expectErrno(kos, kos.fs_path_append('/a', null as never, 9), D.EFAULT);
});

test("a thread starts in its creator's directory, and then has its own", () => {
  const kos = bootForTest();
  expect(kos.fs_getwd()).toBe('/');
  kos.fs_chdir('ram/');
  kos.fs_mkdir('sub');
  expect(inThread(kos, ['fs_getwd'], ['fs_chdir', 'sub'], ['fs_getwd'])).toEqual(['/ram', 0, '/ram/sub']);
  must(kos, kos.fs_mkdir('n'.repeat(251)));
  expectErrno(kos, kos.fs_chdir('n'.repeat(251)), D.ENAMETOOLONG);
  expect(kos.fs_getwd()).toBe('/ram');
});

test('a bad path or flag is refused', () => {
  const kos = bootForTest();
  expectErrno(kos, kos.fs_stat(null as never), D.EFAULT);
  expectErrno(kos, kos.fs_stat('/ram', 1), D.EINVAL);
  expectErrno(kos, kos.fs_stat(''), D.ENOENT);
  expectErrno(kos, kos.fs_open('/ram/a\0b', O_WRONLY | O_CREAT), D.EINVAL);
  expectErrno(kos, kos.fs_open('/ram/a', O_WRONLY | O_CREAT | 0x40), D.EINVAL);
  expectErrno(kos, kos.fs_symlink('', '/ram/a'), D.ENOENT);
  expect(namesIn(kos, '/ram')).toEqual([]);
});

test('symlinks lead to other mounts, and are followed except where told not to', () => {
  const { kos } = bootOn('fat12');
  kos.fs_symlink('../vol', '/ram/disk');
  kos.fs_symlink('disk/file', '/ram/link');
  expectErrno(kos, kos.fs_open('/ram/link', O_WRONLY | O_CREAT | D.O_EXCL), D.EEXIST);
  writeFile(kos, '/ram/link', 'through');
  expect([textOf(kos, '/vol/file'), kos.fs_readlink('/ram/link')]).toEqual(['through', 'disk/file']);
  expect(D.S_ISREG(kos.fs_stat('/ram/link')!.st_mode)).toBe(true);
  expect(D.S_ISLNK(kos.fs_stat('/ram/link', D.AT_SYMLINK_NOFOLLOW)!.st_mode)).toBe(true);
  expectErrno(kos, kos.fs_open('/ram/link', O_RDONLY | D.O_NOFOLLOW), D.ELOOP);
  expect([kos.fs_unlink('/ram/link'), kos.fs_rename('/ram/disk/file', '/vol/moved')]).toEqual([0, 0]);
  expect(namesIn(kos, '/vol')).toEqual(['moved']);
});

test('sixteen symlinks are followed; more, or a loop, give ELOOP', () => {
  const { kos } = bootOn('ram');
  writeFile(kos, '0', 'end');
  for (let i = 1; i <= D.SYMLOOP_MAX + 1; i++) kos.fs_symlink(`${i - 1}`, `${i}`);
  kos.fs_symlink('loop', 'loop');
  expect(textOf(kos, '16')).toBe('end');
  for (const path of ['17', 'loop', 'loop/below']) expectErrno(kos, kos.fs_stat(path), D.ELOOP);
});

test('hard links whose names differ only by the case of a letter beyond Z stay two names', () => {
  const { kos } = bootOn('ram');
  writeFile(kos, 'é', '');
  must(kos, kos.fs_link('é', 'É'));
  must(kos, kos.fs_rename('é', 'É'));
  expect(namesIn(kos, '.')).toEqual(['É', 'é']);
});
