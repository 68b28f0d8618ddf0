import * as D from 'dreamdisk';
import { memoryMedia, partitionDisk, retroRocket } from 'dreamdisk';
import { expect, test } from 'vitest';
import { inThread } from '../../support/call-thread.js';
import { bootForTest, expectErrno, must } from '../../support/kernel.js';
import { namesIn, writeFile } from '../../support/trees.js';
import { bootOn, readText, textOf, writeText } from '../../support/volume.js';
import { ramDevice, slotFilesystem } from './drivers.js';
import { expectRefusal, itemsOf } from './support.js';

const urlOf = (name: string) => new URL(`drivers.ts#${name}`, import.meta.url);

/** Cruz, then two FAT volumes. Each has a file that says which it is. */
function bootPartitioned() {
  const bytes = new Uint8Array(new SharedArrayBuffer(5 << 20));
  const kos = bootForTest({ disk: memoryMedia(bytes), instant: true });
  partitionDisk(
    kos,
    (['cruz', 'fat', 'fat'] as const).map((type) => ({ type, size: 1 << 20 })),
  );
  for (const { path, slot } of kos.mountAll()!) {
    writeFile(kos, `${path}/slot`, `${slot}`);
    kos.fs_unmount(path!);
  }
  return { kos, rr: retroRocket(kos), bytes };
}

function attach(callbacks: Partial<D.filesystem_t>) {
  const kos = bootForTest();
  const rr = retroRocket(kos);
  const driver = { name: 'own', mount: () => 0, getdir: () => null, readfile: () => true, ...callbacks };
  expect(rr.attach_filesystem('/own', driver, 'opaque')).toBe(1);
  return { kos, rr, driver };
}

test("filesystem_mount takes a disk's first volume of the kind, or a partition by name", () => {
  const { kos, rr } = bootPartitioned();
  rr.init_filesystem();
  expect([rr.filesystem_mount('/', 'hd0', 'fat32'), rr.filesystem_mount('/cruz', 'hd0', 'cruz')]).toEqual([1, 1]);
  expect(inThread(kos, ['filesystem_mount', '/last', 'hd0p2', 'fat12'])).toEqual([1]);
  expect(['/slot', '/cruz/slot', '/last/slot'].map((path) => textOf(kos, path))).toEqual(['1', '0', '2']);
  expect(itemsOf(rr.fs_get_items('/')).map(({ filename }) => filename)).toEqual(['slot', 'last', 'cruz', 'ram']);
  expect(kos.volumes()!.map(({ path }) => path)).toEqual(['/cruz', '/', '/last']);
  expect([kos.fs_fat_unmount('/'), rr.fs_get_file_info('/slot')]).toEqual([0, null]);
});

test('a refused mount gives 0 and the reason', () => {
  const { kos, rr } = bootPartitioned();
  rr.filesystem_mount('/a', 'hd0p1', 'fat32');
  expectRefusal(kos, rr.filesystem_mount('/b', 'hd0', 'fat32'), D.EBUSY);
  expectRefusal(kos, rr.filesystem_mount('/a', 'hd0', 'cruz'), D.EBUSY);
  expectRefusal(kos, rr.filesystem_mount('/b', 'hd0', 'iso9660'), D.ENODEV);
  expectRefusal(kos, rr.filesystem_mount('/b', 'hd0p3', 'fat32'), D.ENODEV);
  expectRefusal(kos, rr.filesystem_mount('/b', 'hd0p0', 'fat32'), D.EINVAL);
  expectRefusal(kos, rr.filesystem_mount('b', 'hd0p2', 'fat32'), D.EINVAL);
  const diskless = bootForTest();
  expectErrno(diskless, retroRocket(diskless).find_storage_device('hd0'), D.ENXIO);
});

test('storage devices move whole blocks, inside their bounds', () => {
  const { kos, rr, bytes } = bootPartitioned();
  expect(rr.find_storage_device('hd0')).toMatchObject({ name: 'hd0', size: 10240, block_size: 512 });
  const data = new Uint8Array(1024).fill(7);
  expect(rr.write_storage_device('hd0p1', 2046, 1024, data)).toBe(1);
  const read = new Uint8Array(1536);
  expect(rr.read_storage_device('hd0', 4096 + 2046, 1536, read)).toBe(1);
  expect(read).toEqual(new Uint8Array([...data, ...bytes.subarray(6144 * 512, 6145 * 512)]));
  expectRefusal(kos, rr.write_storage_device('hd0p1', 2047, 1024, data), D.EOVERFLOW);
  expectRefusal(kos, rr.read_storage_device('hd0', 0, 100, data), D.EINVAL);
  expectRefusal(kos, rr.read_storage_device('hd0', 0, 2048, data), D.EFAULT);
  expectRefusal(kos, rr.read_storage_device('cd0', 0, 512, data), D.ENODEV);
  rr.register_storage_device({ name: 'cd0', size: Infinity, block_size: 512, blockread: () => 0 });
  expectRefusal(kos, rr.read_storage_device('cd0', 0, 512, data), D.EIO);
  expectRefusal(kos, rr.write_storage_device('cd0', 0, 512, data), D.EROFS);
});

