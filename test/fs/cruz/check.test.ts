import { expect, test } from 'vitest';
import { Random } from '../../../threads/random.js';
import { noise, ok, readTree, writeFile } from '../../support/trees.js';
import { check, CONTINUED, DIRECTORY, FILE, format, KIB, mount, PARENT, RawImage, start, unmount } from './disks.js';

const CONTENT = { a: noise(2500, 1), b: noise(3000, 2), c: noise(10, 3), d: noise(1024, 4) };

/** /a, /b, /dir/c, and /dir/d in a continuation block. */
function sample(blocks?: number) {
  const raw = new RawImage(blocks);
  raw.entry(0, 0, PARENT, '..', 0);
  const dir = raw.directory(0, 4, 'dir');
  const more = raw.entry(dir, 31, CONTINUED, '', raw.allocate());
  const c = raw.file(dir, 2, 'c', CONTENT.c);
  raw.file(more, 0, 'd', CONTENT.d);
  return { raw, dir, more, c, a: raw.file(0, 2, 'a', CONTENT.a), b: raw.file(0, 3, 'b', CONTENT.b) };
}
type Sample = ReturnType<typeof sample>;

/** Each row: the fault, the kind that names it, and the files that it damages. */
const FAULTS: [string, string, (disk: Sample) => unknown, string?][] = [
  ['a leaked block', 'lost-blocks', ({ raw }) => raw.mark(300)],
  ['a used block marked free', 'unmarked-block', ({ raw, a }) => raw.mark(a + 1, false)],
  ['a bitmap that frees itself', 'unmarked-block', ({ raw }) => [raw.mark(128, false), raw.mark(129, false)]],
  ['a data pointer into the bitmap', 'bad-pointer', ({ raw, a }) => raw.word(a, 2, 17), 'a'],
  ['a data pointer past the end', 'truncated', ({ raw, a }) => raw.word(a, 3, 5000), 'a'],
  ['a size beyond the pointers', 'wrong-size', ({ raw, a }) => raw.word(a, 0, 0xffffffff), 'a'],
  ["an earlier file in a later one's data", 'cross-link', ({ raw, a, b }) => raw.word(a, 1, b + 2), 'a'],
  ["a later file in an earlier one's data", 'cross-link', ({ raw, a, b }) => raw.word(b, 1, a + 2), 'b'],
  ["an index that is another file's data", 'cross-link', ({ raw, b }) => raw.entry(0, 2, FILE, 'a', b + 1), 'a'],
  ['a file in a directory block', 'cross-link', ({ raw, a, more }) => raw.word(a, 1, more), 'a'],
  ["a directory in a file's data", 'cross-link', ({ raw, b }) => raw.entry(0, 9, DIRECTORY, 'x', b + 1)],
  ['a directory that holds itself', 'cross-link', ({ raw, dir }) => raw.entry(dir, 9, DIRECTORY, 'x', dir)],
  ['a chain into another directory', 'cross-link', ({ raw, dir }) => raw.entry(0, 31, CONTINUED, '', dir)],
  ['a looping chain', 'loop', ({ raw, more }) => raw.entry(more, 31, CONTINUED, '', more)],
  ['a broken link', 'bad-pointer', ({ raw, dir }) => raw.entry(dir, 31, CONTINUED, '', 3)],
  ['a broken directory entry', 'bad-pointer', ({ raw }) => raw.entry(0, 4, DIRECTORY, 'dir', 0)],
  ['a wrong ..', 'dot-entry', ({ raw, dir }) => raw.entry(dir, 0, PARENT, '..', dir)],
  ['a slash in a name', 'bad-name', ({ raw, a }) => raw.entry(0, 2, FILE, 'x/y', a)],
  ['a name used twice', 'duplicate-name', ({ raw, b }) => raw.entry(0, 3, FILE, 'a', b)],
];

test.for(FAULTS)('%s is found as %s, and mended with every sound file kept', ([, kind, damage, damaged]) => {
  const disk = sample();
  damage(disk);
  const before = Buffer.from(disk.raw.bytes);
  const kos = start(disk.raw.bytes);
  expect(check(kos)).toContainEqual(
    expect.objectContaining({ kind, harmless: kind === 'lost-blocks', repaired: false }),
  );
  expect(disk.raw.bytes.equals(before)).toBe(true);
  expect(check(kos, true).filter(({ repaired }) => !repaired)).toEqual([]);
  expect(check(kos)).toEqual([]);
  const kept = [...readTree(mount(kos), '/hd0').values()];
  const missing = Object.entries(CONTENT).filter(([, content]) => !kept.some((each) => each?.equals(content)));
  expect(missing.map(([name]) => name)).toEqual(damaged ? [damaged] : []);
});

