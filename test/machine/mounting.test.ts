import * as D from 'dreamdisk';
import { O_CREAT, O_DIR, O_RDWR } from 'dreamdisk';
import { expect, test } from 'vitest';
import { inThread } from '../support/call-thread.js';
import { bootForTest, expectErrno, must } from '../support/kernel.js';
import { noise } from '../support/dice.js';
import { namesIn, readFile, writeFile } from '../support/trees.js';
import { bootOn, textOf, writeText } from '../support/volume.js';
import { loopDevice, memoryDevice } from '../fs/block-devices.js';

const deviceUrl = (name: string) => new URL(`../fs/block-devices.ts#${name}`, import.meta.url);
const sharedBytes = () => new Uint8Array(new SharedArrayBuffer(1 << 20));

function formatAndMount(kos: D.Kernel, path: string, dev = memoryDevice(kos, { bytes: sharedBytes() })) {
  must(kos, kos.fs_fat_format(dev));
  must(kos, kos.fs_fat_mount(path, dev, D.FS_FAT_MOUNT_READWRITE));
  return dev;
}

test('the root and mount points are directories, however they are spelt', () => {
  const { kos } = bootOn('fat12');
  kos.nmmgr_handler_add({ nmmgr: { pathname: '/bare' } });
  for (const path of ['/', '/vol', '/vol/', '/vol/..', '/vol/.', '/VOL', '/ram', '/bare', '/bare/'])
    expect(kos.fs_stat(path, 0), path).toMatchObject({ st_mode: D.S_IFDIR | 0o777, st_size: -1, st_nlink: 2 });
  expect(D.S_ISDIR(kos.fs_fstat(kos.fs_open('/', O_DIR))!.st_mode)).toBe(true);
  expect(kos.fs_chdir('/')).toBe(0);
});

test('/ lists the mounts, newest first, and holds nothing else', () => {
  const kos = bootForTest();
  formatAndMount(kos, '/a/b');
  kos.nmmgr_handler_add({ nmmgr: { pathname: '/hidden', flags: D.NMMGR_FLAGS_INDEV } });
  const fd = kos.fs_open('/', O_DIR);
  expect([1, 2, 3].map(() => kos.fs_readdir(fd)?.name)).toEqual(['a/b', 'ram', undefined]);
  kos.fs_rewinddir(fd);
  expect(kos.fs_readdir(fd)).toEqual({ name: 'a/b', size: -1, time: 0, attr: O_DIR });
  for (const call of [kos.fs_read, kos.fs_write]) expectErrno(kos, call(fd, new Uint8Array(1)), D.EINVAL);
  for (const call of [kos.fs_tell, kos.fs_total]) expectErrno(kos, call(fd), D.EINVAL);
  expectErrno(kos, kos.fs_open('/', D.O_RDONLY), D.EISDIR);
  for (const call of [kos.fs_unlink, kos.fs_mkdir, kos.fs_rmdir, kos.fs_stat, kos.fs_statvfs, kos.fs_unmount])
    expectErrno(kos, call('/ramdisk'), D.ENOENT);
  expectErrno(kos, kos.fs_unmount('/'), D.ENOENT);
});

test('the longest mount path wins, by whole components, and hides what is under it', () => {
  const kos = bootForTest();
  kos.fs_mkdir('/ram/İnner');
  writeFile(kos, '/ram/İnner/file', 'under');
  formatAndMount(kos, '/ram/İnner');
  writeFile(kos, '/RAM/İNNER/file', 'over');
  writeFile(kos, '/ram/İnnermost', 'beside');
  expect([textOf(kos, '/ram/İnner/file'), namesIn(kos, '/ram/İnner')]).toEqual(['over', ['file']]);
  for (const call of [kos.fs_rename, kos.fs_link]) {
    expectErrno(kos, call('/ram/İnnermost', '/ram/İnner/new'), D.EXDEV);
    expectErrno(kos, call('/ram/İnnermost', '/nowhere/new'), D.ENOENT);
  }
  must(kos, kos.fs_fat_unmount('/ram/İnner'));
  expect(textOf(kos, '/ram/İnner/file')).toBe('under');
});

test('a refused mount or unmount says why', () => {
  const { kos, dev } = bootOn('cruz');
  const blank = memoryDevice(kos, { bytes: sharedBytes() });
  expectErrno(kos, kos.fs_cruz_mount('/again', dev, 0), D.EBUSY);
  expectErrno(kos, kos.fs_cruz_format(dev), D.EBUSY);
  expectErrno(kos, kos.fs_fat_mount('/VOL', blank, 1), D.EBUSY);
  expectErrno(kos, kos.fs_fat_mount('/new', blank, 1), D.EINVAL);
  expectErrno(kos, kos.fs_fat_mount('/new', blank, 2), D.EINVAL);
  expectErrno(kos, kos.fs_fat_mount('/new', { ...blank, write_blocks: undefined }, 1), D.EROFS);
  for (const call of [kos.fs_fat_unmount, kos.fs_fat_sync, kos.fs_romdisk_unmount])
    expectErrno(kos, call('/vol'), D.ENOENT);
  expect([kos.fs_cruz_sync('/vol'), kos.fs_cruz_unmount('/vol'), kos.fs_fat_init()]).toEqual([0, 0, 0]);
  expectErrno(kos, kos.fs_fat_mount('/new', dev, 1), D.EINVAL);
  expect(kos.lastError).toContain('use fs_cruz_mount');
  expect(['/one', '/two'].map((path) => kos.fs_cruz_mount(path, dev, D.FS_CRUZ_MOUNT_READONLY))).toEqual([0, 0]);
});

