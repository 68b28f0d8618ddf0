import { ENOSPC, O_APPEND, O_CREAT, O_WRONLY } from 'dreamdisk';
import { expect, test } from 'vitest';
import { AT, imageFrom, mounted } from './support.js';

const range = (from: number, to: number) => Array.from({ length: to - from + 1 }, (_, i) => from + i);

test('a boot message where the partition table would be is no partition table', (context) => {
  const { kos, text } = imageFrom(context, `fat32; mcopy -i i x ::; poke 446 'Press any key to restart\\r\\n'`);
  expect(kos.mountAll()).toMatchObject([{ path: '/hd0' }]);
  expect(text('/hd0/x')).toBe('hi\n');
});

test('long-named and empty files can be deleted, and a file in a subdirectory truncated', (context) => {
  const { kos, ok, save, sh, names, finish } = mounted(
    context,
    `fat16; mmd -i i ::d; mcopy -i i x '::d/a long name.sav'; mcopy -i i e ::d/E; mcopy -i i x ::d/T`,
  );
  ok(kos.fs_unlink('/v/d/a long name.sav'));
  ok(kos.fs_unlink('/v/d/E'));
  save('/v/d/T', '!');
  expect(names('/v/d')).toEqual(['T']);
  finish();
  expect(sh('mtype -i i ::d/T')).toBe('!');
});

test('a long name ends with one 0x0000 and 0xFFFF fill, unless it fills its last slot', (context) => {
  const { save, peek, finish } = mounted(context, 'fat32');
  const names = [13, 15, 26].map((length) => String.fromCharCode(84 + length).repeat(length));
  for (const name of names) save(`/v/${name}`, '');
  finish();
  const root = peek(AT.fat32.root, 512);
  const slots = range(0, 8).map((slot) => root.subarray(slot * 32, slot * 32 + 32));
  const unitsOf = (slot: Buffer) =>
    Buffer.concat([slot.subarray(1, 11), slot.subarray(14, 26), slot.subarray(28)]).toString('utf16le');
  expect(slots.map((slot) => (slot[11] === 0x0f ? slot[0] : slot[0] && 'short'))).toEqual([
    0x41,
    'short',
    0x42,
    1,
    'short',
    0x42,
    1,
    'short',
    0,
  ]);
  expect(unitsOf(slots[0])).toBe(names[0]);
  expect(unitsOf(slots[3]) + unitsOf(slots[2])).toBe(`${names[1]}\0${'\uffff'.repeat(10)}`);
  expect(unitsOf(slots[6]) + unitsOf(slots[5])).toBe(names[2]);
});

test('a name of exactly 13 characters opens after a longer one', (context) => {
  const stored = ['a much longer earlier name.txt', 'SAVEGAME1.DAT'];
  const { text, names } = mounted(context, `fat32; for n in '${stored.join("' '")}'; do mcopy -i i x "::$n"; done`);
  for (const name of [...stored, ...stored.toReversed()]) expect(text(`/v/${name}`)).toBe('hi\n');
  expect(names()).toEqual(stored);
});

test('lower-case short names list as typed and open in any case', (context) => {
  const { text, names, save, peek, finish } = mounted(
    context,
    'fat16; for n in low.txt low2.TXT UP.txt; do mcopy -i i x ::$n; done',
  );
  for (const name of ['LOW.TXT', 'Low2.txt', 'up.TXT']) expect(text(`/v/${name}`)).toBe('hi\n');
  for (const name of ['LOW.TXT', 'new.txt', 'new2.TXT', 'NEW3.txt']) save(`/v/${name}`, 'again');
  expect(names()).toEqual(['low.txt', 'low2.TXT', 'UP.txt', 'new.txt', 'new2.TXT', 'NEW3.txt']);
  finish();
  const root = peek(AT.fat16.root, 6 * 32);
  expect(range(0, 5).map((slot) => root[slot * 32 + 12])).toEqual([0x18, 0x08, 0x10, 0x18, 0x08, 0x10]);
});

test('1200 names with one prefix get 1200 aliases', (context) => {
  const { kos, save, sh, finish } = mounted(context, 'fat32');
  kos.fs_mkdir('/v/d');
  for (const frame of range(1, 1200)) save(`/v/d/video_frame_${String(frame).padStart(5, '0')}.png`, '');
  finish();
  const rows = sh('mdir -i i ::d')
    .split('\n')
    .filter((row) => row.includes('video_frame_'));
  expect(new Set(rows.map((row) => row.slice(0, 12))).size).toBe(1200);
});

test('an empty file whose name starts with a dot is read, grown, emptied and made', (context) => {
  const { kos, ok, text, save, peek, finish } = mounted(context, 'fat32; mcopy -i i e ::.marker');
  expect(text('/v/.marker')).toBe('');
  save('/v/.marker', 'more', O_APPEND);
  expect(text('/v/.marker')).toBe('more');
  ok(kos.fs_truncate('/v/.marker', 0));
  save('/v/.other', '');
  finish();
  expect(peek(AT.fat32.root + 32 + 26, 6)).toEqual(Buffer.alloc(6));
  expect(peek(AT.fat32.root + 3 * 32, 11).toString()).toBe('OTHER~1    ');
});

