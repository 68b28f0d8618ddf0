import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { beforeEach, describe, expect, test } from 'vitest';
import { needs, tryShell } from '../support/judges.js';
import { failure, JUDGES, MAIN, workbench } from './command.js';

const LIST = 'fsck.fat -n i >&2; mdir -/ -b -i i :: | sort';

beforeEach((context) => needs(context, ...JUDGES));

describe('put', () => {
  test('copies trees with their times, follows links, and replaces files', () => {
    const { sh } = workbench();
    sh(`F16; mkdir -p d/sub/empty out; seq 500000 > 'd/Großes Spiel.bin'; echo old > d/sub/a; ln -s sub/a d/link
      mmd -i i ::d ::d/sub; mcopy -i i d/sub/a ::d/sub/a; echo new > d/sub/a; touch -d '2001-02-03 04:05:06' d/sub/a d/sub
      dreamdisk put i d /hd0; fsck.fat -n i; mcopy -s -i i ::d out; diff -r d out/d`);
    expect(sh('mdir -i i ::d ::d/sub').match(/^(a|sub) .*2001-02-03 +4:05/gm)).toHaveLength(2);
  });

  test('a file that does not fit leaves no trace, and the one it was to replace', () => {
    const { sh, attempt } = workbench();
    sh('mkfs.fat -C i 1440; echo old > x; mcopy -i i x ::; seq 400000 > x; cp x y');
    for (const name of 'xy') {
      expect(attempt(`dreamdisk put i ${name} /hd0`)).toEqual(failure(`/hd0/${name}: .*full`));
    }
    expect(sh(`${LIST}; mtype -i i ::x`)).toBe('::/x\nold\n');
  });

  test('skips what it cannot copy, says why, and copies the rest', () => {
    const { sh, attempt } = workbench();
    sh(`F16; mkdir d; cd d; echo 1 > NAME; echo 2 > name; echo 3 > 'a:b'; echo 5 > 'longna~1.txt'
      echo 4 | mcopy -i ../i - '::Long name.txt'
      mkfifo pipe; ln -s . loop; ln -s absent dangling; ln ../i image; truncate -s 4G huge; touch $'\\xff'`);
    const { status, stderr } = attempt('dreamdisk put i d/. /hd0');
    expect(status).toBe(1);
    const reasons = [
      /name: .*same as \/hd0\/NAME/,
      /a:b: .*cannot hold/,
      /~1.txt: .*alias/,
      /pipe: a pipe/,
      /loop: .*loop/,
    ];
    reasons.push(/dangling: no such file/, /image: .*image itself/, /huge: too large/, /not valid UTF-8/);
    for (const reason of reasons) expect(stderr).toMatch(reason);
    expect(sh(`${LIST}; mtype -i i ::NAME; mtype -i i '::Long name.txt'`)).toBe('::/Long name.txt\n::/NAME\n1\n4\n');
  });

  test('a full host disk is named, and costs no old file', (context) => {
    const { sh, attempt, folder } = workbench();
    const mount = 'mkdir -p small; mount -t tmpfs -o size=1M none small';
    if (tryShell(`unshare -rm sh -c '${mount}'`, folder).status !== 0) context.skip('needs to mount a small tmpfs');
    sh('F16; echo old > x; mcopy -i i x ::; seq 500000 > x');
    const result = attempt(`export -f dreamdisk; unshare -rm bash -c '${mount}; cp --sparse=always i small
      dreamdisk put small/i x /hd0; status=$?; cp small/i i; exit $status'`);
    expect(result).toEqual(failure(/\/hd0\/x: .*no space left on device/));
    expect(sh(`dreamdisk fsck i --repair >&2; ${LIST}; mtype -i i ::x`)).toBe('::/x\nold\n');
  });

  test.for(['SIGINT', 'SIGKILL'] as const)('%s in the middle keeps the old file', async (signal) => {
    const { sh, folder, path } = workbench();
    sh('mkfs.fat -C -F32 i 4000000; echo old > x; mcopy -i i x ::; truncate -s 3G x');
    const blocks = statSync(path('i')).blocks;
    const child = spawn(process.execPath, [MAIN, 'put', 'i', 'x', '/hd0'], { cwd: folder, stdio: 'ignore' });
    const ended = once(child, 'exit');
    while (child.exitCode === null && statSync(path('i')).blocks < blocks + 8192) await setImmediate();
    child.kill(signal);
    expect(await ended).toEqual([null, signal]);
    expect(sh(`dreamdisk mkdir i /hd0/next; ${LIST}; mtype -i i ::x`)).toBe('::/next/\n::/x\nold\n');
  });
});

describe('mkdir, mv and rm', () => {
  test('do as on the host', () => {
    const { sh, attempt } = workbench();
    sh(`F16; echo x > x; mcopy -i i x ::one; mcopy -i i x ::two; mmd -i i ::gone ::gone/sub; mcopy -i i x ::gone/sub
      dreamdisk mkdir i -p /hd0/a/b /hd0/a; dreamdisk mv i /hd0/one /hd0/two /hd0/a/b; dreamdisk mv i /hd0/a /hd0/A`);
    expect(attempt('dreamdisk rm i /hd0/gone /hd0/a/b/two')).toEqual(failure(/gone: is a directory/));
    expect(attempt('dreamdisk rm i -r /hd0/gone /hd0')).toEqual(failure(/root of a volume/));
    expect(sh(LIST)).toBe('::/A/\n::/A/b/\n::/A/b/one\n');
  });

  test('mv crosses volumes, and keeps what the other format cannot hold', () => {
    const { sh, attempt } = workbench();
    sh(`mkdir -p d/sub; seq 99999 > d/sub/f; : > 'd/a name that is too long for Cruz'
      dreamdisk create i -p fat:4M,from=d -p cruz:4M`);
    expect(attempt(`dreamdisk mv i '/hd0/a name that is too long for Cruz' /hd0/sub /hd1`)).toEqual(
      failure(/27 is the most/),
    );
    expect(sh('dreamdisk cat i /hd1/sub/f | cmp - d/sub/f; fsck_at 1 4; mdir -/ -b -i i@@1M ::')).toBe(
      '::/a name that is too long for Cruz\n',
    );
  });

  test.for(['put i x /ram', 'put i x /', 'mkdir i /hd0/../ram/d', 'mv i /hd0/x /ram'])('%s is refused', (words) => {
    const { attempt } = workbench();
    const script = `F16; echo x > x; mcopy -i i x ::; dreamdisk ${words}`;
    expect(attempt(script)).toEqual(failure(/volume.*\/hd0/));
  });
});
