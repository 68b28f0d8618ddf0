import { setImmediate } from 'node:timers/promises';
import { asyncMedia, memoryMedia, type Media } from '../../../hw/index.js';
import { sectorsOf, STAMPED_DISK } from '../rig.js';

/** Storage whose calls stay open until the test answers them. Each takes effect only then. */
export function slowStorage(inner: Media = memoryMedia(STAMPED_DISK.slice())) {
  const open: { call: string; answer(): void; refuse(error: unknown): void }[] = [];
  const hold = <Result>(call: string, work: () => Result) =>
    new Promise<Result>((resolve, refuse) => open.push({ call, answer: () => resolve(work()), refuse }));
  const media = asyncMedia({
    sectors: inner.sectors,
    read: (lba, count) => hold(`read ${lba}+${count}`, () => sectorsOf(inner, lba, count)),
    write: (lba, bytes) =>
      hold(`write ${lba}+${bytes.length / 512}`, () => inner.write(lba, bytes.length / 512, bytes)),
    flush: () => hold('flush', () => {}),
  });
  return {
    media,
    inner,
    calls: () => open.map(({ call }) => call),
    answer: (index = 0) => (open.splice(index, 1)[0].answer(), setImmediate()),
    refuse: (message: string) => (open.shift()!.refuse(new Error(message)), setImmediate()),
  };
}

/** Storage that answers as soon as it can. */
export function promptStorage(inner: Media) {
  return asyncMedia({
    sectors: inner.sectors,
    read: async (lba, count) => sectorsOf(inner, lba, count),
    write: async (lba, bytes) => inner.write(lba, bytes.length / 512, bytes),
    flush: async () => inner.flush(),
  });
}
