import { expect, test } from 'vitest';
import { mutateAndRepair } from '../../support/mutation.js';
import { spiedVolume } from '../../support/volume.js';
import { EFFORT, randomWorkload } from '../../support/workload.js';
import { CONTINUED, DIRECTORY, FILE, FREE, KIB, PARENT, SELF } from './disks.js';

const STATUSES = [FREE, DIRECTORY, FILE, SELF, PARENT, CONTINUED];
const SINGLE_INDIRECT = 253;

test('mutated volumes never crash a call, and one repair makes them sound', () => {
  const volume = spiedVolume('cruz');
  const { kos, ok, media } = volume;
  const work = randomWorkload('cruz', 5, 60)
    .mkdir('/many')
    .write('/large', 520 * KIB);
  for (let serial = 0; serial < 36; serial++) work.write(`/many/${serial}`, 100 + 40 * serial);
  volume.mount();
  work.run(kos);
  const blockOf = (path: string) => ok(kos.fs_stat(`/v${path}`, 0)).st_ino;
  const [large, many] = ['/large', '/many'].map(blockOf);
  const [indexes, firstBlocks] = [work.files.map(blockOf), work.directories.map(blockOf)];
  volume.unmount();
  const follow = (block: number, word: number) =>
    Buffer.from(media.content.get(2 * block + (word >> 7))!).readUInt32BE(4 * (word % 128));
  const directories = [0, 0, ...firstBlocks, follow(many, 255)];
  const [single, double] = [follow(large, SINGLE_INDIRECT), follow(large, SINGLE_INDIRECT + 1)];
  const pointerBlocks = [large, single, double, follow(double, 0)];

  const kinds = mutateAndRepair(volume, {
    rounds: 120 * EFFORT,
    mutate(roll, edit) {
      const at = (block: number, offset: number) => edit(2 * block + (offset >> 9)).subarray(offset % 512);
      const target = () =>
        roll.pick(roll.pick([directories, indexes, pointerBlocks, [0, 128, roll(2100), 2 ** 32 - 1]]));
      const entry = () => at(roll.pick(directories), 32 * roll.pick([roll(6), roll(6), roll(32), 31]));
      const mutations = [
        () => entry().fill(roll.pick(STATUSES), 0, 1),
        () => entry().writeUInt32BE(target(), 28),
        () => entry().fill(roll.pick(STATUSES), 0, 1).writeUInt32BE(target(), 28),
        () => entry().writeUInt8(roll.pick([0, 0x2f, 0x31, roll(256)]), 1 + roll(2)),
        () => at(roll.pick(indexes), 0).writeUInt32BE(roll(2 ** roll(33))),
        () => at(roll.pick(indexes), 4 + 4 * roll(2)).writeUInt32BE(target()),
        () => at(roll.pick(pointerBlocks), 4 * roll.pick([0, 1, 253, 254])).writeUInt32BE(target()),
        () => at(1, 17 + roll(239)).writeUInt8(roll(256)),
      ];
      for (let hits = 1 + roll(4); hits > 0; hits--) roll.pick(mutations)();
      return true;
    },
  });
  expect(kinds.length).toBeGreaterThan(7);
});
