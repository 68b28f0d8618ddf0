import { expect, test } from 'vitest';
import { hashName, NameIndex } from '../../../fs/disk/name-index.js';
import { SharedMemory } from '../../../threads/shared-memory.js';

/** Goes round the directories twice, and returns how many scans the second round needed. */
function rescans(directories: number, names: number) {
  const index = new NameIndex(new SharedMemory());
  const hashes = Array.from({ length: names }, (_, name) => hashName(`file ${name}`));
  let scans = 0;
  for (let visit = 0; visit < 2 * directories; visit++) {
    const directory = visit % directories;
    index.ensure(directory, () => {
      scans++;
      hashes.forEach((hash, position) => index.add(directory, hash, position + directory));
    });
    for (const position of [0, names >> 1, names - 1]) {
      expect(index.find(directory, hashes[position], (found) => found)).toBe(position + directory);
    }
  }
  return scans - directories;
}

test('twelve directories of 15,000 files and their aliases are each scanned once', () => {
  expect(rescans(12, 30_000)).toBe(0);
});

test('going round more names than the index holds still finds most directories in it', () => {
  const again = rescans(36, 60_000);
  expect(again).toBeGreaterThan(0);
  expect(again).toBeLessThan(18);
});
