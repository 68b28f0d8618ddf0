import { statSync } from 'node:fs';
import { beforeEach, expect, test } from 'vitest';
import { progressText } from '../../cli/terminal/progress.js';
import { needs } from '../support/judges.js';
import { failure, JUDGES } from './command.js';
import { commandBench } from './in-process.js';

const FILLED = `mkfs.fat -C i 1440; mkdir -p d/sub; seq 1000 > d/a.iso; echo b > 'd/Game [USA].ISO'; echo c > d/sub/c.iso
  echo h > d/.hidden; touch -d 2001-02-03 d/a.iso; mcopy -sm -i i d ::`;
const LIST = 'fsck.fat -n i >&2; mdir -/ -b -i i :: | sort';

beforeEach((context) => needs(context, ...JUDGES));

test('patterns match as in a shell, in any case, and a name that exists is no pattern', async () => {
  const { sh, ok, run } = commandBench();
  sh(FILLED);
  const matches = async (pattern: string) => (await ok('ls i -d', pattern)).replaceAll('/hd0/d/', '').split('\n');
  expect(await matches('/hd0/d/*.iso')).toEqual(['Game [USA].ISO', 'a.iso', '']);
  expect(await matches('/*/**/[!g].is?')).toEqual(['a.iso', 'sub/c.iso', '']);
  expect(await matches('/hd0/d/*[USA]*')).toContain('Game [USA].ISO');
  expect(await matches('/hd0/d/*/')).toEqual(['sub', '']);
  expect(await matches('/hd0/d/.*')).toEqual(['.hidden', '']);
  expect(await ok('ls i /hd0/d/a*')).toBe('/hd0/d/a.iso\n');
  expect(await ok('cat i /hd0/d/s*/*', '/hd0/d/Game [USA].ISO')).toBe('c\nb\n');
  expect(await run('rm i /hd0/d/*.gdi')).toEqual(failure(/nothing matches/));
  await ok('get i /hd0/d/*.iso out');
  expect(sh('ls out')).toBe('Game [USA].ISO\na.iso\n');
  await ok('mv i /hd0/d/[a-c].iso /hd0');
  await ok('rm i -rf /hd0/d/* /hd0/*.gdi /hd0/absent');
  expect(sh(LIST)).toBe('::/a.iso\n::/d/\n::/d/.hidden\n');
});

test('ls takes several paths and the usual flags, and du adds up', async () => {
  const { sh, ok, run } = commandBench();
  sh(FILLED);
  expect(await run('ls i /hd0/d/sub /hd0/absent /hd0/d/a.iso')).toMatchObject({
    status: 1,
    stdout: '/hd0/d/a.iso\n\n/hd0/d/sub:\nc.iso\n',
  });
  expect(await ok('ls i /hd0/d -lahtr')).toMatch(/^- +3.8 KiB {2}2001-02-03 00:00:00 {2}a.iso\n/);
  expect(await ok('du i /hd0/d')).toBe('1\t/hd0/d/sub\n7\t/hd0/d\n');
  expect(await ok('du i -sbc /hd0/d/sub /hd0/d/a*')).toBe('2\t/hd0/d/sub\n3893\t/hd0/d/a.iso\n3895\ttotal\n');
  const [{ used }] = JSON.parse(await ok('du i -s --json'));
  expect(2847 * 512 - used).toBe(Number(/([\d ]+) bytes free/.exec(sh('mdir -i i'))![1].replaceAll(' ', '')));
  expect(await run('ls i --code-page 1')).toEqual(failure(/one of 437/, 2));
});

test('the last argument of put may be a new name, and -T makes it one', async () => {
  const { sh, ok, run } = commandBench();
  sh('mkfs.fat -C i 1440; mkdir d; echo 1 > d/a; echo 2 > b');
  await ok('put i d/a /hd0/new');
  await ok('put i b /hd0/new');
  expect(await run('put i d /hd0/copy')).toEqual(failure(/no such directory; add -T/));
  expect(await run('put i b d/a /hd0/new')).toEqual(failure(/is not a directory/));
  await ok('put i -rT d /hd0/copy');
  await ok('put i -T d /hd0/copy');
  expect(await run('put i -T b /hd0/copy')).toEqual(failure(/is a directory/));
  expect(await run('mv i -T /hd0/new /hd0/copy')).toEqual(failure(/cannot replace a directory/));
  expect(sh(`${LIST}; mtype -i i ::new`)).toBe('::/copy/\n::/copy/a\n::/new\n2\n');
});

