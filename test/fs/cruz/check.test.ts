import { memoryMedia } from 'dreamdisk';
import { expect, test } from 'vitest';
import { noise } from '../../support/dice.js';
import { readTree, writeFile } from '../../support/trees.js';
import {
  check,
  CONTINUED,
  deviceOf,
  DIRECTORY,
  FILE,
  format,
  MIB,
  mount,
  PARENT,
  RawImage,
  start,
  unmount,
} from './disks.js';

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
  ["an index that is another file's data", 'cross-link', ({ raw, b }) => raw.entry(0, 2, FILE, 'a', b + 1)],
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

test.for([
  ['a status byte', ({ raw }: Sample) => raw.bytes.fill(0x44, 64, 65)],
  ['the names in the root', ({ raw }: Sample) => raw.bytes.fill(0, 32, 512)],
] as const)('the files that damage to %s leaves without a name are saved', ([, damage]) => {
  const disk = sample();
  damage(disk);
  const kos = start(disk.raw.bytes);
  check(kos, true);
  const kept = [...readTree(mount(kos), '/hd0').values()];
  for (const content of Object.values(CONTENT)) expect(kept).toContainEqual(content);
});

test('a repair that would cut much stops, and a forced one saves the rest', () => {
  const kos = mount(format(start(memoryMedia(4 * MIB))));
  const content = noise(2 * MIB);
  writeFile(kos, '/hd0/big', content);
  const index = kos.fs_stat('/hd0/big', 0)!.st_ino;
  const dev = deviceOf(unmount(kos));
  const sector = Buffer.alloc(512);
  dev.read_blocks(2 * index, 1, sector);
  dev.write_blocks(2 * index, 1, sector.fill(0xff, 8, 12));
  expect(check(kos, true).at(-1)).toMatchObject({ kind: 'repair-stopped' });
  expect(kos.fs_cruz_check(dev, true, true)!.filter(({ repaired }) => !repaired)).toEqual([]);
  expect(Buffer.concat([...readTree(mount(kos), '/hd0').values()] as Buffer[]).includes(content)).toBe(true);
});

test('writing to a volume whose bitmap is damaged overwrites no file', () => {
  const { raw } = sample();
  raw.bytes.fill(0, 1024 + 17, 1024 + 30);
  const kos = mount(start(raw.bytes));
  writeFile(kos, '/hd0/new', noise(50_000));
  expect([...readTree(kos, '/hd0').values()]).toEqual(expect.arrayContaining(Object.values(CONTENT)));
});
