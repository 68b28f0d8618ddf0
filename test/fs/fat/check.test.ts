import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { EINVAL } from 'dreamdisk';
import { expect, test } from 'vitest';
import { machine, spiedVolume, SpyMedia } from '../../support/volume.js';
import { AT, imageFrom } from './support.js';

const { root, data } = AT.fat16;
/** ONE has clusters 2-4, TWO 5-7, the directory D 8, and D/X 9. */
const FILES = `fat16; seq 10000 11000 > ONE; seq 20000 21000 > TWO; mcopy -i i ONE TWO ::; mmd -i i ::D; mcopy -i i x ::D/X`;
const [ONE, TWO, D] = [root, root + 32, root + 64];
const INSIDE_D = data + 6 * 2048;
const [START, SIZE] = [26, 28];

test.for([
  ['a lost chain', 'link16 20 21; link16 21 0xffff', ['lost-blocks'], 'ONE TWO D/X'],
  ['a chain that runs into a later file', 'link16 3 5', ['cross-link', 'lost-blocks'], 'TWO D/X'],
  ['a chain that runs into an earlier file', 'link16 5 4', ['cross-link', 'wrong-size', 'lost-blocks'], 'ONE D/X'],
  ['two entries on one chain', `poke ${TWO + START} '\\x02'`, ['cross-link', 'lost-blocks'], 'ONE D/X'],
  ['a file that runs into a directory', 'link16 3 8', ['cross-link', 'lost-blocks'], 'TWO D/X'],
  ['a directory that runs into a file', 'link16 8 6', ['long-chain'], 'ONE TWO D/X'],
  ['a directory that starts in a file', `poke ${D + START} '\\x05'`, ['bad-pointer', 'lost-blocks'], 'ONE TWO'],
  ['a directory that loops', 'link16 8 8', ['loop'], 'ONE TWO D/X'],
  [
    'a directory inside itself',
    `poke ${INSIDE_D + 96} 'SELF       \\x10'; poke ${INSIDE_D + 96 + START} '\\x08'`,
    ['loop'],
    'D/X',
  ],
  ['a directory with a size', `poke ${D + SIZE} '\\x01'`, ['wrong-size'], 'D/X'],
  ['a size beyond the chain', `poke ${ONE + SIZE} '\\0\\0\\0\\x7f'`, ['wrong-size'], 'TWO'],
  ['a last cluster marked free', 'link16 4 0', ['unmarked-block'], 'ONE TWO'],
  ['a bad cluster in a file', 'link16 3 0xfff7', ['bad-pointer', 'lost-blocks'], 'TWO'],
  ['a start outside the volume', `poke ${ONE + START} '\\xf0\\xfe'`, ['bad-pointer', 'lost-blocks'], 'TWO'],
  ['an empty file with a chain', `poke ${ONE + SIZE} '\\0\\0'`, ['long-chain', 'lost-blocks'], 'TWO'],
  ['a wrong ..', `poke ${INSIDE_D + 32 + START} '\\x05'`, ['dot-entry'], 'D/X TWO'],
  ['a deleted .', `poke ${INSIDE_D} '\\xe5'`, ['dot-entry'], 'D/X'],
  ['a stale second FAT', `poke ${AT.fat16.table2 + 6} '\\0'`, ['stale-copy'], 'ONE TWO'],
  [
    'a wiped first FAT',
    'dd if=/dev/zero of=i bs=512 seek=4 count=1 conv=notrunc status=none',
    ['bad-header'],
    'ONE TWO D/X',
  ],
] as const)('%s is found and mended, and the sound files stay', ([, damage, kinds, sound], context) => {
  const { check, complaints, mount, load, folder, finish, sh } = imageFrom(
    context,
    `${FILES}; cp x X; ${damage}; cp i before`,
  );
  expect(complaints()).not.toBe('');
  expect(check().map((problem) => problem.kind)).toEqual(kinds);
  sh('cmp -n 200000 i before');
  expect(check(true).map((problem) => problem.repaired)).toEqual(kinds.map(() => true));
  mount();
  for (const path of sound.split(' '))
    expect(load(`/v/${path}`).equals(readFileSync(join(folder, path.replace('D/', '')))), path).toBe(true);
  finish();
});

test('what damage cut off is saved, but mere leaks are freed', (context) => {
  const damaged = imageFrom(context, `${FILES}; link16 2 0xffff`);
  damaged.check(true);
  damaged.sh('for f in ONE FOUND.000/FILE0000.CHK; do mtype -i i ::$f; done > both; cmp -n 6006 both ONE');

  const leaky = imageFrom(context, `${FILES}; link16 20 0xffff`);
  leaky.check(true);
  leaky.mount();
  expect(leaky.names()).toEqual(['ONE', 'TWO', 'D']);
});

test('with no room for a copy, the file whose size fits its chain keeps the shared clusters', (context) => {
  const { check, sh, complaints } = imageFrom(
    context,
    `${FILES}; link16 3 5; link16 4 0; head -c $((16343 * 2048 - 7 * 2048)) /dev/zero > REST; mcopy -i i REST ::`,
  );
  expect(check(true)).toMatchObject([{ kind: 'cross-link', path: '/ONE', message: expect.stringMatching(/no room/) }]);
  expect(complaints()).toBe('');
  sh('mtype -i i ::TWO | cmp - TWO; mtype -i i ::ONE | cmp - <(head -c 4096 ONE)');
});

test('a wrong free count and a damaged FAT32 boot sector are restored', (context) => {
  const { check, complaints } = imageFrom(context, `fat32; mcopy -i i x ::; poke 13 '\\0'; poke 1000 '\\x05'`);
  expect(check(true)).toMatchObject([
    { kind: 'bad-header', harmless: false, repaired: true },
    { kind: 'stale-counter', harmless: true, repaired: true },
  ]);
  expect(complaints()).toBe('');
});

test('an unreadable directory is named, and its files are not freed as lost', () => {
  const { kos, mount, unmount, save, check, media } = spiedVolume('fat16');
  mount();
  kos.fs_mkdir('/v/d');
  save('/v/d/file', 'text');
  unmount();
  const [lba] = [...media.content].find(([, sector]) => Buffer.from(sector).includes('FILE'))!;
  const read = media.read.bind(media);
  media.read = (first, count, into) => {
    if (first <= lba && lba < first + count) throw new Error('scratched');
    read(first, count, into);
  };
  media.log = [];
  expect(check(true)).toMatchObject([{ kind: 'unreadable', path: '/d', repaired: false }]);
  expect(media.log.filter((step) => step !== 'flush')).toEqual([]);
});

test('a disk that holds no FAT volume is refused, not repaired', () => {
  const { kos, device, errnoOf } = machine({ disk: new SpyMedia(4096) });
  expect(errnoOf(kos.fs_fat_check(device(), true))).toBe(EINVAL);
});
