import { statSync } from 'node:fs';
import { EACCES, EFBIG, EINVAL, EIO, ENOSPC, O_APPEND, O_CREAT, O_RDONLY, O_RDWR, O_WRONLY, SEEK_SET } from 'dreamdisk';
import { expect, test } from 'vitest';
import { noise } from '../../support/dice.js';
import { NOON, spiedVolume, WIDTHS } from '../../support/volume.js';
import { AT, imageFrom, mounted } from './support.js';

const { fat16, fat32 } = AT;
/** Clusters 2 to 5 of the FAT16 volume. */
const BIG = 'seq 10000 | head -c 8000 > big || :; mcopy -i i big ::BIG';

test('with mirroring off, only the active FAT is read and written', (context) => {
  const { load, save, unmount, check, peek, sh } = mounted(
    context,
    `fat32; ${BIG}; poke 40 '\\x81'; dd if=/dev/zero of=i bs=512 seek=32 count=1 conv=notrunc status=none`,
  );
  save('/v/copy', load('/v/BIG'));
  unmount();
  expect(check()).toEqual([]);
  expect(peek(fat32.table, 512)).toEqual(Buffer.alloc(512));
  sh('dd if=i of=i bs=512 skip=1041 seek=32 count=1 conv=notrunc status=none; mtype -i i ::copy | cmp - big');
});

test('the high four bits of FAT32 entries are ignored and kept', (context) => {
  const { kos, save, load, peek, finish } = mounted(
    context,
    `fat32; for fat in ${fat32.table} ${fat32.table2}; do poke $((fat + 12)) '\\0\\0\\0\\xa0\\0\\0\\0\\x50'; done`,
  );
  save('/v/file', noise(1000, 1));
  kos.fs_sync('/v');
  expect(peek(fat32.table2 + 12, 8).toString('hex')).toBe('040000a0ffffff5f');
  expect(load('/v/file')).toEqual(noise(1000, 1));
  kos.fs_unlink('/v/file');
  finish();
  expect(peek(fat32.table + 12, 8).toString('hex')).toBe('000000a000000050');
});

test('the high cluster word means nothing on FAT16, and is kept', (context) => {
  const { save, text, peek, finish } = mounted(context, `fat16; mcopy -i i x ::A; poke ${fat16.root + 20} EA`);
  save('/v/A', 'there', O_APPEND);
  expect(text('/v/A')).toBe('hi\nthere');
  finish();
  expect(peek(fat16.root + 20, 2).toString()).toBe('EA');
});

test('bad clusters are neither used nor counted free', (context) => {
  const { kos, save, sh, finish } = mounted(context, 'fat16; link16 3 0xfff7; link16 5 0xfff7');
  const { f_blocks, f_bfree } = kos.fs_statvfs('/v')!;
  expect(f_blocks - f_bfree).toBe(2);
  save('/v/F', noise(8000, 1));
  finish();
  expect(sh('mshowfat -i i ::F')).toBe('::/F <2> <4> <6-7>\n');
});

test('a volume is clean after every sync, but a dirty flag that was found stays', (context) => {
  const clean = mounted(context, 'fat32');
  clean.save('/v/a long name', 'text');
  clean.kos.fs_sync('/v');
  expect(clean.complaints()).toBe('');

  const dirty = mounted(context, `fat32; poke 65 '\\x01'`);
  dirty.save('/v/file', 'text');
  dirty.unmount();
  expect(dirty.check()).toMatchObject([{ kind: 'dirty-flag', harmless: true }]);
});

test.for(['\\0\\0\\0\\0\\xf0\\xff\\xff\\x0f', '\\xf0\\xff\\xff\\x7f\\xff\\xf7\\x01\\0'])(
  'a wrong FSInfo misleads neither allocation nor the free count',
  (hints, context) => {
    const { kos, save, finish } = mounted(context, `fat32; poke ${fat32.info + 488} '${hints}'`);
    save('/v/file', noise(5120, 1));
    expect(kos.fs_statvfs('/v')!.f_bfree).toBe(129022 - 11);
    save('/v/empty', '');
    finish();
  },
);

test('what lies behind the end marker is not listed, nor uncovered by new entries', (context) => {
  const { save, names, finish } = mounted(context, `fat16; poke ${fat16.root + 32} "$(printf 'G%.0s' {1..2000})"`);
  expect(names()).toEqual([]);
  save('/v/A', '');
  expect(names()).toEqual(['A']);
  finish();
});