test('the newest registration of a name wins, and a malformed one is refused', () => {
  const kos = bootForTest();
  const rr = retroRocket(kos);
  const [older, newer] = [1, 2].map(() => ramDevice(kos, { name: 'hd0', bytes: new Uint8Array(512) }));
  expect([older, newer].map(rr.register_storage_device)).toEqual([1, 1]);
  expect(rr.find_storage_device('hd0')).toBe(newer);
  const driver = { ...slotFilesystem(kos), name: 'fat32' };
  rr.register_filesystem(driver);
  expect(rr.find_filesystem('fat32')).toBe(driver);
  expectErrno(kos, rr.find_filesystem('ext2'), D.ENODEV);
  expectRefusal(kos, rr.register_storage_device({ ...older, block_size: 500 }), D.EINVAL);
  expectRefusal(kos, rr.register_storage_device({ ...older, name: 'n'.repeat(16) }), D.ENAMETOOLONG);
  expectRefusal(kos, rr.register_filesystem({ ...driver, getdir: undefined as never }), D.EINVAL);
});

test("FAT and Cruz mount from a program's partitioned device, in every thread if it came from a URL", () => {
  const { bytes } = bootPartitioned();
  const kos = bootForTest();
  const rr = retroRocket(kos);
  rr.register_storage_device(must(kos, rr.loadStorageDevice(urlOf('ramDevice'), { name: 'sd0', bytes }, ramDevice)));
  rr.register_storage_device({ ...ramDevice(kos, { name: 'plain', bytes: bytes.slice() }), blockwrite: undefined });
  expect([rr.filesystem_mount('/fat', 'sd0', 'fat32'), rr.filesystem_mount('/plain', 'plain', 'cruz')]).toEqual([1, 1]);
  expect(
    inThread(
      kos,
      ['filesystem_mount', '/again', 'sd0', 'fat32'],
      ['filesystem_mount', '/cruz', 'sd0', 'cruz'],
      ['fs_copy', '/fat/slot', '/cruz/copy'],
      ['find_storage_device', 'plain'],
      ['fs_load', '/plain/slot'],
    ),
  ).toEqual(['EBUSY', 1, 1, 'ENOTSUP', 'ENOTSUP']);
  expect([textOf(kos, '/cruz/copy'), textOf(kos, '/plain/slot')]).toEqual(['1', '0']);
  expect(rr.fs_get_file_info('/cruz/copy')!.device_name).toBe('sd0');
  expectErrno(kos, rr.mkdir('/plain/new'), D.EROFS);
});

test('a device with large blocks holds a volume', () => {
  const { kos, rr, bytes } = bootPartitioned();
  rr.register_storage_device(ramDevice(kos, { name: 'cd0', bytes: bytes.slice(2 << 20, 3 << 20), block_size: 2048 }));
  expect([rr.filesystem_mount('/cd', 'cd0', 'fat'), textOf(kos, '/cd/slot')]).toEqual([1, '1']);
});

test("a driver from a URL works in every thread, and each sees the others' changes", () => {
  const kos = bootForTest({ time: 0 });
  const rr = retroRocket(kos);
  const bytes = new Uint8Array(new SharedArrayBuffer(1024));
  rr.register_storage_device(rr.loadStorageDevice(urlOf('ramDevice'), { name: 'ram0', bytes }, ramDevice)!);
  rr.register_filesystem(must(kos, rr.loadFilesystem(urlOf('slotFilesystem'), null, slotFilesystem)));
  expectRefusal(kos, rr.filesystem_mount('/slots', 'ram1', 'slots'), D.ENODEV);
  expect(inThread(kos, ['filesystem_mount', '/slots', 'ram0', 'slots'])).toEqual([1]);
  const fd = must(kos, kos.fs_open('/slots/file', D.O_RDWR | D.O_CREAT));
  writeText(kos, fd, 'one');
  expect(textOf(kos, '/slots/file')).toBe('one');
  expect(
    inThread(kos, ['fs_seek', fd, 1, D.SEEK_CUR], ['_write', fd, Buffer.from('two')], ['mkdir', '/slots/dir']),
  ).toEqual([4, 3, 0]);
  expect([textOf(kos, '/slots/file'), namesIn(kos, '/slots')]).toEqual(['one\0two', ['dir', 'file']]);
  expect(kos.fs_get_handle(fd)).toMatchObject({ type: D.file_random, path: '/file', seekpos: 7 });
  expect(kos.fs_fstat(fd)).toMatchObject({ st_size: 7, st_ino: 1, st_mtime: Date.UTC(1999, 8, 9) / 1000 });
  expect(rr.fs_get_file_info('/slots/file')).toMatchObject({
    year: 1999,
    device_name: 'ram0',
    directory: { opaque: 1 },
  });
  expectErrno(kos, kos.fs_write(fd, new Uint8Array(99)), D.EIO);
  for (let i = 0; i < 5; i++) must(kos, rr.fs_create_file(`/slots/dir/${i}`, 0));
  expectErrno(kos, rr.fs_create_file('/slots/last', 0), D.ENOSPC);
});

