import { readFileSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { memoryMedia, snapshotMedia, type Media, type Snapshot } from '../../../hw/index.js';
import { crc32 } from '../../../hw/support/crc32.js';
import { dice } from '../../support/dice.js';
import { recording, RUNS, same, sectorsOf, stamped, STAMPED_DISK } from '../rig.js';
import { promptStorage, slowStorage } from './storage.js';

const SECTORS = 270;
const firstBytes = () => STAMPED_DISK.slice(0, SECTORS * 512);
const whole = (media: Media) => sectorsOf(media, 0, media.sectors);
const put = (media: Media, lba: number, count: number, salt = 1) => media.write(lba, count, stamped(lba, count, salt));

/** A base whose write or flush fails once `left` of them have passed. */
function failing(inner: Media) {
  const spend = () => {
    if (media.left-- === 0) throw new Error('the host is full');
  };
  const media = {
    left: -1,
    sectors: inner.sectors,
    read: inner.read.bind(inner),
    write: (lba: number, count: number, from: Uint8Array) => (spend(), inner.write(lba, count, from)),
    flush: spend,
  };
  return media;
}

describe('against a model that copies the whole disk', () => {
  test('any mix of writes, marks, restores, releases, commits and saves', () => {
    for (let seed = 0; seed < RUNS / 4; seed++) {
      const roll = dice(seed);
      const bytes = firstBytes();
      const base = failing(memoryMedia(bytes));
      let [disk, model, committed] = [snapshotMedia(base), firstBytes(), firstBytes()];
      let marks: [Snapshot, Uint8Array<ArrayBuffer>][] = [];
      for (let step = 1; step <= 80; step++) {
        const lba = roll(SECTORS);
        const count = roll(Math.min(roll.pick([3, 3, 40, 200]), SECTORS - lba) + 1);
        const action = roll(40);
        if (action < 14) {
          put(disk, lba, count, step);
          model.set(stamped(lba, count, step), lba * 512);
        } else if (action < 24) {
          marks.push([disk.snapshot(), model.slice()]);
        } else if (action < 31 && marks.length > 0) {
          const [mark, held] = roll.pick(marks);
          disk.restore(mark);
          model = held.slice();
        } else if (action < 37 && marks.length > 0) {
          disk.release(marks.splice(roll(marks.length), 1)[0][0]);
        } else if (action === 37 || action === 38) {
          base.left = roll(8);
          try {
            disk.commit();
            committed = model.slice();
          } catch (error) {
            expect(String(error)).toContain('the host is full');
            committed = bytes.slice();
          }
        } else if (action === 39) {
          const reopened = snapshotMedia(base, disk.saveChanges());
          expect(same(whole(reopened), model)).toBe(true);
          if (roll(3) === 0) [disk, marks] = [reopened, []];
        }
        const [first, length] = roll(4) === 0 ? [0, SECTORS] : [SECTORS - lba - count, count];
        const isRight = same(sectorsOf(disk, first, length), model.subarray(first * 512, (first + length) * 512));
        if (!isRight || !same(bytes, committed)) expect.fail(`seed ${seed}, step ${step}`);
      }
      for (const [mark, held] of marks) expect((disk.restore(mark), same(whole(disk), held))).toBe(true);
    }
  });

  test('writes and restores that overtake a commit into an asynchronous base', async () => {
    for (let seed = 0; seed < RUNS / 10; seed++) {
      const roll = dice(seed);
      const storage = slowStorage(memoryMedia(firstBytes()));
      const disk = snapshotMedia(storage.media);
      let model = firstBytes();
      const marks: [Snapshot, Uint8Array<ArrayBuffer>][] = [];
      const jobs: Promise<unknown>[] = [];
      for (let step = 1; step <= 60 || storage.calls().length > 0; step++) {
        const action = step > 60 ? Infinity : roll(12);
        if (action < 3) {
          const lba = 110 + roll(30);
          put(disk, lba, 5, step);
          model.set(stamped(lba, 5, step), lba * 512);
        } else if (action === 3) {
          marks.push([disk.snapshot(), model.slice()]);
        } else if (action === 4 && marks.length > 0) {
          const [mark, held] = roll.pick(marks);
          disk.restore(mark);
          model = held.slice();
        } else if (action === 5) {
          jobs.push(disk.commit());
        } else if (action === 6) {
          jobs.push(disk.async.read(0, SECTORS).then((bytes) => expect(same(bytes, model), `seed ${seed}`).toBe(true)));
        } else if (storage.calls().length > 0) {
          await storage.answer(roll(storage.calls().length));
        }
        await setImmediate();
      }
      await Promise.all(jobs);
      for (const [mark, held] of [[disk.snapshot(), model] as const, ...marks]) {
        disk.restore(mark);
        const read = disk.async.read(0, SECTORS);
        if (storage.calls().length > 0) await storage.answer();
        expect(same(await read, held), `seed ${seed}`).toBe(true);
      }
    }
  });
});

test('100,000 marks are all good, at any distance', () => {
  const disk = snapshotMedia(memoryMedia(2 ** 48 * 512));
  const sector = new Uint32Array(128);
  const bytes = new Uint8Array(sector.buffer);
  const marks = Array.from({ length: 100_000 }, (_, index) => {
    if (index % 10 === 0) disk.write(2 ** 48 - 1, 1, (sector.fill(index), bytes));
    return disk.snapshot();
  });
  for (const index of [0, 99_990, 50_000]) {
    disk.restore(marks[index]);
    disk.read(2 ** 48 - 1, 1, bytes);
    expect(sector[127]).toBe(index);
  }
});

test('changes of several megabytes read back, from any start', () => {
  const disk = snapshotMedia(memoryMedia(8 << 20));
  const bytes = stamped(3, 5000);
  disk.write(3, 5000, bytes);
  expect(same(sectorsOf(disk, 5, 4990), bytes.subarray(2 * 512, 4992 * 512))).toBe(true);
});

test('the base is only read until a commit, which writes the changed sectors alone and flushes', () => {
  const { media, calls } = recording(memoryMedia(firstBytes()));
  const disk = snapshotMedia(media);
  const mark = disk.snapshot();
  put(disk, 30, 1);
  disk.restore(mark);
  put(disk, 7, 2);
  disk.flush();
  disk.saveChanges();
  const writes = () => calls.filter((call) => !call.startsWith('read'));
  expect(writes()).toEqual([]);
  disk.commit();
  disk.commit();
  expect(writes()).toEqual(['write 7+2', 'flush', 'flush']);
});

test('a released mark, or one of another disk, is refused', () => {
  const [disk, other] = [0, 1].map(() => snapshotMedia(memoryMedia(512)));
  const [mark, foreign] = [disk.snapshot(), other.snapshot()];
  expect(() => disk.restore(foreign)).toThrow('did not come from');
  disk.release(mark);
  expect(() => disk.restore(mark)).toThrow('has been released');
  expect(() => disk.release(mark)).toThrow('has been released');
  expect(() => snapshotMedia(disk, 'bytes' as never)).toThrow('saved changes must be a Uint8Array');
});

describe('saved changes', () => {
  function savedOver(base: Media, lba = 7) {
    const disk = snapshotMedia(base);
    put(disk, lba, 2);
    put(disk, base.sectors - 1, 1);
    return { disk, saved: disk.saveChanges() };
  }

  test('a stored file of version 1 opens, and is what is written today', () => {
    const base = memoryMedia(2 ** 40 * 512);
    base.write(0, 2048, STAMPED_DISK);
    const stored = readFileSync(new URL('changes/v1.bin', import.meta.url));
    const disk = snapshotMedia(base, stored);
    expect(sectorsOf(disk, 6, 3)).toEqual(Uint8Array.from([...stamped(6, 1), ...stamped(7, 2, 1)]));
    expect(sectorsOf(disk, 2 ** 40 - 1, 1)).toEqual(stamped(2 ** 40 - 1, 1, 1));
    expect(same(disk.saveChanges(), stored)).toBe(true);
  });

  test('every flipped byte and every truncation is refused', () => {
    const base = memoryMedia(firstBytes());
    const { saved } = savedOver(base);
    for (let at = 0; at < saved.length; at += at < 80 ? 1 : 13) {
      const damaged = saved.with(at, saved[at] ^ 0x10);
      for (const bytes of [damaged, saved.subarray(0, at)]) {
        expect(() => snapshotMedia(base, bytes)).toThrow('cannot load the saved changes');
      }
    }
    expect(() => snapshotMedia(base, saved.with(12, 2))).toThrow('version 2');
  });

  test('impossible fields are refused under a good checksum too', () => {
    const base = memoryMedia(firstBytes());
    const { saved } = savedOver(base);
    // The size, the head, the digest, both counts, and the first run's place and length.
    for (const at of [16, 27, 28, 32, 35, 36, 39, 52, 59, 60, 63]) {
      const forged = saved.with(at, saved[at] + 100);
      new DataView(forged.buffer).setUint32(forged.length - 4, crc32(forged.subarray(0, -4)), true);
      expect(() => snapshotMedia(base, forged), `byte ${at}`).toThrow('cannot load the saved changes');
    }
  });

  test('a base of another size, or with one other byte in any sector, is refused', () => {
    const { saved } = savedOver(memoryMedia(firstBytes()));
    expect(() => snapshotMedia(memoryMedia(512), saved)).toThrow('for another base, of 270 sectors and not 1');
    for (let at = 0; at < SECTORS * 512; at += 511 * 9) {
      const other = firstBytes();
      other[at] ^= 0x80;
      expect(() => snapshotMedia(memoryMedia(other), saved)).toThrow('for another base');
    }
  });

  test('a huge base is told apart by its head, its end and the sectors around the changes', async () => {
    const [sectors, far] = [2 ** 36, 123_456_789];
    const disk = snapshotMedia(promptStorage(memoryMedia(sectors * 512)));
    put(disk, far, 1);
    const saved = await disk.saveChanges();
    expect(sectorsOf(snapshotMedia(memoryMedia(sectors * 512), saved), far, 1)).toEqual(stamped(far, 1, 1));
    for (const lba of [2048, far, far + 1, sectors - 1]) {
      const other = memoryMedia(sectors * 512);
      put(other, lba, 1, 9);
      expect(() => snapshotMedia(other, saved)).toThrow('for another base');
    }
  });

  test('they still open after a commit of theirs stopped anywhere, and can finish it', () => {
    for (let passing = 0; passing < 3; passing++) {
      const base = failing(memoryMedia(firstBytes()));
      const { disk, saved } = savedOver(base);
      base.left = passing;
      expect(() => disk.commit()).toThrow('the host is full');
      snapshotMedia(base, saved).commit();
      expect(same(whole(base), whole(disk))).toBe(true);
    }
  });

  test('over an asynchronous base that is the wrong one, every call is refused and nothing is written', async () => {
    const { saved } = savedOver(memoryMedia(firstBytes()));
    const bytes = new Uint8Array(SECTORS * 512);
    const disk = snapshotMedia(promptStorage(memoryMedia(bytes)), saved);
    const calls = [disk.ready, disk.async.read(7, 1), disk.async.flush(), disk.commit(), disk.saveChanges()];
    await Promise.all(calls.map((call) => expect(call).rejects.toThrow('for another base')));
    expect(bytes.some(Boolean)).toBe(false);
  });
});
