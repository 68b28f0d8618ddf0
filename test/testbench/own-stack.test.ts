import { copyFileSync, readFileSync } from 'node:fs';
import { explore, explorePowerCuts, runProgram } from 'dreamdisk';
import { expect, test } from 'vitest';
import { benchDisk, digest, failureOf } from '../support/bench.js';
import { EFFORT } from '../support/workload.js';
import mixedWork from './mixed-work.js';
import { noBusLock, noMountLocks } from './missing-locks.js';

const SEEDS = 50 * EFFORT;

test(`mixed work on FAT and Cruz passes ${SEEDS} seeds, breaks no bus rule, and leaves the image alone`, async () => {
  const { disk } = await benchDisk();
  const before = digest(disk);
  const progress: number[] = [];
  await explore(mixedWork, { disk, seeds: SEEDS, strict: true, onProgress: (done) => progress.push(done) });
  expect(progress).toHaveLength(SEEDS);
  expect(progress.at(-1)).toBe(1);
  expect(digest(disk)).toBe(before);
});

// Seed by seed, because `explore` would go on to shrink these long schedules.
test.for(Object.entries({ noMountLocks, noBusLock }))('the same seeds fail with %s, and replay', async ([, mutant]) => {
  const { disk } = await benchDisk();
  const run = (seed: number) => runProgram(mutant, { disk, seed, discard: true, strict: true, onWarning() {} });
  async function runEverySeed() {
    // From the top: without mount locks, seed 0 happens to take seconds.
    for (let seed = SEEDS - 1; seed >= 0; seed--) await run(seed);
  }
  const { seed, reason, message } = await failureOf(runEverySeed());
  expect(message).not.toContain('TypeError');
  expect((await failureOf(run(seed!))).reason).toBe(reason);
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
