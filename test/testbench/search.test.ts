import { explore, runProgram, type Kernel } from 'dreamdisk';
import { expect, test } from 'vitest';
import lostUpdate from '../../roms/bugs/lost-update.js';
import { benchDisk, failureOf } from '../support/bench.js';

const program = (name: string) => new URL(`programs.threads.ts#${name}`, import.meta.url);

test('a schedule is shrunk to one switch, which replays, and the steps around it are interleaved', async () => {
  const { disk } = await benchDisk();
  const { seed, schedule, message, reason } = await failureOf(explore(lostUpdate, { disk }));
  expect(schedule).toMatch(/^\d+@\d+=\d+$/);
  expect(message).toMatch(/thread (\d) .*fs_load.*\n.*thread \1 .*>>> switch to thread (\d).*\n *thread \2 .*fs_load/);
  expect((await failureOf(runProgram(lostUpdate, { disk, seed, schedule, discard: true }))).reason).toBe(reason);
  await expect(runProgram(lostUpdate, { disk, seed, schedule: 'none', discard: true })).resolves.toBeUndefined();
});

test('several jobs report the lowest failing seed, not the first to end', async () => {
  const failure = await failureOf(explore(program('failAt12And13'), { jobs: 2 }));
  expect(failure).toMatchObject({ seed: 12, cause: { name: 'RangeError', message: 'seed 12' } });
});

test.for([
  ['joinSpinner', 'thread 2 (spin)'],
  ['joinAwaiter', 'thread 2 (awaitNothing)'],
  ['spin', 'thread 1 (main)'],
])('%s never comes back, which is a failure that names the seed and %s', async ([name, thread]) => {
  const failure = await failureOf(explore(program(name), { seed: 7, jobs: 1, hangLimit: 0.3 }));
  expect(failure).toMatchObject({ kind: 'hang', seed: 7, reason: expect.stringContaining(thread) });
});

test('a strict module may break an allowed rule', async () => {
  const readTooEarly = (kos: Kernel) => void kos.g1.read16(0xa05f7080);
  const options = { disk: (await benchDisk()).disk, strict: true };
  await expect(runProgram(readTooEarly, { ...options, allow: ['data-without-drq'] })).resolves.toBeUndefined();
  expect((await failureOf(runProgram(readTooEarly, { ...options, allow: ['data-width'] }))).kind).toBe('violation');
});
