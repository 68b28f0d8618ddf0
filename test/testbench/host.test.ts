import { mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { explore, runProgram, type Kernel } from 'dreamdisk';
import { describe, expect, test } from 'vitest';
import { PcFolder } from '../../testbench/host/pc-folder.js';
import { PcOverlay } from '../../testbench/host/pc-overlay.js';
import { Random } from '../../threads/random.js';
import { benchDisk, failureOf } from '../support/bench.js';
import { PROJECT } from '../support/built.js';
import { bootForTest } from '../support/kernel.js';
import { must } from '../support/must.js';
import { scratchFolder } from '../support/scratch.js';

const text = (bytes: Uint8Array | null) => bytes && Buffer.from(bytes).toString();

/** `pc` holds a file and a folder, and links to both sides of its border. */
function pcBesideSecret() {
  const outside = scratchFolder();
  const pc = join(outside, 'pc');
  for (const folder of ['pc/sub', 'pc-too']) mkdirSync(join(outside, folder), { recursive: true });
  for (const file of ['secret', 'pc-too/secret', 'pc/a']) writeFileSync(join(outside, file), file);
  const links = { file: '../secret', up: '..', dangling: '../new', twin: '../pc-too', inside: 'a' };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(pc, name));
  return { outside, pc };
}

describe.for(['folder', 'overlay'])('/pc as a %s', (kind) => {
  test.for(['/file', '/up/secret', '/up/new', '/dangling', '/twin/secret', '/../secret', '/sub/../../new', '/a\0'])(
    '%j leads nowhere',
    (path) => {
      const { outside, pc } = pcBesideSecret();
      const files = kind === 'folder' ? new PcFolder(pc) : new PcOverlay(new PcFolder(pc), 0);
      const bytes = new Uint8Array(8);
      const reads = [files.stat(path), files.list(path), files.read(path, 0, bytes)];
      const changes = [files.create(path, true), files.write(path, 0, bytes), files.remove(path)];
      expect([...reads, ...changes, files.link(path, '/b'), files.link('/a', path)].filter(Boolean)).toEqual([]);
      expect(readdirSync(outside)).toEqual(['pc', 'pc-too', 'secret']);
      expect(readFileSync(join(outside, 'secret'), 'utf8')).toBe('secret');
      expect(files.list('/')).toEqual(['a', 'inside', 'sub']);
    },
  );
});

test('an overlay of /pc answers as the folder would, and leaves it alone', () => {
  const [real, base] = [pcBesideSecret().pc, pcBesideSecret().pc];
  const both = [new PcFolder(real), new PcOverlay(new PcFolder(base), 0)];
  const random = new Random().seed(1);
  const anyPath = () => ['/a', '/b', '/sub', '/sub/c', '/none/d', '/a/e'][random.below(6)];
  for (let step = 0; step < 1000; step++) {
    const [path, other, at, choice] = [anyPath(), anyPath(), random.below(40), random.below(7)];
    const [expected, actual] = both.map((files) => {
      const bytes = new Uint8Array(9).fill(step);
      const calls = [
        () => files.create(path, at < 10),
        () => files.write(path, at, bytes),
        () => files.remove(path),
        () => files.link(path, other),
        () => files.list(path),
        () => [files.read(path, at, bytes), bytes],
        () => files.stat(path)?.isDirectory || files.stat(path)?.size,
      ];
      return calls[choice]();
    });
    expect(actual, `call ${choice} on ${path} at step ${step}`).toEqual(expected);
  }
  expect(readFileSync(join(base, 'a'), 'utf8')).toBe('pc/a');
});

test('a folder becomes a FAT32 disk, and is never written', async () => {
  const disk = scratchFolder();
  mkdirSync(join(disk, 'saves/empty'), { recursive: true });
  writeFileSync(join(disk, 'saves/A long name.txt'), 'kept');
  let seen: unknown;
  function program(kos: Kernel) {
    seen = [text(kos.fs_load('/hd0/saves/A long name.txt')), kos.fs_rmdir('/hd0/saves/empty')];
    return kos.fs_unlink('/hd0/saves/A long name.txt');
  }
  await runProgram(program, { disk });
  expect(seen).toEqual(['kept', 0]);
  expect(readdirSync(join(disk, 'saves'))).toEqual(['A long name.txt', 'empty']);

  symlinkSync('..', join(disk, 'saves/loop'));
  await expect(runProgram(program, { disk })).rejects.toThrow(/loop is a link to a folder that holds it/);
});

test("a folder's disk suits KOS, and a binary is told where it cannot", async () => {
  const disk = scratchFolder();
  const names = Array.from({ length: 300 }, (_, index) => `Long name number ${index}.txt`);
  for (const name of [...names, 'longfilename.txt', 'longfi~1.txt', 'é']) writeFileSync(join(disk, name), '');
  const warnings: string[] = [];
  await runProgram(join(PROJECT, 'roms/sh4/elf/bugs/lost-update.elf'), {
    disk,
    onWarning: (text) => warnings.push(text),
  });
  expect(warnings).toEqual(['note: /hd0/é: KOS cannot open a name that is not ASCII']);
});

test.for(['image', 'folder'])('the saved image of a sparse %s has the data, and keeps the holes', async (kind) => {
  const { disk, path } = await benchDisk();
  // Reading every hole of this would take most of an hour.
  truncateSync(disk, 2 ** 40);
  const program = (kos: Kernel) => must(kos, kos.fs_mkdir('/hd0/made')) + 1;
  await failureOf(explore(program, { disk: kind === 'image' ? disk : scratchFolder(), saveImage: path('saved.img') }));
  expect(statSync(path('saved.img')).blocks * 512).toBeLessThan(16 << 20);
  const kos = bootForTest({ disk: path('saved.img') });
  kos.mountAll();
  expect(kos.fs_stat('/hd0/made', 0)).not.toBeNull();
});