test('the least driver is read-only, and is asked for a directory again only once it is dirty', () => {
  const asked: D.fs_tree_t[] = [];
  const { kos, rr, driver } = attach({
    getdir: (dir) => ({ filename: `name ${asked.push(dir)}`, alt_filename: 'ALIAS', size: 3 }),
    readfile: (_file, start, length, buffer) => !!buffer.fill(0x30 + start, 0, length),
  });
  expect([readText(kos, rr._open('/own/ALIAS', D._O_RDONLY)), namesIn(kos, '/own')]).toEqual(['000', ['name 1']]);
  expect(asked).toMatchObject([{ lbapos: 0, parent: null, opaque: 'opaque', responsible_driver: driver }]);
  asked[0].dirty = true;
  expect(namesIn(kos, '/own')).toEqual(['name 2']);
  expectErrno(kos, rr._open('/own/ALIAS', D._O_WRONLY), D.EROFS);
  expectErrno(kos, rr.mkdir('/own/new'), D.EROFS);
  expectErrno(kos, rr.unlink('/own/ALIAS'), D.EROFS);
  expect(inThread(kos, ['fs_get_items', '/own'], ['fs_is_directory', '/ram'])).toEqual(['ENOTSUP', true]);
  expectRefusal(kos, rr.attach_filesystem('/own', driver, null), D.EBUSY);
});

test('a driver that misbehaves gives an error', () => {
  const { kos, rr, driver } = attach({});
  const loop: D.DriverEntry = { filename: 'a' };
  loop.next = loop;
  const faults: [() => unknown, number][] = [
    [() => loop, D.EIO],
    [() => ({}), D.EIO],
    [() => [{ filename: 'a' }], D.EIO],
    [() => JSON.parse('{'), D.EIO],
    [() => ((kos.errno = D.ENXIO), null), D.ENXIO],
    [() => rr.fs_get_items('/own'), D.EDEADLK],
  ];
  for (const [getdir, errno] of faults) {
    Object.assign(driver, { getdir });
    expectErrno(kos, rr.fs_get_items('/own'), errno);
  }
});

test('DummyFS is an empty directory, in every thread', () => {
  const kos = bootForTest();
  const rr = retroRocket(kos);
  expect(['/', '/dummy'].map((path) => rr.filesystem_mount(path, '', 'DummyFS'))).toEqual([1, 1]);
  expect(inThread(kos, ['fs_get_items', '/dummy'], ['mkdir', '/dummy/a'], ['mkdir', '/a'])).toEqual([
    null,
    'EROFS',
    'ENOENT',
  ]);
});

test('the callbacks of a built-in driver work on its volumes', () => {
  const { kos } = bootOn('fat32');
  const rr = retroRocket(kos);
  const fat = rr.find_filesystem('fat32') as Required<D.filesystem_t>;
  expect(rr.fs_create_directory('/vol/dir')).not.toBeNull();
  const dir = rr.fs_get_file_info('/vol/dir')!.directory!.child_dirs!;
  expect(fat.createfile(dir, 'file', 4)).toBe(kos.fs_stat('dir/file')!.st_ino);
  const entry = fat.getdir(dir) as D.fs_directory_entry_t;
  const buffer = Buffer.from('ab');
  expect([fat.writefile(entry, 1, 2, buffer), fat.truncatefile(entry, 3), fat.readfile(entry, 2, 1, buffer)]).toEqual([
    true,
    true,
    true,
  ]);
  expect([textOf(kos, 'dir/file'), buffer.toString()]).toEqual(['\0ab', 'bb']);
  expect(fat.createdir(dir, 'sub')).toBeGreaterThan(0);
  expect([fat.rm(dir, 'file'), fat.rmdir(dir, 'sub'), fat.rm(dir, 'file'), fat.getdir(dir)]).toEqual([
    true,
    true,
    false,
    null,
  ]);
});
