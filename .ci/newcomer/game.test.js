/* global expect, test, Buffer */
import { boot, explore, memoryMedia, O_CREAT, O_WRONLY, RunFailure, runProgram } from 'dreamdisk';

const game = (name = '') => `game.ts${name}`;

test('a TypeScript program runs, with its thread', async () => {
  await runProgram(game('#passes'));
  await explore(game('#passes'), { seeds: 5 });
}, 60_000);

test('its failure has its own words and line', async () => {
  const failure = await runProgram(game()).catch((error) => error);
  expect(failure).toBeInstanceOf(RunFailure);
  expect(failure.message).toMatch(/RangeError: planted.*game\.ts:18/s);
}, 60_000);

test("the test's own values are accepted", async () => {
  const kos = boot({ disk: memoryMedia(1 << 20) });
  expect(kos.fs_write(kos.fs_open('/ram/a', O_WRONLY | O_CREAT), Buffer.from('abc'))).toBe(3);
  expect(kos.thd_join(kos.thd_create(0, game('#save'), { path: '/ram/b' }))).toBe(3);
  await kos.shutdown();
}, 60_000);