test('the read-only attribute protects a file but not a directory', (context) => {
  const { kos, save, errnoOf, finish } = mounted(
    context,
    'fat16; mcopy -i i x ::A; mmd -i i ::D; mattrib -i i +r ::A ::D',
  );
  expect(kos.fs_stat('/v/A', 0)!.st_mode & 0o777).toBe(0o555);
  expect(errnoOf(kos.fs_open('/v/A', O_RDWR))).toBe(EACCES);
  expect(errnoOf(kos.fs_truncate('/v/A', 0))).toBe(EACCES);
  save('/v/D/inside', '');
  finish();
});

test('times are stored as other tools read them, and clamped to the years FAT has', (context) => {
  const { kos, save, sh, finish } = mounted(context, 'fat16');
  for (const name of ['NOW', 'EARLY']) save(`/v/${name}`, 'x');
  kos.fs_utime('/v/EARLY', 0, 0);
  expect(kos.fs_stat('/v/NOW', 0)).toMatchObject({ st_mtime: NOON, st_ctime: NOON, st_atime: NOON - 12 * 3600 });
  finish();
  expect(sh('mdir -i i ::')).toMatch(/NOW +1 2024-05-17 +12:00 *\nEARLY +1 1980-01-01 +0:00/);
});

test('a volume from before DOS 4 keeps the boot code where later ones have their flag', (context) => {
  const { save, peek, sh, unmount } = mounted(context, `fat12; poke 36 'old boot code'`);
  const boot = peek(0, 512);
  save('/v/A', 'text');
  unmount();
  expect(peek(0, 512)).toEqual(boot);
  expect(sh('mtype -i i ::A')).toBe('text');
});

test('a truncated image gives its sound files, and never grows', (context) => {
  const size = fat16.data + 4 * 2048;
  const { kos, text, save, errnoOf, unmount, check, path } = mounted(
    context,
    `fat16; mcopy -i i x ::A; mcopy -i i x ::B; ${BIG}; mdel -i i ::B; truncate -s ${size} i`,
  );
  expect(text('/v/A')).toBe('hi\n');
  expect(errnoOf(kos.fs_load('/v/BIG'))).toBe(EIO);
  expect(kos.lastError).toMatch(/cut short/);
  save('/v/FITS', 'x');
  expect(errnoOf(kos.fs_mkdir('/v/MORE'))).toBe(ENOSPC);
  unmount();
  expect(check(true)).toMatchObject([
    { kind: 'truncated', repaired: false },
    { kind: 'truncated', path: '/BIG' },
  ]);
  expect(statSync(path).size).toBe(size);
});

test.for([
  ['link16 3 2', /cluster 3 loops back to cluster 2/],
  ['link16 3 0', /cluster 3 is in use but marked free/],
  ['link16 3 60000', /cluster 3 links to 60000/],
  ['link16 3 0xffff', /ends too soon, at cluster 3/],
] as const)('after %s a file reads up to the damage, and then gives EIO', ([damage, cause], context) => {
  const { kos, errnoOf, ok } = mounted(context, `fat16; ${BIG}; ${damage}`);
  const fd = kos.fs_open('/v/BIG', O_RDONLY);
  expect(kos.fs_read(fd, new Uint8Array(4096))).toBe(4096);
  expect(errnoOf(kos.fs_read(fd, new Uint8Array(1)))).toBe(EIO);
  expect(kos.lastError).toMatch(cause);
  kos.fs_close(fd);
  ok(kos.fs_unlink('/v/BIG'));
  ok(kos.fs_sync('/v'));
});

test('the files before a break in their directory still open', (context) => {
  const { kos, text, errnoOf } = mounted(
    context,
    'fat16; mmd -i i ::D; for n in {10..80}; do echo $n > F$n; done; mcopy -i i F?? ::D; link16 2 60000',
  );
  expect(text('/v/D/F11')).toBe('11\n');
  expect(errnoOf(kos.fs_load('/v/D/F80'))).toBe(EIO);
  expect(errnoOf(kos.fs_mkdir('/v/D/NEW'))).toBe(EIO);
});

test('a directory that contains itself cannot be entered', (context) => {
  const { kos, errnoOf } = mounted(
    context,
    `fat16; mmd -i i ::A ::A/B ::A/B/C; poke ${fat16.data + 2048 + 64 + 26} '\\x02'`,
  );
  expect(errnoOf(kos.fs_stat('/v/A/B/C', 0))).toBe(EIO);
  expect(kos.lastError).toMatch(/cluster 2, which has another name/);
});

