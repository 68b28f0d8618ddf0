import { explore, explorePowerCuts, runProgram } from 'dreamdisk';
import { describe, expect, test } from 'vitest';
import { benchDisk, failureOf } from '../support/bench.js';
import { EFFORT } from '../support/workload.js';

const REPLAYS = 5 * EFFORT;
const programs = import.meta.glob('../../roms/bugs/*.ts', { eager: true });
const load = (name: string) => programs[`../../roms/bugs/${name}.ts`];

describe.for([
  ['lost-update', 'throw', /the score is 1, not 2/],
  ['lock-order', 'deadlock', /\(saver\) holds saves and waits for log.*\n.*\(logger\) holds log and waits for saves/],
  ['bus-mutex', 'violation', /bus-not-held.*thread 2 \(streamer\) holds the bus/],
  ['early-dma-read', 'throw', /does not hold the boot sector/],
] as const)('%s', ([name, kind, reason]) => {
  test(`is found within 200 seeds, and replays ${REPLAYS} times`, async () => {
    const options = { disk: (await benchDisk()).disk, strict: true };
    const found = await failureOf(explore(load(name).default, { ...options, seeds: 200 }));
    expect(found).toMatchObject({ kind, reason: expect.stringMatching(reason) });
    for (let replay = 0; replay < REPLAYS; replay++) {
      const again = await failureOf(runProgram(load(name).default, { ...options, seed: found.seed, discard: true }));
      expect(again.reason).toBe(found.reason);
    }
  });

  test('passes once fixed', async () => {
    const { disk } = await benchDisk();
    await expect(explore(load(`${name}.fixed`).default, { disk, strict: true, seeds: 50 })).resolves.toBeUndefined();
  });
});

describe.for(['fat32', 'cruz'] as const)('torn-save on %s', (type) => {
  async function cutPower(name: string, more = {}) {
    const { disk } = await benchDisk([{ type, size: 40 << 20 }]);
    return explorePowerCuts(load(name).default, { disk, recovered: load(name).recovered, ...more });
  }

  test(`is found by a power cut, and replays ${REPLAYS} times`, async () => {
    const found = await failureOf(cutPower('torn-save'));
    expect(found.reason).toBe('in recovered(): the save is a mixture of two');
    for (let replay = 0; replay < REPLAYS; replay++) {
      const again = await failureOf(cutPower('torn-save', { seed: found.seed, cut: found.cut }));
      expect(again.reason).toBe(found.reason);
    }
  });

  test('passes once fixed', async () => {
    expect((await cutPower('torn-save.fixed')).cuts).toBeGreaterThan(20);
  });
});
