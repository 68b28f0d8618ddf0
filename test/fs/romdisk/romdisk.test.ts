import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { EINVAL, ENXIO, EROFS, O_RDONLY, O_WRONLY, S_IFBLK, S_IFCHR, S_IFIFO, S_IFMT } from 'dreamdisk';
import { expect, test, type TestContext } from 'vitest';
import { dice } from '../../support/dice.js';
import { needs, shell } from '../../support/judges.js';
import { bootForTest, must } from '../../support/kernel.js';
import { scratchFolder } from '../../support/scratch.js';
import { namesIn, readFile, readTree } from '../../support/trees.js';

// genromfs turns an empty file called @name,type,major,minor into a device.
const SOURCE = String.raw`
  mkdir -p sub/deep empty; seq 20000 > sub/deep/numbers; : > zero
  printf lower > name; printf upper > NAME; printf long > a-name-that-fills-several-sixteens-of-bytes
  printf latin > $'caf\xe9'; ln name sub/hard; ln -s ../NAME sub/soft; ln -s sub/deep shortcut
  mkfifo pipe; touch @tty,c,4,1 @disk,b,8,2`;

function generate(context: TestContext, script = SOURCE) {
  needs(context, 'genromfs');
  const folder = scratchFolder();
  shell(
    `mkdir source; (cd source; ${script}); genromfs -d source -f rom.img -V 'a volume name of some length'`,
    folder,
  );
  return readFileSync(join(folder, 'rom.img'));
}

function start(image?: Uint8Array) {
  const kos = bootForTest();
  if (image) expect(kos.fs_romdisk_mount('/rd', image, 0), kos.lastError).toBe(0);
  return kos;
}

/** Offsets of the headers, found by their names. */
const headerOf = (image: Buffer, name: string) => image.indexOf(`${name}\0`) - 16;

/** Sets a header's word, then mends its checksum and the image's, so that only the parser stands in the way. */
function patch(image: Buffer, header: number, word: number, value: number) {
  const add = (at: number, change: number) => image.writeInt32BE((image.readInt32BE(at) + change) | 0, at);
  const change = value - image.readUInt32BE(header + 4 * word);
  add(header + 4 * word, change);
  add(header + 12, -change);
  return image;
}

test('files, directories and links read as genromfs stored them', (context) => {
  const kos = start(generate(context));
  const text = (path: string) => readFile(kos, `/rd/${path}`).toString();
  expect(text('shortcut/numbers')).toBe(shell('seq 20000'));
  expect(['zero', 'sub/hard', 'sub/soft', 'caf%E9', 'a-name-that-fills-several-sixteens-of-bytes'].map(text)).toEqual([
    '',
    'lower',
    'upper',
    'latin',
    'long',
  ]);
  expect([namesIn(kos, '/rd/empty'), namesIn(kos, '/rd/sub').sort()]).toEqual([[], ['deep', 'hard', 'soft']]);
  expect(kos.fs_readlink('/rd/sub/soft')).toBe('../NAME');
  expect(kos.fs_stat('/rd/sub/hard', 0)).toMatchObject({ st_nlink: 2, st_ino: kos.fs_stat('/rd/name', 0)!.st_ino });
});

test('the exact case wins, and any other will do', (context) => {
  const kos = start(generate(context));
  expect(['name', 'NAME', 'SUB/Hard'].map((path) => readFile(kos, `/rd/${path}`).toString())).toEqual([
    'lower',
    'upper',
    'lower',
  ]);
});

test('devices and FIFOs are listed but do not open', (context) => {
  const kos = start(generate(context));
  for (const [name, type, device] of [
    ['tty', S_IFCHR, 0x40001],
    ['disk', S_IFBLK, 0x80002],
    ['pipe', S_IFIFO, 0],
  ] as const) {
    expect(namesIn(kos, '/rd')).toContain(name);
    const { st_mode, st_rdev } = must(kos, kos.fs_stat(`/rd/${name}`, 0));
    expect([st_mode & S_IFMT, st_rdev]).toEqual([type, device]);
    expect([kos.fs_open(`/rd/${name}`, O_RDONLY), kos.errno]).toEqual([-1, ENXIO]);
  }
});

test('nothing can be changed', (context) => {
  const kos = start(generate(context));
  for (const change of [
    () => kos.fs_open('/rd/name', O_WRONLY),
    () => kos.fs_unlink('/rd/name'),
    () => kos.fs_mkdir('/rd/x'),
  ]) {
    expect([change(), kos.errno]).toEqual([-1, EROFS]);
  }
});

test('the image of an empty folder is an empty volume', (context) => {
  expect(namesIn(start(generate(context, 'true')), '/rd')).toEqual([]);
});

test('a bad image is refused with its fault', (context) => {
  const good = generate(context, 'mkdir folder; seq 500 > folder/inner; seq 500 > outer');
  const [folder, inner] = ['folder', 'inner'].map((name) => headerOf(good, name));
  const last = Math.max(inner, headerOf(good, 'outer'));
  const faults: [string, (image: Buffer) => Uint8Array][] = [
    ['does not start with', () => new Uint8Array(3)],
    ['cut short', (image) => image.subarray(0, 600)],
    ['checksum of its header', (image) => image.fill('x', 16, 17)],
    [`checksum of the entry at offset ${last}`, (image) => image.fill('x', last + 16, last + 17)],
    ['runs past the end', (image) => patch(image, inner, 2, 1 << 20)],
    ['reached twice', (image) => patch(image, inner, 0, folder | 2)],
    ['no entry can be at', (image) => patch(image, folder, 1, 1 << 20)],
    ['leads to no file', (image) => patch(patch(image, inner, 0, image.readUInt32BE(inner) & ~7), inner, 1, inner)],
  ];
  const kos = start();
  for (const [cause, damage] of faults) {
    expect([kos.fs_romdisk_mount('/rd', damage(Buffer.from(good)), 0), kos.errno]).toEqual([-2, EINVAL]);
    expect(kos.lastError).toContain(cause);
  }
});

test('a mutated image is refused or read, and never hangs or throws', (context) => {
  const good = generate(context, SOURCE.replace('20000', '20'));
  const headers = ['sub', 'deep', 'empty', 'numbers', 'hard', 'soft', 'shortcut', 'zero', 'pipe'].map((name) =>
    good.indexOf(`${name}\0`),
  );
  const kos = start();
  const results = new Set<number>();
  for (let seed = 0; seed < 500; seed++) {
    const roll = dice(seed);
    const image = Buffer.from(good);
    const anyHeader = () => (roll.pick(headers) & ~15) - 16;
    for (let count = 1 + roll(2); count > 0; count--) {
      const values = [roll(16), anyHeader(), anyHeader() + roll(16), roll(2 ** 32)];
      patch(image, anyHeader(), roll(3), roll.pick(values));
    }
    const result = kos.fs_romdisk_mount('/rd', image, 0);
    results.add(result);
    if (result !== 0) continue;
    readTree(kos, '/rd', true);
    must(kos, kos.fs_romdisk_unmount('/rd'));
  }
  expect(results).toEqual(new Set([0, -2]));
});
