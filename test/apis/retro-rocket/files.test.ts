import * as D from 'dreamdisk';
import {
  _O_APPEND,
  _O_CREAT,
  _O_RDONLY,
  _O_RDWR,
  _O_WRONLY,
  FS_DIRECTORY,
  FS_MOUNTPOINT,
  retroRocket,
} from 'dreamdisk';
import { describe, expect, test } from 'vitest';
import { inThread } from '../../support/call-thread.js';
import { bootForTest, expectErrno, must } from '../../support/kernel.js';
import { namesIn, writeFile } from '../../support/trees.js';
import { bootOn, readText, textOf } from '../../support/volume.js';
import { ramDevice, slotFilesystem } from './drivers.js';
import { expectRefusal, itemsOf } from './support.js';

function bootWithSlots() {
  const kos = bootForTest();
  const rr = retroRocket(kos);
  rr.register_storage_device(ramDevice(kos, { name: 'ram0', bytes: new Uint8Array(1024) }));
  rr.register_filesystem(slotFilesystem(kos));
  expect(rr.filesystem_mount('/vol', 'ram0', 'slots')).toBe(1);
  return { kos, root: '/vol' };
}

describe.each(['fat32', 'cruz', 'ram', "a program's own driver"] as const)('on %s', (kind) => {
  function furnished() {
    const { kos, root } = kind === "a program's own driver" ? bootWithSlots() : bootOn(kind);
    writeFile(kos, `${root}/file`, '0123456789');
    return { kos, rr: retroRocket(kos), root, file: `${root}/file` };
  }

  test('each mode reads, writes and creates as it should, and none empties a file', () => {
    const { kos, rr, root, file } = furnished();
    const modes = [
      [0, true, '0123456789'],
      [_O_RDONLY, true, '0123456789'],
      [_O_WRONLY, false, 'x123456789'],
      [_O_CREAT, false, 'x123456789'],
      [_O_RDWR, true, '0x23456789'],
      [_O_RDWR | _O_CREAT, true, '0x23456789'],
      [_O_APPEND, true, '0123456789x'],
    ] as const;
    for (const [mode, canRead, after] of modes) {
      const canWrite = after.includes('x');
      writeFile(kos, file, '0123456789');
      const fd = must(kos, rr._open(file, mode));
      expect([rr._read(fd, new Uint8Array(1)), rr._write(fd, Buffer.from('xy'), 1), rr._close(fd)]).toEqual([
        canRead ? 1 : -1,
        canWrite ? 1 : -1,
        0,
      ]);
      expect(textOf(kos, file)).toBe(after);
      expect([rr._close(rr._open(`${root}/new`, mode)), rr.unlink(`${root}/new`)]).toEqual(
        canWrite ? [0, 0] : [-1, -1],
      );
    }
    expectErrno(kos, rr._open(file, 0x10), D.EINVAL);
    expectErrno(kos, rr._open(root, _O_RDONLY), D.EISDIR);
    for (const path of [file.slice(1), `${file}/`, '']) expectErrno(kos, rr._open(path, _O_RDONLY), D.EINVAL);
  });

  test('_lseek adds its offset to a byte position, and stays inside the file', () => {
    const { kos, rr, file } = furnished();
    const fd = rr._open(file, _O_RDWR);
    expect([rr._lseek(fd, 0, 2), rr._lseek(fd, 3, 4), rr._lseek(fd, -1, 9), rr._eof(fd)]).toEqual([2, 7, 8, 0]);
    expectErrno(kos, rr._lseek(fd, 10, 1), D.EINVAL);
    expectErrno(kos, rr._lseek(fd, -2, 1), D.EINVAL);
    expect([readText(kos, fd), rr._eof(fd), rr._read(fd, new Uint8Array(1))]).toEqual(['89', 1, 0]);
    rr._lseek(fd, 9, 0);
    rr._write(fd, Buffer.from('abc'));
    expect([rr._tell(fd), rr.fs_get_file_info(file)!.size, rr._close(fd)]).toEqual([12, 12, 0]);
    for (const call of [rr._eof, rr._tell, rr._close]) expectErrno(kos, call(fd), D.EBADF);
  });

  test('truncation only shrinks, and pulls the position back', () => {
    const { kos, rr, file } = furnished();
    const fd = rr._open(file, _O_RDWR);
    rr._lseek(fd, 8, 0);
    expectErrno(kos, rr.ftruncate(fd, 11), D.EINVAL);
    expectErrno(kos, rr.ftruncate(rr._open(file, _O_RDONLY), 1), D.EBADF);
    expect([rr.ftruncate(fd, 6), rr._tell(fd)]).toEqual([0, 6]);
    const entry = rr.fs_get_file_info(file)!;
    expectRefusal(kos, rr.fs_truncate_file(entry, 7), D.EINVAL);
    expect([rr.fs_truncate_file(entry, 2), entry.size, textOf(kos, file)]).toEqual([1, 2, '01']);
  });

  test('an entry is created as zeros, and read and written by position', () => {
    const { kos, rr, root, file } = furnished();
    const entry = must(kos, rr.fs_create_file(`${root}/made`, 5));
    expect(entry).toMatchObject({ filename: 'made', size: 5, flags: 0, next: null });
    const buffer = Buffer.from('........');
    expect([rr.fs_write_file(entry, 3, 1, Buffer.from('x')), rr.fs_read_file(entry, 2, 8, buffer)]).toEqual([1, 1]);
    expect(buffer.toString()).toBe('\0x\0.....');
    expectRefusal(kos, rr.fs_read_file(entry, 0, 9, buffer), D.EINVAL);
    expectErrno(kos, rr.fs_create_file(file, 0), D.EEXIST);
    expect(rr.fs_delete_file(`${root}/made`)).toBe(true);
    expectRefusal(kos, rr.fs_read_file(entry, 0, 1, buffer), D.ENOENT);
    expectRefusal(kos, rr.fs_delete_file(`${root}/made`), D.ENOENT);
  });

  test('directories are made, listed and removed through either API', () => {
    const { kos, rr, root, file } = furnished();
    expect(rr.fs_create_directory(`${root}/dir`)).toMatchObject({ filename: 'dir', flags: FS_DIRECTORY });
    kos.errno = D.EIO;
    expect([rr.fs_get_items(`${root}/dir`), kos.errno]).toEqual([null, 0]);
    expect([rr.mkdir(`${root}/dir/a`, 0o755), kos.fs_mkdir(`${root}/dir/b`)]).toEqual([0, 0]);
    const items = itemsOf(rr.fs_get_items(root)).map(({ filename, size, flags }) => [filename, size, flags]);
    expect(items.sort()).toEqual([
      ['dir', 0, FS_DIRECTORY],
      ['file', 10, 0],
    ]);
    expect(namesIn(kos, `${root}/dir`).sort()).toEqual(['a', 'b']);
    expect(['/', root, `${root}/dir/b`, file, `${root}/no`].map(rr.fs_is_directory)).toEqual([
      true,
      true,
      true,
      false,
      false,
    ]);
    expectErrno(kos, rr.fs_get_items(`${root}/a`), D.ENOENT);
    expectErrno(kos, rr.fs_get_items(file), D.ENOTDIR);
    expectErrno(kos, rr.fs_create_directory(file), D.EEXIST);
    expectErrno(kos, rr.unlink(`${root}/dir`), D.EISDIR);
    expectErrno(kos, rr.rmdir(file), D.ENOTDIR);
    expectRefusal(kos, rr.fs_delete_directory(`${root}/dir`), D.ENOTEMPTY);
    const fd = kos.fs_open(`${root}/dir`, D.O_DIR);
    for (let entry; (entry = kos.fs_readdir(fd));) if (entry.name[0] !== '.') rr.rmdir(`${root}/dir/${entry.name}`);
    expect([rr.fs_delete_directory(`${root}/dir`), namesIn(kos, root)]).toEqual([true, ['file']]);
  });
});

