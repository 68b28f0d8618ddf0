import * as D from 'dreamdisk';
import { O_CREAT, O_RDONLY, O_RDWR } from 'dreamdisk';
import { expect, test } from 'vitest';
import { inThread } from '../../support/call-thread.js';
import { bootForTest, expectErrno, must } from '../../support/kernel.js';
import { writeFile } from '../../support/trees.js';
import { readText, textOf, writeText } from '../../support/volume.js';

function withDigits() {
  const kos = bootForTest();
  writeFile(kos, '/ram/digits', '0123456789');
  return { kos, open: (mode = O_RDONLY) => kos.fs_open('/ram/digits', mode) };
}

test('the lowest free descriptor from 3 is used, and past the last comes EMFILE, which creates nothing', () => {
  const { kos, open } = withDigits();
  for (let fd = 3; fd < D.FD_SETSIZE; fd++) expect(open()).toBe(fd);
  expectErrno(kos, kos.fs_open('/ram/new', O_RDWR | O_CREAT), D.EMFILE);
  expectErrno(kos, kos.fs_dup(3), D.EMFILE);
  expect(kos.fs_stat('/ram/new')).toBeNull();
  for (const fd of [700, 0, 40]) kos.fs_close(fd);
  expect([open(), open(), open()]).toEqual([40, 700, D.FILEHND_INVALID]);
});

test('duplicates share a position, in any thread; separate opens do not', () => {
  const { kos, open } = withDigits();
  const [fd, other] = [open(), open()];
  const copy = kos.fs_dup(fd);
  expect(readText(kos, fd, 2)).toBe('01');
  expect(inThread(kos, ['fs_read', copy, new Uint8Array(2)], ['fs_close', fd])).toEqual(['23', 0]);
  expect([readText(kos, copy, 2), readText(kos, other, 2)]).toEqual(['45', '01']);
  expectErrno(kos, kos.fs_close(fd), D.EBADF);
});

test('fs_dup2 closes its target, can take the console, and onto itself does nothing', () => {
  const { kos, open } = withDigits();
  const [fd, target] = [open(O_RDWR), open(O_RDWR)];
  kos.fs_mmap(target)![9] = 0x21;
  expect([kos.fs_dup2(fd, fd), kos.fs_dup2(fd, target), kos.fs_dup2(fd, target), kos.fs_dup2(fd, 1)]).toEqual([
    3, 4, 4, 1,
  ]);
  writeText(kos, 1, 'out');
  expect([textOf(kos, '/ram/digits'), kos.fs_tell(target)]).toEqual(['out345678!', 3]);
  expectErrno(kos, kos.fs_dup2(99, target), D.EBADF);
  expectErrno(kos, kos.fs_dup2(fd, D.FD_SETSIZE), D.EBADF);
  for (const each of [fd, target, 1]) must(kos, kos.fs_close(each));
  expect(kos.fs_unmount('/ram')).toBe(0);
});

test('when a close fails, fs_close reports it and frees the descriptor, and fs_dup2 goes ahead', () => {
  const { kos, open } = withDigits();
  const handler = { nmmgr: { pathname: '/bad' }, open: () => 1, close: () => ((kos.errno = D.ENOSPC), -1) };
  kos.nmmgr_handler_add(handler);
  expectErrno(kos, kos.fs_close(kos.fs_open('/bad/a', O_RDONLY)), D.ENOSPC);
  expect(kos.fs_open('/bad/a', O_RDONLY)).toBe(3);
  expect([kos.fs_dup2(open(), 3), readText(kos, 3, 2), kos.nmmgr_handler_remove(handler)]).toEqual([3, '01', 0]);
});

test('fs_fcntl duplicates from a number, accepts the descriptor flags and refuses locks', () => {
  const { kos, open } = withDigits();
  const fd = open();
  expect([D.F_DUPFD, D.F_DUPFD_CLOEXEC].map((command) => kos.fs_fcntl(fd, command, 50))).toEqual([50, 51]);
  expect([kos.fs_fcntl(fd, D.F_SETFD, D.FD_CLOEXEC), kos.fs_fcntl(fd, D.F_GETFD)]).toEqual([0, 0]);
  for (const command of [D.F_GETLK, D.F_SETLKW, D.F_GETOWN]) expectErrno(kos, kos.fs_fcntl(fd, command), D.EINVAL);
  expectErrno(kos, kos.fs_fcntl(fd, D.F_DUPFD, D.FD_SETSIZE), D.EINVAL);
});

test('a count limits a transfer, and may not exceed the buffer', () => {
  const { kos, open } = withDigits();
  const fd = open(O_RDWR);
  const buffer = Buffer.from('abcd');
  expect([kos.fs_write(fd, buffer, 1), kos.fs_read(fd, buffer, 2), kos.fs_read(fd, buffer, 0)]).toEqual([1, 2, 0]);
  for (const call of [kos.fs_read, kos.fs_write]) {
    for (const count of [5, -1, NaN, 1.5]) expectErrno(kos, call(fd, buffer, count), D.EINVAL);
    expectErrno(kos, call(fd, null as never, 1), D.EFAULT);
  }
  expect([buffer.toString(), textOf(kos, '/ram/digits')]).toEqual(['12cd', 'a123456789']);
});
