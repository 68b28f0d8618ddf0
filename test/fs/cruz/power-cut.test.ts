import { expect, test } from 'vitest';
import { cutAfterEveryWrite, MIXED_WORKLOAD } from '../../support/power-cut.js';
import { check, format, KIB, start } from './disks.js';

test('a power cut after any write leaves at worst leaked space or a move to finish', async () => {
  const image = new Uint8Array(640 * KIB);
  format(start(image));
  const { disks, kinds } = await cutAfterEveryWrite({ image, steps: MIXED_WORKLOAD, check });
  expect(disks).toBeGreaterThan(100);
  expect([...kinds].sort()).toEqual(['interrupted-rename', 'lost-blocks']);
});
