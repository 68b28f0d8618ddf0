import * as D from 'dreamdisk';
import { O_APPEND, O_CREAT, O_DIR, O_EXCL, O_RDONLY, O_RDWR, O_TRUNC, O_WRONLY, SEEK_SET } from 'dreamdisk';
import { describe, expect, test } from 'vitest';
import { expectErrno, must } from '../support/kernel.js';
import { noise } from '../support/dice.js';
import { entriesOf, namesIn, readFile, readTree, writeFile } from '../support/trees.js';
import { bootOn, KINDS, readText, textOf, writeText } from '../support/volume.js';

describe.each(KINDS)('%s', (kind) => {
  const tooLarge = kind === 'ram' ? D.ENOSPC : D.EFBIG;

  /** With a file, an empty directory and a full one. */
  function furnished() {
    const volume = bootOn(kind);
    const { kos } = volume;
    writeFile(kos, 'file', '0123456789');
    for (const name of ['empty', 'full']) must(kos, kos.fs_mkdir(name));
    writeFile(kos, 'full/inner', 'inner');
    return { ...volume, open: (path: string, mode: number) => must(kos, kos.fs_open(path, mode)) };
  }

  test('files of every size around a block come back from the disk, and give their space back', () => {
    const { kos, remount, freeBlocks } = bootOn(kind);
    const free = freeBlocks();
    const sizes = [0, 1, 511, 512, 513, 1024, 4097, 300_001];
    for (const size of sizes) writeFile(kos, `size ${size}`, noise(size, size));
    remount();
    for (const size of sizes) {
      expect(readFile(kos, `size ${size}`).equals(noise(size, size))).toBe(true);
      expect(kos.fs_stat(`size ${size}`)!.st_size).toBe(size);
    }
    const { f_bsize } = kos.fs_statvfs('.')!;
    expect((free - freeBlocks()) * f_bsize).toBeGreaterThan(300_001);
    for (const size of sizes) must(kos, kos.fs_unlink(`size ${size}`));
    expect(freeBlocks()).toBe(free);
  });

  test('a refused path call gives its errno and changes nothing', () => {
    const { kos, root, remount } = furnished();
    const before = readTree(kos, root);
    const refusals: [() => unknown, number][] = [
      [() => kos.fs_open('missing', O_RDONLY), D.ENOENT],
      [() => kos.fs_open('missing', O_WRONLY | O_TRUNC), D.ENOENT],
      [() => kos.fs_open('missing/new', O_WRONLY | O_CREAT), D.ENOENT],
      [() => kos.fs_open('missing', O_DIR | O_CREAT), D.ENOENT],
      [() => kos.fs_open('file/new', O_WRONLY | O_CREAT), D.ENOTDIR],
      [() => kos.fs_open('file', O_DIR), D.ENOTDIR],
      [() => kos.fs_open('file', D.O_DIRECTORY), D.ENOTDIR],
      [() => kos.fs_open('file', O_WRONLY | O_CREAT | O_EXCL | O_TRUNC), D.EEXIST],
      [() => kos.fs_open('full', O_RDONLY), D.EISDIR],
      [() => kos.fs_open('full', O_RDWR | O_DIR), D.EISDIR],
      [() => kos.fs_open('file', D.O_ACCMODE), D.EINVAL],
      [() => kos.fs_open('n'.repeat(256), O_WRONLY | O_CREAT), D.ENAMETOOLONG],
      [() => kos.fs_open('\ud800', O_WRONLY | O_CREAT), D.EILSEQ],
      [() => kos.fs_stat('missing'), D.ENOENT],
      [() => kos.fs_load('full'), D.EISDIR],
      [() => kos.fs_mkdir('file'), D.EEXIST],
      [() => kos.fs_mkdir(root), D.EEXIST],
      [() => kos.fs_mkdir('missing/new'), D.ENOENT],
      [() => kos.fs_rmdir('full'), D.ENOTEMPTY],
      [() => kos.fs_rmdir('file'), D.ENOTDIR],
      [() => kos.fs_rmdir(root), D.EBUSY],
      [() => kos.fs_unlink('empty'), D.EISDIR],
      [() => kos.fs_unlink('missing'), D.ENOENT],
      [() => kos.fs_rename('missing', 'new'), D.ENOENT],
      [() => kos.fs_rename('file', 'empty'), D.EISDIR],
      [() => kos.fs_rename('empty', 'file'), D.ENOTDIR],
      [() => kos.fs_rename('empty', 'full'), D.ENOTEMPTY],
      [() => kos.fs_rename('full', 'full/below'), D.EINVAL],
      [() => kos.fs_rename('file', 'n'.repeat(256)), D.ENAMETOOLONG],
      [() => kos.fs_rename(root, 'new'), D.EBUSY],
      [() => kos.fs_truncate('full', 0), D.EISDIR],
      [() => kos.fs_truncate('file', 2 ** 40), tooLarge],
      [() => kos.fs_chdir('file'), D.ENOTDIR],
      [() => kos.fs_chdir('missing'), D.ENOENT],
      [() => kos.fs_link('full', 'new'), kind === 'ram' ? D.EPERM : D.EMLINK],
      [() => kos.fs_symlink('full', 'file'), kind === 'ram' ? D.EEXIST : D.ENOSYS],
      [() => kos.fs_readlink('file'), kind === 'ram' ? D.EINVAL : D.ENOSYS],
    ];
    for (const [call, errno] of refusals) {
      expect([call(), D.errnoName(kos.errno)], String(call)).toEqual([
        expect.toBeOneOf([-1, null]),
        D.errnoName(errno),
      ]);
    }
    remount();
    expect(readTree(kos, root)).toEqual(before);
  });

  test('a descriptor does only what it was opened for', () => {
    const { kos, open } = furnished();
    const [reading, writing, directory] = [
      open('file', O_RDONLY | O_TRUNC),
      open('file', O_WRONLY),
      open('full', O_DIR),
    ];
    const byte = new Uint8Array(1);
    expectErrno(kos, kos.fs_write(reading, byte), D.EBADF);
    expectErrno(kos, kos.fs_ftruncate(reading, 0), D.EBADF);
    expectErrno(kos, kos.fs_readdir(reading), D.EBADF);
    expectErrno(kos, kos.fs_rewinddir(reading), D.EBADF);
    expectErrno(kos, kos.fs_ioctl(reading, 1), D.EINVAL);
    expectErrno(kos, kos.fs_read(writing, byte), D.EBADF);
    expectErrno(kos, kos.fs_read_async(writing, byte), D.EBADF);
    expectErrno(kos, kos.fs_read(directory, byte), D.EISDIR);
    expectErrno(kos, kos.fs_write(directory, byte), D.EBADF);
    expectErrno(kos, kos.fs_total(directory), D.EINVAL);
    expectErrno(kos, kos.fs_mmap(directory), D.EINVAL);
    expect(textOf(kos, 'file')).toBe('0123456789');
  });

  test('seeks go from the start, the position and the end, and a gap reads as zeros', () => {
    const { kos, open } = furnished();
    const fd = open('file', O_RDWR);
    expect([kos.fs_seek(fd, 4, SEEK_SET), kos.fs_seek(fd, -1, D.SEEK_CUR), readText(kos, fd, 2)]).toEqual([4, 3, '34']);
    expectErrno(kos, kos.fs_seek(fd, -6, D.SEEK_CUR), D.EINVAL);
    expectErrno(kos, kos.fs_seek(fd, 0, 3), D.EINVAL);
    expect(kos.fs_tell(fd)).toBe(5);
    expect(kos.fs_seek64(fd, 2 ** 40, SEEK_SET)).toBe(2 ** 40);
    expect([kos.fs_tell64(fd), readText(kos, fd), kos.fs_total64(fd)]).toEqual([2 ** 40, '', 10]);
    expectErrno(kos, kos.fs_write(fd, new Uint8Array(1)), tooLarge);
    kos.fs_seek(fd, 2, D.SEEK_END);
    writeText(kos, fd, 'end');
    expect(textOf(kos, 'file')).toBe('0123456789\0\0end');
  });

  test('O_APPEND writes at the end as it is now, and F_SETFL turns it off', () => {
    const { kos, open } = furnished();
    const [first, second] = [open('file', O_WRONLY | O_APPEND), open('file', O_RDWR | O_APPEND)];
    for (const [i, fd] of [first, second, first].entries()) writeText(kos, fd, 'abc'[i]);
    expect(kos.fs_fcntl(second, D.F_GETFL)).toBe(O_RDWR | O_APPEND);
    kos.fs_fcntl(second, D.F_SETFL, O_WRONLY);
    expect(kos.fs_fcntl(second, D.F_GETFL)).toBe(O_RDWR);
    kos.fs_seek(second, 0, SEEK_SET);
    writeText(kos, second, '!');
    expect(textOf(kos, 'file')).toBe('!123456789abc');
  });

  test('what truncation cut off does not come back', () => {
    const { kos, open, remount } = furnished();
    must(kos, kos.fs_truncate('file', 3));
    must(kos, kos.fs_truncate('file', 6));
    must(kos, kos.fs_close(open('full/inner', O_WRONLY | O_TRUNC)));
    remount();
    expect([textOf(kos, 'file'), textOf(kos, 'full/inner')]).toEqual(['012\0\0\0', '']);
  });

  test('a listing has the dots, then each entry once, and can be rewound', () => {
    const { kos, open } = furnished();
    const fd = open('full', O_DIR);
    for (let round = 0; round < 2; round++) {
      expect([1, 2, 3, 4].map(() => kos.fs_readdir(fd))).toEqual([
        { name: '.', size: -1, time: 0, attr: O_DIR },
        { name: '..', size: -1, time: 0, attr: O_DIR },
        { name: 'inner', size: 5, time: kos.fs_stat('full/inner')!.st_mtime, attr: 0 },
        null,
      ]);
      kos.fs_rewinddir(fd);
    }
    expect(kos.errno).toBe(0);
    expect(entriesOf(kos, '.').find(({ name }) => name === 'empty')).toMatchObject({ size: -1, attr: O_DIR });
  });

  test('deleting each entry as it is listed skips none', () => {
    const { kos, open } = furnished();
    for (let i = 0; i < 70; i++) writeFile(kos, `empty/a longer name ${i}`, '');
    const fd = open('empty', O_DIR);
    for (let entry; (entry = kos.fs_readdir(fd));) if (!entry.attr) must(kos, kos.fs_unlink(`empty/${entry.name}`));
    expect(namesIn(kos, 'empty')).toEqual([]);
  });

  test('stat and fstat agree, and tell files apart', () => {
    const { kos, open } = furnished();
    const [file, inner, full] = ['file', 'full/inner', 'full'].map((path) => kos.fs_stat(path)!);
    expect(kos.fs_fstat(open('file', O_RDONLY))).toEqual(file);
    expect([file, full].map(({ st_mode }) => st_mode & D.S_IFMT)).toEqual([D.S_IFREG, D.S_IFDIR]);
    expect(file).toMatchObject({ st_size: 10, st_nlink: 1, st_blocks: 1, st_dev: full.st_dev });
    expect(new Set([file.st_ino, inner.st_ino, full.st_ino]).size).toBe(3);
    must(kos, kos.fs_utime('file', 1e9, 1.1e9));
    expect(kos.fs_stat('file')!.st_mtime).toBe(kind === 'cruz' ? 0 : 1.1e9);
  });

  test('rename replaces a file or an empty directory, and can change only the case', () => {
    const { kos, root, remount } = furnished();
    must(kos, kos.fs_rename('file', 'full/inner'));
    must(kos, kos.fs_rename('full', 'empty'));
    must(kos, kos.fs_rename('empty', 'empty'));
    must(kos, kos.fs_rename('empty/inner', 'empty/Inner'));
    remount();
    expect(Object.fromEntries(readTree(kos, root))).toEqual({
      '/empty': null,
      '/empty/Inner': Buffer.from('0123456789'),
    });
    expect(kos.fs_stat('EMPTY') !== null).toBe(kind !== 'cruz');
  });

  test('a write or a copy that does not fit gives ENOSPC and changes nothing', () => {
    const { kos, open, remount, freeBlocks } = furnished();
    const { f_bsize } = kos.fs_statvfs('.')!;
    writeFile(kos, 'big', noise(200_000));
    writeFile(kos, 'blank', '');
    const filler = open('filler', O_WRONLY | O_CREAT);
    must(kos, kos.fs_ftruncate(filler, freeBlocks() * f_bsize - 170_000));
    const free = freeBlocks();
    kos.fs_seek(filler, 0, D.SEEK_END);
    expectErrno(kos, kos.fs_write(filler, noise(200_000)), D.ENOSPC);
    for (const target of ['file', 'blank', 'new']) expectErrno(kos, kos.fs_copy('big', target), D.ENOSPC);
    kos.fs_close(filler);
    remount();
    expect([textOf(kos, 'file'), textOf(kos, 'blank'), kos.fs_stat('new')]).toEqual(['0123456789', '', null]);
    expect(freeBlocks()).toBe(free);
  });

  test('fs_copy replaces the target, and refuses the source under any name', () => {
    const { kos, root } = furnished();
    expect([kos.fs_copy('full/inner', 'file'), textOf(kos, 'file')]).toEqual([5, 'inner']);
    expectErrno(kos, kos.fs_copy('missing', 'file'), D.ENOENT);
    expect([kos.fs_copy('file', 'missing/new'), kos.errno]).toEqual([-2, D.ENOENT]);
    expect([kos.fs_copy('file', `${root.toUpperCase()}/file`), kos.errno]).toEqual([-2, D.EINVAL]);
    expect(textOf(kos, 'file')).toBe('inner');
  });

  test('a mapping is written back at the last close, if the file is open for writing', () => {
    const { kos, open, remount } = furnished();
    const reading = open('file', O_RDONLY);
    kos.fs_mmap(reading)!.fill(0);
    kos.fs_close(reading);
    const fd = open('file', O_RDWR);
    const copy = kos.fs_dup(fd);
    kos.fs_mmap(fd)!.set(Buffer.from('ab'), 4);
    writeText(kos, fd, 'w');
    kos.fs_close(fd);
    expect(Buffer.from(kos.fs_mmap(copy)!).toString()).toBe('0123ab6789');
    expect(textOf(kos, 'file')).toBe('w123456789');
    kos.fs_close(copy);
    remount();
    expect(textOf(kos, 'file')).toBe('w123ab6789');
  });

  test('fs_complete finishes an asynchronous read, which on a disk is a DMA in the background', () => {
    const { kos, remount } = bootOn(kind, { instant: false });
    const content = noise(100_003);
    writeFile(kos, 'file', content);
    remount();
    const fd = kos.fs_open('file', O_RDONLY);
    const buffer = kos.memalign(32, 131_072)!;
    expectErrno(kos, kos.fs_complete(fd), D.EINVAL);
    expect(kos.fs_read_async(fd, buffer)).toBe(0);
    expect(Boolean(kos.g1_dma_in_progress())).toBe(kind !== 'ram');
    expectErrno(kos, kos.fs_read_async(fd, buffer), D.EBUSY);
    expect(kos.fs_complete(fd)).toBe(content.length);
    expect(content.equals(buffer.subarray(0, content.length))).toBe(true);
    expect(kos.fs_tell(fd)).toBe(content.length);
  });

  if (kind === 'ram') return;
  test('a read-only mount refuses every change with EROFS', () => {
    const { kos, remount } = furnished();
    remount(0);
    const changes = [
      () => kos.fs_open('file', O_WRONLY),
      () => kos.fs_open('new', O_RDONLY | O_CREAT),
      () => kos.fs_mkdir('new'),
      () => kos.fs_rmdir('empty'),
      () => kos.fs_unlink('file'),
      () => kos.fs_rename('file', 'new'),
      () => kos.fs_truncate('file', 0),
      () => kos.fs_utime('file', 0, 0),
    ];
    for (const change of changes) expectErrno(kos, change(), D.EROFS);
    expect(textOf(kos, 'file')).toBe('0123456789');
  });
});
