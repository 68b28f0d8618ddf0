// Disks as cameras, other systems and years of use leave them.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { EIO, ENOSPC, O_APPEND } from 'dreamdisk';
import { expect, onTestFinished, test, vi } from 'vitest';
import { noise } from '../../support/dice.js';
import { spiedVolume } from '../../support/volume.js';
import { differences, randomWorkload } from '../../support/workload.js';
import { AT, imageFrom, mounted } from './support.js';

const { fat16, fat32 } = AT;
const LARGEST_FAT12 = 'mformat -C -i i -T 4141 -h 1 -s 1 -c 1 -r 32 -L 12 ::';

test.for([
  ['FAT12 with its most clusters, 4084', LARGEST_FAT12, 'fat12'],
  ['FAT16 with few clusters', 'mkfs.fat -C -a -F16 -s1 -R1 -r16 i 2080', 'fat16'],
  ['FAT16 with nearly its most clusters', 'mkfs.fat -C -a -F16 -s1 -R1 -r16 i 33008', 'fat16'],
  ['a 360 KiB floppy', 'mformat -C -i i -f 360 ::', 'fat12'],
  ['a DMF floppy, with 16 root slots', 'mformat -C -i i -t 80 -h 2 -s 21 -c 4 -r 1 ::', 'fat12'],
  ['FAT32 by mformat', 'mformat -C -i i -F -T 140000 -h 2 -s 32 ::', 'fat32'],
  ['FAT32 with one FAT and 4096-byte sectors', 'mkfs.fat -C -F32 -f1 -S4096 -s1 i 270000', 'fat32'],
  ['FAT32 with no backup boot sector', 'mkfs.fat -C -F32 -s1 -R2 -b0 i 40000', 'fat32'],
  ['an SD card with a large reserved area', 'mkfs.fat -C -F32 -s64 -R6000 -h8192 i 3900000', 'fat32'],
  ['a volume that is smaller than its device', 'fat16; truncate -s 100M i', 'fat16'],
  ['a volume without the 55 AA', `fat12; poke 510 '\\0\\0'`, 'fat12'],
  ['a volume whose type name lies', 'fat12; poke 54 FAT16', 'fat12'],
] as const)('%s is recognised, changed and accepted', ([, script, type], context) => {
  const { kos, mount, unmount, check, save, text, sh } = imageFrom(
    context,
    `${script}; mmd -i i ::D; mcopy -i i x ::D`,
  );
  expect(kos.volumes()).toMatchObject([{ slot: 0, type }]);
  mount();
  expect(text('/v/D/x')).toBe('hi\n');
  for (let serial = 0; serial < 50; serial++) save(`/v/D/file number ${serial}`, `${serial}\n`.repeat(900));
  unmount();
  expect(check()).toEqual([]);
  expect(sh(`fsck.fat -n i > /dev/null; mtype -i i '::D/file number 49'`)).toBe('49\n'.repeat(900));
});

test('the last cluster of the largest FAT12 volume holds data', (context) => {
  const { save, freeBlocks, folder, sh, finish } = mounted(context, LARGEST_FAT12);
  expect(freeBlocks()).toBe(4084);
  const content = noise(4084 * 512);
  save('/v/ALL', content);
  finish();
  writeFileSync(join(folder, 'all'), content);
  sh('mtype -i i ::ALL | cmp - all');
});

test('a FAT32 root may start anywhere, and a `..` may name it by its cluster', (context) => {
  const { kos, ok, names, text, save, finish } = mounted(
    context,
    `fat32; for boot in 0 3072; do poke $((boot + 44)) '\\x09'; done
    for fat in ${fat32.table} ${fat32.table2}; do poke $((fat + 8)) '\\0\\0\\0\\0'; poke $((fat + 36)) '\\xf8\\xff\\xff\\x0f'; done
    mmd -i i ::A ::B; mcopy -i i x ::A; start=$(mshowfat -i i ::A | tr -dc 0-9)
    poke $((${fat32.root} + (start - 2) * 512 + 32 + 26)) '\\x09'`,
  );
  expect([names(), text('/v/A/x')]).toEqual([['A', 'B'], 'hi\n']);
  ok(kos.fs_rename('/v/A', '/v/B/A'));
  save('/v/new', 'text');
  finish();
});

test('every value from 0xFFF8 up ends a chain', (context) => {
  const { save, text, finish } = mounted(
    context,
    'fat16; mcopy -i i x ::A; mcopy -i i x ::B; link16 2 0xfff8; link16 3 0xfffc',
  );
  for (const path of ['/v/A', '/v/B']) {
    save(path, '!'.repeat(3000), O_APPEND);
    expect(text(path)).toBe(`hi\n${'!'.repeat(3000)}`);
  }
  finish();
});