test('get says when it makes a folder for one file, and keeps the mode of a file that it replaces', async () => {
  const { sh, ok, run, path } = commandBench();
  sh(`${FILLED}; echo old > mine; chmod 600 mine; mkfifo pipe`);
  expect(await run('get i /hd0/d/a.iso copy.gdi')).toEqual(failure(/made the folder copy.gdi.*-T/, 0));
  expect(await run('get i /hd0/d/a.iso mine')).toEqual(failure(/add -T/));
  expect(await run('get i -T /hd0/d/a.iso pipe')).toEqual(failure(/is a pipe/));
  await ok('get i -T /hd0/d/a.iso mine');
  await ok('get i -T /hd0/d e');
  sh('cmp d/a.iso copy.gdi/a.iso; cmp d/a.iso mine; diff -r d e');
  expect(statSync(path('mine')).mode & 0o777).toBe(0o600);
});

test('put names the real sizes before it copies anything', async () => {
  const { sh, run } = commandBench();
  sh('mkfs.fat -C i 1440; cp i before; mkdir d; echo > d/a; truncate -s 700M d/b');
  expect(await run('put i d /hd0')).toEqual(
    failure(/700 MiB \(734004224 bytes\) needed, 1.4 MiB \(1457664 bytes\) free/),
  );
  sh('cmp i before');
});

test('label shows, sets and removes', async () => {
  const { sh, ok, run } = commandBench();
  await ok('create i -p fat32:40M,label=OLD -p cruz:1M');
  expect(await ok('label i /hd0')).toBe('OLD\n');
  await ok('label i 0', 'MY GAMES');
  expect(sh('fsck_at 1 40; mlabel -s -i i@@1M ::')).toContain('MY GAMES');
  expect(await run('label i /hd0 MUCHTOOLONGANAME')).toEqual(failure(/longer than 11/));
  expect(await run('label i /hd1 X')).toEqual(failure(/only FAT has a label/));
  await ok('label i /hd0', '');
  expect(sh('fsck_at 1 40; mlabel -s -i i@@1M ::')).toContain('has no label');
});

test('cat prints what lies before the end of a cut image', async () => {
  const { sh, run } = commandBench();
  const expected = sh(
    'mkfs.fat -C i 1440 >&2; seq 9999 > a; mcopy -i i a ::; truncate -s $((16896 + 5120)) i; head -c 5120 a',
  );
  expect(await run('cat i /hd0/a')).toMatchObject({ status: 1, stdout: expected });
});

test('a tree with the longest path can be listed, copied both ways and removed, but not moved deeper', async () => {
  const { sh, ok, run } = commandBench();
  sh('mkfs.fat -C i 1440; echo old > x');
  const deepest = `/hd0/a${`/${'d'.repeat(200)}`.repeat(20)}/${'e'.repeat(66)}`;
  await ok(`mkdir i -p ${deepest}`);
  await ok(`put i x ${deepest}`);
  await ok(`put i x ${deepest}`);
  expect((await ok('ls i -R')).split('\n').at(-2)).toHaveLength(4095);
  expect(await run('mv i /hd0/a /hd0/ab')).toEqual(failure(/not moved.*4095/));
  await ok('get i /hd0/a a-folder-with-a-long-name');
  await ok('rm i -r /hd0/a');
  await ok('put i a-folder-with-a-long-name/a /hd0');
  expect(await ok(`cat i ${deepest}/x`)).toBe('old\n');
  await ok('verify i a-folder-with-a-long-name /hd0');
  sh('rm -r a-folder*');
});

test('a host tree of the greatest depth is planned and measured without running out of stack', async () => {
  const { sh, run } = commandBench();
  sh(`mkfs.fat -C i 200; mkdir -p d${'/a'.repeat(2045)}`);
  const [synced, created] = [await run('sync i d /hd0'), await run('create j -p cruz:200K,from=d')];
  sh('rm -r d');
  expect([synced, created]).toEqual([failure(/too full/), failure(/too full/)]);
});

test('progress names the share, the rate and the time left', () => {
  expect(progressText(30 << 20, 3 * 2 ** 32, 10)).toBe('0%  30 MiB of 12 GiB  3 MiB/s  1:08:06 left');
});
