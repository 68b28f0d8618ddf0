import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { needs } from '../support/judges.js';
import { failure, JUDGES, MAIN } from './command.js';
import { commandBench } from './in-process.js';

const SMALL = 'mkfs.fat -C i 1440 >/dev/null';
const FOLDER = `mkdir -p d/sub/empty; seq 2000 > d/a; echo one > 'd/sub/Long name'; touch -d '2001-02-03 04:05:07' d/a`;
const SAME = 'fsck.fat -n i; rm -rf out; mkdir out; mcopy -s -i i ::g out; diff -r d out/g';
const IDLE = '0 files copied, 0 deleted, 2 unchanged\n';

beforeEach((context) => needs(context, ...JUDGES));

test('it copies what differs, deletes only when told to, and a dry run only lists', async () => {
  const { sh, ok, run } = commandBench();
  sh(`${SMALL}; ${FOLDER}`);
  expect(await ok('sync i d /hd0/g')).toContain('2 files copied');
  sh(`${SAME}; echo more >> d/a; rm -r d/sub; echo new > d/b; cp i before`);
  const changes = 'update /hd0/g/a\nadd /hd0/g/b\n';
  expect(await ok('sync i d /hd0/g --delete --dry-run')).toBe(
    `delete /hd0/g/sub/\n${changes}2 files to copy, 1 to delete, 0 unchanged\n`,
  );
  sh('cmp i before');
  expect(await ok('sync i d /hd0/g')).toBe(`${changes}2 files copied, 0 deleted, 0 unchanged\n`);
  expect(sh(`mtype -i i '::g/sub/Long name'; : > d/sub`)).toBe('one\n');
  expect((await run('sync i d /hd0/g')).stderr).toMatch(/sub: is a directory.*--delete/);
  await ok('sync i d /hd0/g --delete');
  sh(SAME);
});

test('odd seconds, other zones, other cases and times that FAT cannot hold cause no write', async () => {
  const { sh, ok } = commandBench();
  sh(`${SMALL}; ${FOLDER}; touch -d 1975-01-01 d/sub/L*`);
  await ok('sync i d /hd0/g');
  sh('cp i before; mv d/a d/A');
  for (const zone of ['UTC', 'Asia/Kathmandu', 'America/Los_Angeles']) {
    vi.stubEnv('TZ', zone);
    expect(await ok('sync i d /hd0/g --delete')).toBe(IDLE);
  }
  sh('cmp i before');
});

test.for(['04:05:07', '04:05:06', '05:05:07'])('new content of the same size is found at time %s', async (time) => {
  const { sh, ok } = commandBench();
  sh(`${SMALL}; ${FOLDER}`);
  await ok('sync i d /hd0/g');
  sh(`seq 2000 | tr 1 x > d/a; touch -d '2001-02-03 ${time}' d/a`);
  expect(await ok('sync i d /hd0/g')).toBe('update /hd0/g/a\n1 file copied, 0 deleted, 1 unchanged\n');
  sh(SAME);
});