test('a mount past the limit gives ENOMEM', () => {
  const kos = bootForTest();
  const add = (i: number) => kos.nmmgr_handler_add({ nmmgr: { pathname: `/${i}` } });
  for (let i = 0; i < 253; i++) must(kos, add(i));
  expectErrno(kos, add(253), D.ENOMEM);
  kos.fs_unmount('/7');
  expect(add(253)).toBe(0);
});

test('fs_shutdown closes and unmounts everything, and fs_init starts again', () => {
  const { kos, dev } = bootOn('fat12');
  writeFile(kos, '/ram/gone', '');
  const fd = kos.fs_open('kept', O_RDWR | O_CREAT);
  writeText(kos, fd, 'kept');
  kos.fs_shutdown();
  for (const closed of [fd, 1]) expectErrno(kos, kos.fs_fstat(closed), D.EBADF);
  expect([kos.fs_init(), kos.fs_init(), namesIn(kos, '/'), namesIn(kos, '/ram')]).toEqual([0, 0, ['ram'], []]);
  expect(kos.fs_fstat(1)!.st_mode & D.S_IFMT).toBe(D.S_IFCHR);
  kos.fs_fat_mount('/vol', dev, 0);
  expect(textOf(kos, 'kept')).toBe('kept');
});

test.for(['fs_sync', 'fs_fsync', 'O_SYNC'])('%s puts the data on the device', (how) => {
  const kos = bootForTest();
  const bytes = sharedBytes();
  formatAndMount(kos, '/own', memoryDevice(kos, { bytes }));
  const fd = kos.fs_open('/own/file', O_RDWR | O_CREAT | (how === 'O_SYNC' ? D.O_SYNC : 0));
  writeText(kos, fd, 'durable');
  if (how !== 'O_SYNC') must(kos, how === 'fs_sync' ? kos.fs_sync('/own/file') : kos.fs_fsync(fd));
  must(kos, kos.fs_fat_mount('/copy', memoryDevice(kos, { bytes: bytes.slice() }), 0));
  expect(textOf(kos, '/copy/file')).toBe('durable');
});

test.for([7, 9, 12])('a plain device with blocks of 2^%i bytes holds a volume', (shift) => {
  const kos = bootForTest();
  const log: string[] = [];
  const note = (name: string) => () => (log.push(name), 0);
  const hooks = { init: note('init'), flush: note('flush'), shutdown: note('shutdown') };
  const dev = formatAndMount(kos, '/own', { ...memoryDevice(kos, { bytes: sharedBytes(), shift }), ...hooks });
  writeFile(kos, '/own/file', noise(20_001));
  log.length = 0;
  must(kos, kos.fs_fat_unmount('/own'));
  must(kos, kos.fs_fat_mount('/own', dev, 0));
  expect(log.slice(-3)).toEqual(['flush', 'shutdown', 'init']);
  expect(readFile(kos, '/own/file').equals(noise(20_001))).toBe(true);
});

test('a device from a URL works in every thread; a plain one only in its own', () => {
  const kos = bootForTest();
  formatAndMount(kos, '/shared', must(kos, kos.loadBlockDevice(deviceUrl('memoryDevice'), { bytes: sharedBytes() })));
  formatAndMount(kos, '/plain');
  writeFile(kos, '/shared/a', 'text');
  expect(
    inThread(
      kos,
      ['fs_copy', '/shared/a', '/shared/b'],
      ['fs_sync'],
      ['fs_load', '/plain/a'],
      ['fs_unmount', '/plain'],
    ),
  ).toEqual([4, 0, 'ENOTSUP', 'ENOTSUP']);
  expect(textOf(kos, '/shared/b')).toBe('text');
});

test('a file on one volume can be the device of another', () => {
  const { kos, root } = bootOn('cruz');
  const fd = kos.fs_open('image', O_RDWR | O_CREAT);
  kos.fs_ftruncate(fd, 1 << 20);
  formatAndMount(kos, '/loop', must(kos, kos.loadBlockDevice(deviceUrl('loopDevice'), fd, loopDevice)));
  expect(inThread(kos, ['fs_mkdir', '/loop/made'], ['fs_unmount', root], ['fs_unmount', '/loop'])).toEqual([
    0,
    'EBUSY',
    0,
  ]);
  must(kos, kos.fs_fat_mount('/copy', memoryDevice(kos, { bytes: kos.fs_load('image')! }), 0));
  expect(namesIn(kos, '/copy')).toEqual(['made']);
});

test("a device's failure reaches the caller, and the data is written once it works again", () => {
  const kos = bootForTest();
  const sound = memoryDevice(kos, { bytes: sharedBytes() });
  const dev = formatAndMount(kos, '/own', { ...sound });
  writeFile(kos, '/own/file', 'kept');
  const failures: [() => unknown, number][] = [
    [() => ((kos.errno = D.ENXIO), -1), D.ENXIO],
    [() => -1, D.EIO],
    [() => JSON.parse('{'), D.EIO],
    [async () => 0, D.EIO],
    [() => kos.fs_unlink('/own/file'), D.EDEADLK],
  ];
  for (const [write_blocks, errno] of failures) {
    Object.assign(dev, { write_blocks });
    expectErrno(kos, kos.fs_fat_sync('/own'), errno);
  }
  Object.assign(dev, sound);
  must(kos, kos.fs_fat_unmount('/own'));
  must(kos, kos.fs_fat_mount('/own', dev, 0));
  expect(textOf(kos, '/own/file')).toBe('kept');
});