test('a worn floppy takes random changes, and no bad sector is written', (context) => {
  const { kos, tree, peek, finish } = mounted(context, 'seq 20 3 600 > bad; fat12 -l bad');
  const work = randomWorkload('fat12', 1, 150);
  work.run(kos);
  expect(differences(tree(), work.model)).toEqual([]);
  finish();
  const isWritten = (block: number) => peek(block * 1024, 1024).some(Boolean);
  expect([21, 22].map(isWritten)).toEqual([true, true]);
  expect(Array.from({ length: 194 }, (_, i) => 20 + 3 * i).filter(isWritten)).toEqual([]);
});

test('a sector that the drive cannot read costs one file, and not its neighbours', (context) => {
  const { kos, text, errnoOf, mount } = imageFrom(context, 'fat16; for n in A B C; do mcopy -i i x ::$n; done', {
    faults: [{ kind: 'unreadable', lba: (fat16.data + 2048) / 512 }],
  });
  mount();
  expect([text('/v/A'), errnoOf(kos.fs_load('/v/B')), text('/v/C')]).toEqual(['hi\n', EIO, 'hi\n']);
});

test("Windows 98's dirty flag lets the volume be written, and stays for a check to clear", (context) => {
  const { save, unmount, check, complaints } = mounted(context, 'fat16; link16 1 0x7fff');
  save('/v/A', 'text');
  unmount();
  expect(check(true)).toMatchObject([{ kind: 'dirty-flag', harmless: true, repaired: true }]);
  expect(complaints()).toBe('');
});

test('what macOS and Windows leave on a card is listed, hidden or not', (context) => {
  const { names, text } = mounted(
    context,
    `fat32; mmd -i i '::System Volume Information' '::$RECYCLE.BIN' ::.Trashes; mcopy -i i x ::._save.dat
    mcopy -i i x $'::what\\xef\\x80\\xa5'; mattrib -i i +h +s '::System Volume Information' ::._save.dat`,
  );
  // macOS and Cygwin keep a forbidden character, here `?`, in Unicode's private area.
  expect(names()).toEqual(['System Volume Information', '$RECYCLE.BIN', '.Trashes', '._save.dat', 'what\uf025']);
  expect(text('/v/._save.dat') + text('/v/what\uf025')).toBe('hi\nhi\n');
});

test.for([
  ['ends with a dot', '.\\0', 'a long nam.'],
  ['holds a colon', ':\\0', 'a long nam:'],
  ['holds half a surrogate pair', '\\x3c\\xd8', 'a long nam\ud83c'],
] as const)('a long name that %s, which we would not write, opens and can be renamed', ([, unit, name], context) => {
  const { kos, ok, names, text, finish } = mounted(
    context,
    `fat16; mcopy -i i x '::a long name'; poke ${fat16.root + 24} '${unit}'`,
  );
  expect([names(), text(`/v/${name}`)]).toEqual([[name], 'hi\n']);
  ok(kos.fs_rename(`/v/${name}`, '/v/tidy'));
  finish();
});

test('a name of 255 Japanese characters, 765 bytes in UTF-8, is written and read', () => {
  const { mount, unmount, save, names, text } = spiedVolume('fat12');
  const name = '夢'.repeat(255);
  mount();
  save(`/v/${name}`, 'text');
  unmount();
  mount();
  expect([names(), text(`/v/${name}`)]).toEqual([[name], 'text']);
});

test('short names in a code page that was not chosen still open, each under its own name', (context) => {
  const { names, text } = mounted(
    context,
    `fat16; for n in 1 2 3; do echo $n > y; mcopy -i i y ::F$n; done
    poke ${fat16.root} '\\x80_'; poke ${fat16.root + 32} '\\x87_'; poke ${fat16.root + 64} '\\xff_'`,
  );
  expect(names().map((name) => text(`/v/${name}`))).toEqual(['1\n', '2\n', '3\n']);
});

test('short names that the chosen code page cannot read still open, each under its own name', (context) => {
  const { names, text, unmount, check } = mounted(
    context,
    `fat16; for n in 1 2; do echo $n > y; mcopy -i i y ::F$n; done
    poke ${fat16.root + 1} '\\x90'; poke ${fat16.root + 33} '\\x99'`,
    { codePage: 932 },
  );
  expect(names()).toEqual(['F%90', 'F%99']);
  expect(names().map((name) => text(`/v/${name}`))).toEqual(['1\n', '2\n']);
  unmount();
  expect(check()).toEqual([]);
});