test('an entry on FAT has its stored name, alias, date, cluster and place', () => {
  const { kos } = bootOn('fat16', { time: Date.UTC(1999, 8, 9, 13, 14, 16) / 1000 });
  const rr = retroRocket(kos);
  kos.fs_mkdir('Saves');
  writeFile(kos, 'Saves/Long Name.data', 'text');
  const entry = rr.fs_get_file_info('/vol/Saves/long name.DATA')!;
  expect(entry).toEqual(rr.fs_get_items('/vol/Saves'));
  expect(entry).toMatchObject({
    filename: 'Long Name.data',
    alt_filename: 'LONGNA~1.DAT',
    size: 4,
    device_name: 'hd0',
  });
  expect(entry).toMatchObject({ year: 1999, month: 9, day: 9, hour: 13, min: 14, sec: 16 });
  expect(entry.lbapos).toBe(kos.fs_stat('Saves/Long Name.data')!.st_ino);
  const { name, parent, files, responsible_driver, device_name, lbapos } = entry.directory!;
  expect([name, files!.filename, device_name, lbapos]).toEqual([
    'Saves',
    entry.filename,
    'hd0',
    kos.fs_stat('Saves')!.st_ino,
  ]);
  expect(responsible_driver).toBe(rr.find_filesystem('fat32'));
  expect([parent!.lbapos, parent!.child_dirs!.name, parent!.parent!.parent]).toEqual([0, 'Saves', null]);
  expect(parent!.parent!.responsible_driver!.name).toBe('DummyFS');
});

