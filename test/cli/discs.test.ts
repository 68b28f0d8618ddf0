import { expect, test } from 'vitest';
import { needs } from '../support/judges.js';
import { failure } from './command.js';
import { commandBench } from './in-process.js';

test('info, ls, cat, get and verify read a disc image at /cd, and nothing writes to it', async (context) => {
  needs(context, 'genisoimage');
  const { sh, ok, run } = commandBench();
  sh(`mkdir -p d/sub; seq 9999 > 'd/sub/Long name.txt'; seq 500000 > d/sub/big; genisoimage -quiet -V TITLE -J -o plain.iso d
    ln -s sub d/link; genisoimage -quiet -r -o i.iso d; cp i.iso before`);
  expect(await ok('info plain.iso')).toMatch(/CD-ROM, 1 track\n.*\n.*mode1\/2048.*\n\/cd: .*joliet.*label TITLE\n$/);
  expect(await ok('ls i.iso -R')).toBe('/cd\n/cd/link\n/cd/sub\n/cd/sub/Long name.txt\n/cd/sub/big\n');
  expect(await ok('ls i.iso /cd -l')).toMatch(/^l .* link -> sub\n/);
  expect(await ok('cat i.iso /cd/link/L*')).toBe(sh('seq 9999'));
  await ok('get i.iso /cd out');
  await ok('verify i.iso d /cd');
  expect(await run('sync i.iso d /cd -n')).toEqual(failure(/can only be read/));
  expect(await run('mkdir i.iso /cd/x')).toEqual(failure(/image of a disc, which can only be read/));
  expect(await run('ls i.iso /hd0')).toEqual(failure(/which has \/cd/));
  sh('diff -r --no-dereference d out/cd; cmp i.iso before');
});