test.for([
  [`poke 11 '\\0\\x03'`, /768 bytes a sector/],
  [`poke 13 '\\0'`, /0 sectors a cluster/],
  [`poke 16 '\\0'`, /0 FATs/],
  [`poke 44 '\\xff\\xff\\xff'`, /cluster 16777215 for the root/],
] as const)('a boot sector after %s is refused with the field named', ([damage, cause], context) => {
  const { kos, device, errnoOf } = imageFrom(context, `fat32; ${damage}`);
  expect(errnoOf(kos.fs_fat_mount('/v', device(), 1))).toBe(EINVAL);
  expect(kos.lastError).toMatch(cause);
});

test.for(WIDTHS)('a full %s volume refuses a write whole, and deleting makes room at once', (type, context) => {
  const { kos, ok, save, load, errnoOf, finish } = mounted(context, type);
  save('/v/small', 'kept');
  const { f_bfree, f_bsize } = kos.fs_statvfs('/v')!;
  const fd = ok(kos.fs_open('/v/big', O_WRONLY | O_CREAT | O_APPEND));
  ok(kos.fs_ftruncate(fd, (f_bfree - 1) * f_bsize));
  expect(errnoOf(kos.fs_write(fd, new Uint8Array(f_bsize + 1)))).toBe(ENOSPC);
  expect(kos.fs_total(fd)).toBe((f_bfree - 1) * f_bsize);
  expect(kos.fs_write(fd, new Uint8Array(f_bsize))).toBe(f_bsize);
  kos.fs_close(fd);
  expect(errnoOf(kos.fs_mkdir('/v/directory'))).toBe(ENOSPC);
  ok(kos.fs_unlink('/v/big'));
  save('/v/next', noise(100000, 2));
  expect(load('/v/next').equals(noise(100000, 2))).toBe(true);
  finish();
});

test('a file grows to 4 GiB - 1 and no further', (context) => {
  // All of the file but its last cluster is put into the FAT directly, which keeps the image sparse.
  const { kos, ok, mount, errnoOf, sh, check, save, unmount, device } = imageFrom(context, 'truncate -s 5G i');
  ok(kos.fs_fat_format(device(), { type: 'fat32', clusterBytes: 65536 }));
  mount();
  save('/v/HUGE', 'first');
  unmount();
  const dev = device();
  const boot = Buffer.alloc(512);
  dev.read_blocks(0, 1, boot);
  const [reserved, tableSectors] = [boot.readUInt16LE(14), boot.readUInt32LE(36)];
  const table = Buffer.alloc(tableSectors * 512);
  dev.read_blocks(reserved, tableSectors, table);
  for (let cluster = 3; cluster < 3 + 65535; cluster++)
    table.writeUInt32LE(cluster < 65537 ? cluster + 1 : 0x0fffffff, cluster * 4);
  for (const copy of [0, 1]) dev.write_blocks(reserved + copy * tableSectors, tableSectors, table);
  dev.flush();
  sh(`poke ${(reserved + 2 * tableSectors) * 512 + 28} '\\0\\0\\xff\\xff'`);

  mount();
  const fd = ok(kos.fs_open('/v/HUGE', O_RDWR));
  kos.fs_seek64(fd, 2 ** 32 - 5, SEEK_SET);
  expect(kos.fs_write(fd, Buffer.from('last'))).toBe(4);
  expect(errnoOf(kos.fs_write(fd, Buffer.from('!')))).toBe(EFBIG);
  expect(kos.fs_total64(fd)).toBe(2 ** 32 - 1);
  const tail = Buffer.alloc(8);
  kos.fs_seek64(fd, 2 ** 32 - 7, SEEK_SET);
  expect(tail.toString('latin1', 0, kos.fs_read(fd, tail))).toBe('\0\0last');
  kos.fs_close(fd);
  kos.fs_statvfs('/v');
  unmount();
  // fsck.fat 4.2 counts a chain's bytes in 32 bits, and so takes this one for empty.
  expect(check()).toEqual([]);
  expect(sh('mshowfat -i i ::HUGE; mdir -i i ::')).toMatch(/<3-65538>.* 4294967295 /s);
});

test('a directory takes 65536 slots and no more', () => {
  const { kos, mount, unmount, check } = spiedVolume('fat16');
  mount();
  kos.fs_mkdir('/v/d');
  let made = 0;
  for (let fd; (fd = kos.fs_open(`/v/d/${String(made).padEnd(195, '_')}`, O_WRONLY | O_CREAT)) >= 0; made++)
    kos.fs_close(fd);
  expect([kos.errno, made]).toEqual([ENOSPC, Math.floor((65536 - 2) / 16)]);
  unmount();
  expect(check()).toEqual([]);
});
