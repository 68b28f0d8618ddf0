import { readdirSync, statSync } from 'node:fs';
import { fileMedia } from 'dreamdisk';
import { beforeEach, expect, test } from 'vitest';
import { needs } from '../support/judges.js';
import { failure, JUDGES, workbench } from './command.js';

const FOLDER = `mkdir -p d/sub; seq 400000 > 'd/sub/A long name.txt'; : > d/empty; echo ü > d/ü.txt`;

beforeEach((context) => needs(context, ...JUDGES));

test('it makes a sparse image that sfdisk, fsck.fat and mtools accept, with logical partitions and a folder', () => {
  const { sh, path } = workbench();
  sh(
    `${FOLDER}; dreamdisk create i -p fat32:64M,label=GAMES,from=d -p cruz:1G,from=d -p fat12:1M -p fat:20M -p fat16:8M,from=d`,
  );
  expect(statSync(path('i')).blocks * 512).toBeLessThan(12 << 20);
  expect(sh('sfdisk --verify i')).toContain('No errors detected');
  const { partitions } = JSON.parse(sh('sfdisk --json i')).partitiontable;
  expect(partitions.map(({ type }: { type: string }) => type)).toEqual(['c', '7f', '1', 'f', '6', '6']);
  for (const { start, size } of [0, 2, 4, 5].map((index) => partitions[index]))
    sh(`fsck_at ${start / 2048} ${size / 2048}`);
  expect(sh('mlabel -s -i i@@1M ::')).toContain('GAMES');
  sh(`mkdir a b; mcopy -s -i i@@1M '::*' a; mcopy -s -i i@@${partitions[5].start * 512} '::*' b
    dreamdisk get i /hd1/. c; diff -r d a; diff -r d b; diff -r d c`);
});

test('an unpartitioned image is just the volume', () => {
  const { sh, path } = workbench();
  sh('dreamdisk create i --unpartitioned -p fat12:1440K; fsck.fat -n i');
  expect(statSync(path('i')).size).toBe(1440 * 1024);
});

test('under SOURCE_DATE_EPOCH the bytes depend on neither zone, time nor the order in which files were made', () => {
  const { sh } = workbench();
  const create = 'SOURCE_DATE_EPOCH=1000000000 dreamdisk create -p fat32:40M,label=X,from=d -p cruz:8M,from=d';
  sh(`${FOLDER}; TZ=Asia/Tokyo ${create} i; mv d/empty e; mv e d/empty; touch -d tomorrow d/*; ${create} j; cmp i j`);
  expect(sh('mdir -i i@@1M ::empty')).toMatch(/2001-09-09 +1:46/);
});

test('an existing file is replaced only when forced, not while it has a writer, and not by a failure', () => {
  const { sh, attempt, path, folder } = workbench();
  sh(`${FOLDER}; F16; cp i before; ln -s i link`);
  expect(attempt('dreamdisk create i -p fat:4M')).toEqual(failure(/i already exists; add --force/));
  expect(attempt('dreamdisk create i -f -p fat:1M,from=d')).toEqual(failure(/full/));
  const writer = fileMedia(path('i'));
  expect(attempt('dreamdisk create i -f -p fat:4M')).toEqual(failure(/another writer/));
  writer.close();
  sh('cmp i before; dreamdisk create link -f -p fat:4M; test -L link; fsck_at 1 4');
  expect(readdirSync(folder)).toEqual(['before', 'd', 'i', 'link']);
});

test.for([
  ['', 2, /at least one --partition/],
  ['-p ntfs:1G', 2, /type must be one of/],
  ['-p fat32:lots', 2, /size must be/],
  ['-p fat32:1M', 1, /partition 1 of 1: .*too small for fat32/],
  ['-p fat:2M,from=absent', 1, /absent: no such file/],
] as const)('create i %s is refused and leaves nothing', ([options, status, reason]) => {
  const { attempt, folder } = workbench();
  expect(attempt(`dreamdisk create i ${options}`)).toEqual(failure(reason, status));
  expect(readdirSync(folder)).toEqual([]);
});

test('the demo leaves an image that the judges accept, and never overwrites one', () => {
  const { sh, attempt } = workbench();
  expect(sh('dreamdisk demo i; fsck_at 1 64; dreamdisk fsck i')).toMatch(/Verified every byte of 48 files/);
  sh(
    `mcopy -i i@@1M '::copies/thread 1 file 5.bin' copy; dreamdisk cat i '/hd1/originals/thread 1 file 5.bin' | cmp - copy`,
  );
  expect(attempt('dreamdisk demo i')).toEqual(failure(/already exists/));
});
