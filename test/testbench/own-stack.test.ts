import { copyFileSync, readFileSync } from 'node:fs';
import { explore, explorePowerCuts, runProgram } from 'dreamdisk';
import { expect, test } from 'vitest';
import { benchDisk, digest, failureOf } from '../support/bench.js';
import mixedWork from './mixed-work.js';
import { noBusLock, noMountLocks } from './missing-locks.js';

const SEEDS = 200;

test(`mixed work on FAT and Cruz passes ${SEEDS} seeds, breaks no bus rule, and leaves the image alone`, async () => {
  const { disk } = await benchDisk();
  const before = digest(disk);
  const progress: number[] = [];
  await explore(mixedWork, { disk, seeds: SEEDS, strict: true, onProgress: (done) => progress.push(done) });
  expect(progress).toHaveLength(SEEDS);
  expect(progress.at(-1)).toBe(1);
  expect(digest(disk)).toBe(before);
});

test.for([noMountLocks, noBusLock])('the same test fails with $name', async (mutant) => {
  const { disk } = await benchDisk();
  const failure = await failureOf(explore(mutant, { disk, seeds: SEEDS, strict: true }));
  expect(failure.message).not.toMatch(/TypeError|does not replay/);
});

test('mixed work leaves sound volumes wherever the power fails', async () => {
  const { disk } = await benchDisk();
  const { writes, writesCut, cuts } = await explorePowerCuts(mixedWork, { disk, seed: 5, onWarning() {} });
  expect(writes).toBeGreaterThan(20);
  expect(writesCut).toBe(writes);
  expect(cuts).toBeGreaterThan(writes);
});

test.for(['random', 'pct'] as const)('under %s, a seed decides the trace and the disk bytes', async (policy) => {
  const { disk, path } = await benchDisk();
  async function outcome(seed: number) {
    copyFileSync(disk, path('copy.img'));
    await runProgram(mixedWork, { disk: path('copy.img'), seed, policy, trace: path('trace.json') });
    return { trace: readFileSync(path('trace.json'), 'utf8'), bytes: digest(path('copy.img')) };
  }
  const first = await outcome(7);
  expect(first.trace).toContain('WRITE DMA');
  expect(await outcome(7)).toEqual(first);
  expect(await outcome(7)).toEqual(first);
  expect((await outcome(8)).bytes).not.toBe(first.bytes);
});
