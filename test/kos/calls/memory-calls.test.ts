import { EFAULT, EINVAL, ENOMEM } from 'dreamdisk';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bootForTest, expectErrno } from '../../support/kernel.js';

test('blocks are aligned, zeroed and never overlap, and freeing them all gives the RAM back', () => {
  const kos = bootForTest();
  const step = fc.record({ shift: fc.nat(12), bytes: fc.nat(200_000), free: fc.option(fc.nat()) });
  fc.assert(
    fc.property(fc.array(step, { maxLength: 40 }), (steps) => {
      const live: Uint8Array[] = [];
      for (const { shift, bytes, free } of steps) {
        if (free !== null && free % 2 && live.length > 0)
          expect(kos.free(live.splice(free % live.length, 1)[0])).toBe(0);
        const block = kos.memalign(1 << shift, bytes)!;
        expect([kos.addressOf(block) % (1 << shift), block.length, block.includes(1)]).toEqual([0, bytes, false]);
        live.push(block.fill(1));
      }
      live.sort((a, b) => a.byteOffset - b.byteOffset);
      live
        .slice(1)
        .forEach((block, i) => expect(block.byteOffset).toBeGreaterThanOrEqual(live[i].byteOffset + live[i].length));
      for (const block of live) kos.free(block);
    }),
    { seed: 1, numRuns: 30 },
  );
  expect(kos.memalign(32, 15.5 * 2 ** 20)).not.toBeNull();
});

test('bad requests and bad frees are refused', () => {
  const kos = bootForTest();
  expectErrno(kos, kos.memalign(32, 16 << 20), ENOMEM);
  for (const [alignment, bytes] of [
    [24, 1],
    [0, 1],
    [32, -1],
    [32, NaN],
  ])
    expectErrno(kos, kos.memalign(alignment, bytes), EINVAL);
  const block = kos.memalign(32, 64)!;
  expectErrno(kos, kos.free(block.subarray(1)), EINVAL);
  expect([kos.free(block), kos.free(null)]).toEqual([0, 0]);
  expectErrno(kos, kos.free(block), EINVAL);
  expectErrno(kos, kos.addressOf(new Uint8Array(1)), EFAULT);
});