test.for([
  ['4096-byte sectors', '-F32 -S4096 -s1 i 307200'],
  ['2048-byte sectors', '-F16 -S2048 i 65536'],
  ['1024-byte sectors', '-F12 -S1024 i 2048'],
  ['one FAT', '-F16 -f1 i 32768'],
  ['128 KiB clusters', '-F16 -S1024 -s128 i 1048576'],
])('a volume with %s is read and written', ([, geometry], context) => {
  const { kos, text, save, sh, finish } = mounted(context, `mkfs.fat -C ${geometry}; mcopy -i i x ::`);
  expect(text('/v/x')).toBe('hi\n');
  kos.fs_mkdir('/v/a directory');
  save('/v/a directory/a file', 'long '.repeat(60000));
  finish();
  expect(sh(`mtype -i i '::a directory/a file'`)).toBe('long '.repeat(60000));
});

test('FAT32 with too few clusters for the name is still FAT32', (context) => {
  const { save, text, mount, unmount, check, sh } = mounted(context, 'mkfs.fat -C -F32 i 32768 2>&1');
  save('/v/file', 'long '.repeat(1000));
  unmount();
  sh('fsck.fat -n i');
  expect(check()).toEqual([]);
  mount();
  expect(text('/v/file')).toBe('long '.repeat(1000));
});

test("a camera's flag in the boot sector's label survives writing and repair", (context) => {
  const { save, names, unmount, check, peek } = mounted(context, 'fat32 -n EOS_DIGITAL; poke 71 EOS_DEVELOP');
  save('/v/photo', 'raw');
  expect(names()).toEqual(['photo']);
  unmount();
  expect(check(true)).toEqual([]);
  expect(peek(71, 11).toString()).toBe('EOS_DEVELOP');
});

test.for([
  ['fat12', 74],
  ['fat16', 170],
] as const)('the fixed root of %s takes %i three-slot names, and then still a short one', ([type, count], context) => {
  const { kos, save, names, errnoOf, finish } = mounted(context, type);
  for (const serial of range(100, 99 + count)) save(`/v/LongFilename ${serial}.txt`, 'x');
  const free = kos.fs_statvfs('/v')!.f_bfree;
  expect(errnoOf(kos.fs_open('/v/LongFilename 999.txt', O_WRONLY | O_CREAT))).toBe(ENOSPC);
  expect(kos.lastError).toMatch(/root directory is full/);
  expect(errnoOf(kos.fs_mkdir('/v/LongFilename 999.dir'))).toBe(ENOSPC);
  expect(kos.fs_statvfs('/v')!.f_bfree).toBe(free);
  save('/v/PLAIN.TXT', 'x');
  expect(names()).toHaveLength(count + 1);
  finish();
});

test('FAT12 entries that straddle sectors are read and written', (context) => {
  const { load, save, sh, peek, finish } = mounted(
    context,
    'fat12; seq 100000 | head -c 400000 > b || :; mcopy -i i b ::',
  );
  save('/v/copy', load('/v/b'));
  finish();
  sh('mtype -i i ::copy | cmp - b');
  expect(peek(512, 4608)).toEqual(peek(5120, 4608));
});

test('the FAT32 root grows by zeroed clusters', (context) => {
  const { save, names, mount, unmount, finish } = mounted(
    context,
    `fat32; poke ${AT.fat32.root + 512} "$(printf 'A%.0s' {1..40000})"`,
  );
  for (const serial of range(1, 40)) {
    save(`/v/F${serial}`, 'x');
    if (serial % 16 !== 0) continue;
    unmount();
    mount();
    expect(names()).toHaveLength(serial);
  }
  expect(names()).toEqual(range(1, 40).map((serial) => `F${serial}`));
  finish();
});

test.for([
  ['second 60', '\\x1e\\x00\\x21\\x50', Date.UTC(2020, 0, 1, 0, 0, 58)],
  ['a date of zero', '\\0\\0\\0\\0', Date.UTC(1980, 0, 1)],
  ['every bit set', '\\xff\\xff\\xff\\xff', Date.UTC(2107, 11, 31, 23, 59, 58)],
] as const)('a time with %s is clamped', ([, stamp, expected], context) => {
  const { kos, names, text } = mounted(context, `fat16; mcopy -i i x ::A.TXT; poke ${AT.fat16.root + 22} '${stamp}'`);
  expect(names()).toEqual(['A.TXT']);
  expect(kos.fs_stat('/v/A.TXT', 0)!.st_mtime).toBe(expected / 1000);
  expect(text('/v/A.TXT')).toBe('hi\n');
});
