import { lstatSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fileMedia } from 'dreamdisk';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { needs } from '../support/judges.js';
import { F16_DATA, F16_ROOT, failure, JUDGES, workbench } from './command.js';

const FILLED = `F16 -n CARD; mkdir -p d/sub; seq 300000 > d/big.txt; echo hi > 'd/sub/Long name.sav'
  touch -d '2001-02-03 04:05:06' d/big.txt d/sub/* d/sub d; mcopy -sm -i i d ::`;

beforeEach((context) => needs(context, ...JUDGES));

describe('usage', () => {
  test('help and version succeed', () => {
    const { sh } = workbench();
    expect(sh('dreamdisk --version')).toMatch(/^\d+\.\d+\.\d+\n$/);
    expect(sh('dreamdisk put --help')).toMatch(/Examples:\n {2}dreamdisk put /);
  });

  test.for(['', 'frobnicate', 'ls i --bogus', 'put i x'])('dreamdisk %s exits with 2', (words) => {
    expect(workbench().attempt(`dreamdisk ${words}`)).toEqual(failure(/dreamdisk/, 2));
  });

  test.for([
    [':', /^dreamdisk: cannot open the image i: no such file or directory\n$/],
    ['truncate -s 1M i', /^dreamdisk: \/hd0: .*\n$/],
  ] as const)('a bad image (%s) gets one line and exit 1', ([script, message]) => {
    expect(workbench().attempt(`${script}; dreamdisk ls i`)).toEqual(failure(message));
  });
});

describe('an image from other tools', () => {
  test('ls lists names, details, trees and JSON, and never /ram', () => {
    const { sh, attempt } = workbench();
    expect(sh(`${FILLED}; dreamdisk ls i`)).toBe('hd0\n');
    expect(sh('dreamdisk ls i /hd0/d -l')).toBe(
      '-  1988895  2001-02-03 04:05:06  big.txt\nd        -  2001-02-03 04:05:06  sub\n',
    );
    expect(sh('dreamdisk ls i -R')).toBe('/hd0\n/hd0/d\n/hd0/d/big.txt\n/hd0/d/sub\n/hd0/d/sub/Long name.sav\n');
    expect(JSON.parse(sh('dreamdisk ls i hd0/d/big.txt --json'))).toEqual([
      { name: 'big.txt', path: '/hd0/d/big.txt', type: 'file', size: 1988895, modified: '2001-02-03T04:05:06.000Z' },
    ]);
    expect(attempt('dreamdisk ls i /ram')).toEqual(failure(/not in a volume.*\/hd0/));
  });

  test('reading works beside a writer, keeps times, is quiet about a closed pipe, and changes no byte', () => {
    const { sh, attempt, path } = workbench();
    sh(`${FILLED}; poke 37 '\\x01'; cp i before`);
    const writer = fileMedia(path('i'));
    onTestFinished(() => writer.close());
    sh('dreamdisk cat i /hd0/d/big.txt | cmp - d/big.txt; dreamdisk get i /hd0/d out; diff -r d out/d');
    for (const name of ['d', 'd/big.txt'])
      expect(lstatSync(path(`out/${name}`)).mtime).toEqual(lstatSync(path(name)).mtime);
    expect(attempt('dreamdisk cat i /hd0/d/big.txt | head -1')).toEqual({ status: 0, stdout: '1\n', stderr: '' });
    expect(attempt('dreamdisk mkdir i /hd0/x')).toEqual(failure(/another writer/));
    sh('cmp i before');
  });

  test('info describes GPT partitions, and a refused volume gives its reason wherever it is named', () => {
    const { sh, attempt } = workbench();
    sh(`truncate -s 12M i; partition <<< $'label: gpt\\nsize=8M,name=games\\nsize=1M'
      mkfs.fat -n CARD --offset 2048 i 8192 2>&1; poke '18432*512+3' 'EXFAT   '`);
    expect(JSON.parse(sh('dreamdisk info i --json'))).toMatchObject({
      scheme: 'gpt',
      volumes: [
        {
          slot: 0,
          path: '/hd0',
          type: 'fat12',
          label: 'CARD',
          partition: { name: 'games' },
          firstSector: 2048,
          sectors: 16384,
        },
        { slot: 1, error: expect.stringMatching(/exFAT/) },
      ],
    });
    expect(sh('dreamdisk info i')).toMatch(/\/hd0 +fat12 +2048 +8 MiB .*CARD.*exFAT/s);
    expect(attempt('dreamdisk cat i /hd1/x')).toEqual(failure(/\/hd1: .*exFAT/));
  });
});