test('a cross-link with no room for a copy is left alone, and says so', () => {
  const { raw, a, b } = sample(143);
  raw.word(a, 1, b + 1);
  const problems = check(start(raw.bytes), true);
  expect(problems[0]).toMatchObject({
    kind: 'cross-link',
    repaired: false,
    message: expect.stringContaining('no room'),
  });
});

test('blocks behind an unreadable sector are not taken for lost', () => {
  const { raw, more } = sample();
  const before = Buffer.from(raw.bytes);
  const kos = start(raw.bytes, { faults: [{ kind: 'unreadable', lba: 2 * more }] });
  expect(check(kos, true)).toMatchObject([{ kind: 'unreadable', path: '/dir', repaired: false }]);
  expect(raw.bytes.equals(before)).toBe(true);
});

function interruptedMove() {
  const disk = sample();
  const { raw, c, dir } = disk;
  raw.entry(0, 7, FILE, 'moved', c);
  [0x004d5631, c, dir, 32 * dir + 2, 0, 7].forEach((value, index) => raw.bytes.writeUInt32BE(value, 993 + 4 * index));
  return disk;
}

test.for(['a read-only mount', 'a read-write mount', 'a repair'])('%s shows a recorded move as done', (way) => {
  const kos = start(interruptedMove().raw.bytes);
  expect(check(kos, way === 'a repair')).toMatchObject([{ kind: 'interrupted-rename', harmless: true }]);
  const tree = readTree(mount(kos, way === 'a read-write mount'), '/hd0');
  expect([tree.get('/moved'), tree.has('/dir/c')]).toEqual([CONTENT.c, false]);
  expect(check(unmount(kos))).toHaveLength(way === 'a read-only mount' ? 1 : 0);
});

test('a record that the entries do not bear out removes nothing', () => {
  const { raw } = interruptedMove();
  raw.file(0, 7, 'another', 'file');
  expect(readTree(mount(start(raw.bytes)), '/hd0').get('/dir/c')).toEqual(CONTENT.c);
});

test('a mutated volume never hangs or throws, and a repair leaves it clean with the untouched files whole', async () => {
  const image = Buffer.alloc(1400 * KIB);
  const maker = mount(format(start(image)));
  for (const path of ['/hd0/x', '/hd0/x/y']) ok(maker, maker.fs_mkdir(path));
  for (let index = 0; index < 40; index++) writeFile(maker, `/hd0/x/f${index}`, noise(100 + index * 40, index));
  writeFile(maker, '/hd0/x/y/large', noise(520 * KIB));
  writeFile(maker, '/hd0/top', noise(5000, 99));
  const inode = (path: string) => ok(maker, maker.fs_stat(`/hd0${path}`, 0)).st_ino;
  const files = [...readTree(maker, '/hd0')].flatMap(([path, content]) =>
    content ? { content, index: inode(path) } : [],
  );
  const structure = [0, 0, 1, ...Array.from({ length: 6 }, (_, nth) => inode('/x') + nth)];
  unmount(maker);

  for (let seed = 0; seed < 120; seed++) {
    const random = new Random().seed(seed);
    const bytes = Buffer.from(image);
    const touched = new Set<number>();
    for (let count = 1 + random.below(4); count > 0; count--) {
      const isIndex = seed % 2 === 0;
      const block = isIndex ? files[random.below(files.length)].index : structure[random.below(structure.length)];
      const values = [
        0,
        128,
        random.below(1400),
        structure[random.below(structure.length)],
        2 ** 32 - 1,
        (1 << random.below(6)) * 2 ** 24 + 0x410000,
      ];
      const word = isIndex ? [0, 1, 2, 253, 254][random.below(5)] : 8 * random.below(32) + 7 * random.below(2);
      bytes.writeUInt32BE(values[random.below(values.length)], block * KIB + 4 * word);
      touched.add(block);
    }
    const abused = start(Buffer.from(bytes));
    if (abused.mountAll()![0].path) {
      for (const path of [...readTree(abused, '/hd0', true).keys()].reverse()) {
        abused.fs_truncate(`/hd0${path}`, random.below(4000));
        if (random.below(8) === 0) abused.fs_rename(`/hd0${path}`, '/hd0/moved');
        else if (abused.fs_unlink(`/hd0${path}`) < 0) abused.fs_rmdir(`/hd0${path}`);
      }
    }
    await abused.shutdown();

    const kos = start(bytes);
    check(kos, true);
    expect(check(kos), `seed ${seed}`).toEqual([]);
    const kept = [...readTree(mount(kos), '/hd0').values()];
    const sound = seed % 2 === 0 ? files.filter(({ index }) => !touched.has(index)) : [];
    expect(sound.filter(({ content }) => !kept.some((each) => each?.equals(content))).length, `seed ${seed}`).toBe(0);
    await kos.shutdown();
  }
});