test("times are in the host's zone, as mtools has them", (context) => {
  vi.stubEnv('TZ', 'Asia/Tokyo');
  onTestFinished(() => void vi.unstubAllEnvs());
  const { kos, save, sh, finish } = mounted(
    context,
    'fat16; touch -d @943660800 x; TZ=JST-9 mcopy -m -i i x ::THEIRS',
    {
      time: undefined,
    },
  );
  expect(kos.fs_stat('/v/THEIRS', 0)!.st_mtime).toBe(943660800);
  save('/v/OURS', '');
  kos.fs_utime('/v/OURS', 943660800, 943660800);
  finish();
  expect(sh('mdir -i i ::OURS')).toMatch(/1999-11-27 +9:00/);
});

test('a deep tree and a crowded folder from mtools are read whole, and removed without a trace', (context) => {
  const { kos, ok, folder, sh, mount, tree, freeBlocks, finish } = imageFrom(context, 'fat32');
  mkdirSync(join(folder, 'top', ...Array<string>(100).fill('down')), { recursive: true });
  for (let serial = 0; serial < 500; serial++) writeFileSync(join(folder, 'top', `IMG_${serial}.JPG`), `${serial}`);
  sh('mcopy -s -i i top ::');
  mount();
  const found = tree();
  expect([found.size, found.get('/top/IMG_499.JPG')!.toString()]).toEqual([601, '499']);
  for (const [path, content] of [...found].reverse())
    ok(content ? kos.fs_unlink(`/v${path}`) : kos.fs_rmdir(`/v${path}`));
  expect(freeBlocks()).toBe(129021);
  finish();
});

test('in a full root directory on a full volume, files can still be renamed, replaced and deleted', (context) => {
  const { kos, ok, save, text, errnoOf, freeBlocks, finish } = mounted(context, 'fat12');
  for (let serial = 0; serial < 74; serial++) save(`/v/LongFilename ${serial}.txt`, `${serial}`);
  save('/v/A', '');
  save('/v/REST', new Uint8Array(freeBlocks() * 512));
  expect(errnoOf(kos.fs_rename('/v/A', '/v/a longer name'))).toBe(ENOSPC);
  ok(kos.fs_rename('/v/LongFilename 1.txt', '/v/LongFilename one.txt'));
  ok(kos.fs_rename('/v/LongFilename 2.txt', '/v/LongFilename 70.txt'));
  expect([text('/v/LongFilename one.txt'), text('/v/LongFilename 70.txt'), freeBlocks()]).toEqual(['1', '2', 1]);
  finish();
});

test('directories that are cross-linked level upon level are walked once, not 2^30 times', (context) => {
  const levels = Array.from({ length: 30 }, (_, depth) => `::${'/A'.repeat(depth + 1)}`).join(' ');
  const { kos, tree, errnoOf, unmount, check, mount, finish } = mounted(
    context,
    `fat16; mmd -i i ${levels}; for n in {0..28}; do
      poke $((${fat16.data} + n * 2048 + 96)) "B          \\\\x10$(printf '\\\\0%.0s' {1..14})$(printf '\\\\x%02x' $((n + 3)))"; done`,
  );
  expect(tree(true).size).toBe(30 + 29);
  expect(errnoOf(kos.fs_stat('/v/A/B', 0))).toBe(EIO);
  unmount();
  expect(check(true)).toHaveLength(29);
  mount();
  expect(tree().size).toBe(30);
  finish();
});

test('a stray pointer to a directory does not take it from the parent that its `..` names', (context) => {
  const { kos, text, errnoOf } = mounted(
    context,
    `fat16; mmd -i i ::STRAY ::HOME ::HOME/D; mcopy -i i x ::HOME/D; poke ${fat16.root + 26} '\\x04'`,
  );
  expect(errnoOf(kos.fs_unlink('/v/STRAY/x'))).toBe(EIO);
  expect(text('/v/HOME/D/x')).toBe('hi\n');
});

test('the backup boot sector of a volume with 4096-byte sectors is found', (context) => {
  const { check, complaints } = imageFrom(context, `mkfs.fat -C -F32 -S4096 -s1 i 270000; poke 11 '\\0\\0'`);
  expect(check(true)).toMatchObject([{ kind: 'bad-header', repaired: true }]);
  expect(complaints()).toBe('');
});