describe('a damaged or hostile image', () => {
  test('names cannot steer the terminal or lead get out of its target', () => {
    const { sh, attempt, path, folder } = workbench();
    sh(`mkdir d out; for n in $'a\\e[2J\\nb' 00000000 sound; do echo x > "d/$n"; done
      dreamdisk create i --unpartitioned -p cruz:1M,from=d`);
    const bytes = readFileSync(path('i'));
    bytes.write('../../up', bytes.indexOf('00000000'));
    writeFileSync(path('i'), bytes);
    expect(attempt('dreamdisk ls i /hd0').stdout).toContain('a\\u001b[2J\\u000ab\n');
    attempt('dreamdisk get i /hd0 out');
    expect(readdirSync(folder)).toEqual(['d', 'i', 'out']);
    expect(readdirSync(path('out'))).toEqual(['hd0']);
    expect(readdirSync(path('out/hd0'))).toContain('sound');
  });

  test('get writes through no symbolic link, and not over the image', () => {
    const { sh, attempt, path } = workbench();
    sh(`${FILLED}; mcopy -i i d/big.txt ::i; cp i before
      mkdir -p out/d outside; echo mine > outside/file; ln -s ../../outside out/d/sub; ln -s ../../outside/file out/d/big.txt`);
    expect(attempt('dreamdisk get i /hd0/d out')).toEqual(failure(/out\/d\/sub: is a symbolic link/));
    expect(sh('cat outside/*')).toBe('mine\n');
    expect(lstatSync(path('out/d/big.txt')).isFile()).toBe(true);
    expect(attempt('dreamdisk get i /hd0/i .')).toEqual(failure(/is the image itself/));
    sh('cmp i before');
  });

  test('get carries on past a directory loop and a broken chain, and rm -r removes nothing', () => {
    const { sh, attempt, path } = workbench();
    // D is cluster 2 and holds LOOP, CUT (clusters 4-6) and SOUND.
    sh(`F16; seq 1200 > x; mmd -i i ::D ::D/LOOP; mcopy -i i x ::D/CUT; mcopy -i i x ::D/SOUND
      poke ${F16_DATA + 2 * 32 + 26} '\\x02'; poke '2048+2*5' '\\0\\0'; cp i before`);
    const { status, stderr } = attempt('dreamdisk get i /hd0/D out');
    expect(status).toBe(1);
    expect(stderr).toMatch(/\/hd0\/D\/LOOP: .*\n.*\/hd0\/D\/CUT: .*cluster 5/);
    expect(readdirSync(path('out/D'))).toEqual(['SOUND']);
    expect(attempt('dreamdisk rm -r i /hd0/D')).toEqual(failure(/not removed/));
    sh('cmp x out/D/SOUND; cmp i before');
  });

  test('fsck offers no repair of a FAT volume that is cut short', () => {
    const { stdout } = workbench().attempt('F16; truncate -s 1M i; dreamdisk fsck i');
    expect(stdout).toMatch(/FAT is not repaired while part of it is missing.*\n$/);
  });

  test('put says that a target with a final slash must be a directory that exists', () => {
    expect(workbench().attempt('F16; : > x; dreamdisk put i x /hd0/y/')).toEqual(failure(/y: no such directory/));
  });

  test('fsck only reports until it is told to repair, and then satisfies fsck.fat', () => {
    const { sh, attempt } = workbench();
    sh(`F16; seq 1200 > x; mcopy -i i x ::A; mcopy -i i x ::B; poke ${F16_ROOT + 30} '\\x01'; cp i before`);
    expect(attempt('dreamdisk fsck i')).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/\/hd0\/A: .*--repair/s),
    });
    sh('cmp i before; dreamdisk fsck i --repair; fsck.fat -n i; mcopy -i i ::B - | cmp - x');
    expect(JSON.parse(sh('dreamdisk fsck i --json'))).toMatchObject({ clean: true, volumes: [{ problems: [] }] });
  });
});
