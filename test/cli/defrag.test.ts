import { writeFileSync } from 'node:fs';
import { EBUSY, EISDIR, ENOTSUP, explorePowerCuts, type Kernel, O_RDONLY } from 'dreamdisk';
import { beforeEach, expect, test } from 'vitest';
import { noise } from '../support/dice.js';
import { needs } from '../support/judges.js';
import { bootForTest } from '../support/kernel.js';
import { must } from '../support/must.js';
import { readFile } from '../support/trees.js';
import { F16_ROOT, failure, JUDGES } from './command.js';
import { commandBench } from './in-process.js';

/** A floppy whose first 400 KiB are holes of 20 KiB between files of 20 KiB. */
const HOLES = `mkfs.fat -C i 1440; mkdir s; for n in $(seq 10 29); do head -c 20480 /dev/urandom > s/$n; done
  mcopy -i i s/* ::; mdel -i i '::?0' '::?2' '::?4' '::?6' '::?8'`;
const pieces = (line: string) => line.match(/<[\d-]+>/g)!.length;

beforeEach((context) => needs(context, ...JUDGES, 'mshowfat'));

test('put keeps the long run for the file that needs it, and scatters only when it must', async () => {
  const { sh, ok } = commandBench();
  // The run has 2047 clusters.
  sh(`${HOLES}; mkdir d; cp s/1[0-3] d; truncate -s $((2047 * 512)) d/big; seq 9000 > last`);
  await ok('put i d /hd0');
  for (const name of ['10', '13', 'big']) expect(pieces(sh(`mshowfat -i i ::d/${name}`))).toBe(1);
  await ok('put i last /hd0');
  expect(pieces(sh('fsck.fat -n i >&2; mtype -i i ::last | cmp - last; mshowfat -i i ::last'))).toBe(3);
});

test('a new directory does not cut the run that a deleted file left', async () => {
  const { sh, ok } = commandBench();
  sh('mkdir d e; truncate -s 2M e/a; truncate -s 32M d/big');
  await ok('create i --unpartitioned -p fat32:34M,from=e');
  await ok('rm i /hd0/a');
  await ok('put i d /hd0');
  expect(pieces(sh('mshowfat -i i ::d/big'))).toBe(1);
});

test('defrag joins the named files or all, and changes nothing else about them', async () => {
  const { sh, ok, run } = commandBench();
  sh(`${HOLES}; seq 12000 > a; seq 9000 > b; mcopy -i i a '::A game.iso'; mcopy -i i b ::; mattrib -i i +r +h ::b`);
  const details = 'mdir -a -i i ::; mattrib -i i ::b';
  const before = sh(`cp i before; ${details}`);
  const [inA, inB] = ['A game.iso', 'b'].map((name) => pieces(sh(`mshowfat -i i '::${name}'`)));
  expect(await run('defrag i --check')).toEqual({
    status: 1,
    stdout: `/hd0/A game.iso: ${inA} pieces\n/hd0/b: ${inB} pieces\n`,
    stderr: '',
  });
  sh('cmp i before');
  expect(await ok('defrag i /hd0/*.ISO')).toBe(`/hd0/A game.iso: joined ${inA} pieces\n`);
  expect(await ok('defrag i')).toBe(`/hd0/b: joined ${inB} pieces\n`);
  expect(await ok('defrag i --check')).toBe('');
  expect(pieces(sh(`mshowfat -i i '::A game.iso' ::b`))).toBe(2);
  sh(`fsck.fat -n i; mtype -i i '::A game.iso' | cmp - a; mtype -i i ::b | cmp - b`);
  expect(sh(details)).toBe(before);
});

test('defrag writes nothing when there is no room, or when files share clusters', async () => {
  const { sh, run } = commandBench();
  sh(`${HOLES}; seq 140000 > a; mcopy -i i a ::; cp i before`);
  expect(await run('defrag i')).toEqual(failure(/\/hd0\/a: no room to join its 11 pieces/));
  sh(`cmp i before; rm i; F16; seq 1000 > a; mcopy -i i s/10 ::A; mcopy -i i a ::B; mcopy -i i a ::C; mdel -i i ::A
    mcopy -i i before ::A; poke ${F16_ROOT + 32 + 26} '\\x02'; cp i before`);
  expect(await run('defrag i')).toEqual(failure(/nothing was moved, as the volume is damaged/));
  sh('cmp i before');
});

test('Cruz is left out, and the calls refuse what they cannot move', async () => {
  const { sh, ok, run, path } = commandBench();
  sh('mkdir d; seq 99 > d/a');
  await ok('create i -p fat16:4M,from=d -p cruz:1M,from=d');
  expect(await run('defrag i')).toMatchObject({ status: 0, stderr: expect.stringMatching(/hd1: left out/) });
  expect(await run('defrag i /hd1/a')).toEqual(failure(/only files on FAT/));
  const kos = bootForTest({ disk: path('i') });
  kos.mountAll();
  const [{ firstSector }] = kos.fs_fat_extents('/hd0/a')!;
  sh(`dd if=i skip=${firstSector} count=1 status=none | cmp -n 288 - d/a`);
  kos.fs_open('/hd0/a', O_RDONLY);
  const errors = ['/hd0/a', '/hd0', '/hd1/a'].map((name) => [kos.fs_fat_defrag(name), kos.errno]);
  expect(errors).toEqual([EBUSY, EISDIR, ENOTSUP].map((errno) => [-1, errno]));
});

test.for([
  ['12', 1440],
  ['32', 33400],
] as const)('a power cut at any write of a defrag on FAT%s loses no file', async ([bits, size]) => {
  const { sh, path } = commandBench();
  const files = { A: noise(5000, 1), B: noise(700, 2), C: noise(2500, 3), D: noise(1200, 4) };
  for (const [name, content] of Object.entries(files)) writeFileSync(path(name), content);
  // A lies in three pieces around B and D. C has room behind its first piece, so only its end moves.
  sh(`mkfs.fat -C -F${bits} -s1 i ${size}; head -c 1024 A > h; head -c 3000 A > gap
    rewind() { [ ${bits} != 32 ] || poke 1004 '\\x02\\0\\0\\0'; }
    mcopy -i i h ::0; mcopy -i i gap ::; mcopy -i i h ::; mdel -i i ::0; rewind; mcopy -i i C ::
    mcopy -i i h ::1; mcopy -i i B ::; mcopy -i i h ::2; mcopy -i i D ::; mdel -i i ::1 ::2; rewind; mcopy -i i A ::
    mdel -i i ::gap`);
  expect(['A', 'C'].map((name) => pieces(sh(`mshowfat -i i ::${name}`)))).toEqual([3, 2]);

  function defrag(kos: Kernel) {
    for (const name of ['/hd0/C', '/hd0/A']) {
      while (must(kos, kos.fs_fat_defrag(name, 3072)) > 0);
      expect(kos.fs_fat_extents(name)).toHaveLength(1);
    }
  }
  function requireWhole(kos: Kernel) {
    for (const [name, content] of Object.entries(files))
      expect(readFile(kos, `/hd0/${name}`).equals(content)).toBe(true);
  }
  const recovered = (kos: Kernel) =>
    [requireWhole, ...(bits === '12' ? [defrag, requireWhole] : [])].forEach((step) => step(kos));
  const { writes, writesCut } = await explorePowerCuts(defrag, { disk: path('i'), recovered });
  expect(writesCut).toBeGreaterThanOrEqual(writes);
  expect(writes).toBeGreaterThan(10);
});