test('a file that does not fit is not created', () => {
  const { kos } = bootOn('fat12');
  expectErrno(kos, retroRocket(kos).fs_create_file('/vol/big', 3 << 20), D.ENOSPC);
  expect(namesIn(kos, '/vol')).toEqual([]);
});

test('mount points are listed in their directories, and a KOS handler has entries too', () => {
  const kos = bootForTest();
  const rr = retroRocket(kos);
  const listing = (path: string) => itemsOf(rr.fs_get_items(path)).map(({ filename, flags }) => [filename, flags]);
  kos.fs_mkdir('/ram/own');
  kos.fs_symlink('own', '/ram/link');
  const open = () => ['one'];
  const readdir = (names: string[]) => (names.length ? { name: names.pop()!, size: 3, time: 0, attr: 0 } : null);
  kos.nmmgr_handler_add({ nmmgr: { pathname: '/ram/own' }, open, readdir });
  expect(listing('/')).toEqual([['ram', FS_DIRECTORY | FS_MOUNTPOINT]]);
  expect(listing('/ram')).toEqual([
    ['link', 0],
    ['own', FS_DIRECTORY | FS_MOUNTPOINT],
  ]);
  expect(listing('/ram/link')).toEqual([['one', 0]]);
  expect(rr.fs_get_file_info('/ram/own/one')).toMatchObject({ size: 3, year: 0 });
  expectErrno(kos, rr.fs_get_file_info('/ram/own/two'), D.ENOENT);
});

test('entries and descriptors can be passed to another thread', () => {
  const { kos } = bootOn('cruz');
  const rr = retroRocket(kos);
  writeFile(kos, 'file', '0123456789');
  const fd = rr._open('/vol/file', _O_RDONLY);
  const entry = rr.fs_get_items('/vol');
  expect(inThread(kos, ['fs_truncate_file', entry, 4], ['_read', fd, new Uint8Array(9)])).toEqual([1, '0123']);
  expect(rr._eof(fd)).toBe(1);
});

test("the constants have the header's values, as exports and on the API", () => {
  const values = { FD_MAX: 1024, IOBUFSZ: 8192, _O_APPEND: 1, _O_CREAT: 2, _O_RDONLY: 4, _O_WRONLY: 8, _O_RDWR: 12 };
  const more = { FS_DIRECTORY: 1, FS_MOUNTPOINT: 2, file_input: 0, file_output: 1, file_random: 2 };
  for (const holder of [D, retroRocket(bootForTest())]) expect({ ...holder }).toMatchObject({ ...values, ...more });
});