test('a file that was only touched gets its time, and then only verify reads it', async () => {
  const { sh, ok, run } = commandBench();
  sh(`${SMALL}; ${FOLDER}`);
  await ok('sync i d /hd0/g');
  sh(`touch -d '2002-03-04 05:06:07' d/a`);
  vi.useFakeTimers({ now: Date.now() + 5000, toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
  expect(await ok('sync i d /hd0/g')).toBe(IDLE);
  expect(sh('mdir -i i ::g/a')).toMatch(/2002-03-04 +5:06/);
  sh(`poke $(grep -aboP '1999(?=$)' i | cut -d: -f1) x`);
  expect(await ok('sync i d /hd0/g')).toBe(IDLE);
  expect(await run('verify i d /hd0/g')).toMatchObject({ status: 1, stdout: '/hd0/g/a: differs at offset 8883\n' });
});

test('Cruz has no times, so its files are compared', async () => {
  const { sh, ok } = commandBench();
  sh(FOLDER);
  await ok('create i -p cruz:1M,from=d');
  expect(await ok('sync i d /hd0')).toBe(IDLE);
  sh('echo two > d/sub/L*; seq 2000 > d/A');
  expect(await ok('sync i d /hd0')).toMatch(/^add \/hd0\/A\nupdate \/hd0\/sub\/Long name\n2 files/);
  expect(await ok('verify i d /hd0')).toBe('');
});

test('nothing is lost to an unreadable source, a second spelling, or a folder that does not fit', async () => {
  const { sh, ok, run } = commandBench();
  sh(`${SMALL}; ${FOLDER}`);
  await ok('sync i d /hd0/g');
  sh(`cp i before; echo rival > d/A; ln -sf absent 'd/sub/Long name'`);
  expect((await run('sync i d /hd0/g --delete')).stderr).toMatch(/no such file.*nothing is deleted.*d\/A: .*same as/s);
  sh('cmp i before; rm -r d/*; truncate -s 2M d/big');
  expect(await run('sync i d /hd0/g --delete')).toEqual(failure(/too full: 2 MiB/));
  expect(await run('sync i absent /hd0/g --delete')).toEqual(failure(/absent: no such file/));
  sh('cmp i before');
});

test('a sync that was killed is finished by the next, which leaves no trace of it', async () => {
  const { sh, ok, folder, path } = commandBench();
  sh(`mkfs.fat -C -F32 -s2 i 1100000; ${FOLDER}; truncate -s 1G d/big`);
  const blocks = statSync(path('i')).blocks;
  const child = spawn(process.execPath, [MAIN, 'sync', 'i', 'd', '/hd0/g'], { cwd: folder, stdio: 'ignore' });
  const ended = once(child, 'exit');
  while (child.exitCode === null && statSync(path('i')).blocks < blocks + 16384) await setImmediate();
  child.kill('SIGKILL');
  expect(await ended).toEqual([null, 'SIGKILL']);
  sh('truncate -s 2M d/big');
  await ok('sync i d /hd0/g');
  sh(SAME);
});

test('space that a power cut leaked is taken back when it is needed', async () => {
  const { sh, ok } = commandBench();
  // The entry goes, and its chain stays.
  sh(`${SMALL}; mkdir d; seq 150000 > d/a; mcopy -i i d/a ::; poke 9728 '\\xe5'`);
  await ok('sync i d /hd0/g');
  sh(SAME);
});

test('verify gives a line for each difference, and never writes', async () => {
  const { sh, run, path } = commandBench();
  sh(`${SMALL}; ${FOLDER}; : > d/kind; mcopy -s -i i d ::; rm d/kind; rmdir d/sub/empty; mkdir d/kind d/new; : > d/new/x
    echo onE > d/sub/L*; echo >> d/a`);
  const before = readFileSync(path('i'));
  expect(await run('verify i d /hd0/d')).toEqual({
    status: 1,
    stderr: '',
    stdout: `/hd0/d/a: 8893 bytes in the image, 8894 in the folder
/hd0/d/kind: a file in the image, a directory in the folder
/hd0/d/new: missing from the image
/hd0/d/new/x: missing from the image
/hd0/d/sub/empty: only in the image
/hd0/d/sub/Long name: differs at offset 2
`,
  });
  expect(before.equals(readFileSync(path('i')))).toBe(true);
});

test.for(['sync i d /hd0', 'put i d/. /hd0'])('%s keeps a name from becoming the alias of another', async (line) => {
  const { sh, ok } = commandBench();
  sh(`${SMALL}; mkdir -p d/s; for f in d d/s; do echo 1 > $f/longfilename.txt; echo 2 > $f/longfi~1.txt; done`);
  await ok(line);
  await ok('verify i d /hd0');
});

test('it says what KOS cannot reach of what it copied', async () => {
  const { sh, run } = commandBench();
  sh(`${SMALL}; mkdir d; touch d/é 'd/A long name '{1..9}`);
  expect(await run('sync i d /hd0/g')).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/^.*\/hd0\/g: too many names for KOS.*\n.*\/hd0\/g\/é: .*not ASCII\n$/),
  });
  expect((await run('sync i d /hd0/g')).stderr).toBe('');
});
