import { boot } from 'dreamdisk';
import { mountOurs, type Files } from './contenders.js';
import { freshImage, IMAGE, KIB, median, medianOf, MIB, ROUNDS, type Finding } from './measure.js';
import type { Share } from './thread-jobs.js';
import { createSmall, deleteSmall, readLarge, readSmall, timeMounted, writeLarge } from './workloads.js';

const THREAD_READ_BYTES = 256 * MIB;
const THREAD_FILES = 16_000;
/** Each worker compiles its own copy of the hot code, and sees only an eighth of the calls. */
const WARM_UP_ROUNDS = 16;

async function timeThreads(job: Share['job'], items: number, threads: number) {
  if (job === 'create') await freshImage();
  const kos = boot({ disk: IMAGE });
  kos.mountAll();
  kos.fs_mkdir('/hd0/frames');
  const barrier = kos.thd_barrier_create(threads)!;
  const count = items / threads;
  const spans = Array.from({ length: threads }, (_, index) =>
    kos.thd_create(0, new URL('thread-jobs.ts', import.meta.url), { job, first: index * count, count, barrier })!,
  ).map(kos.thd_join) as number[][];
  await kos.shutdown();
  return Math.max(...spans.flat()) - Math.min(...spans.flat());
}

async function eightAgainstOne(what: string, job: Share['job'], items: number): Promise<Finding> {
  const rounds = [];
  for (let round = 0; round < WARM_UP_ROUNDS + ROUNDS; round++)
    rounds.push([await timeThreads(job, items, 1), await timeThreads(job, items, 8)]);
  const [one, eight] = [0, 1].map((column) => median(rounds.slice(WARM_UP_ROUNDS).map((round) => round[column])));
  return [
    `Eight threads against one, ${what}`,
    `${Math.round((100 * one) / eight)}% (${Math.round((100 * rounds[0][0]) / rounds[0][1])}% in the first round)`,
    '70% or more',
    one / eight >= 0.7,
  ];
}

export async function threads(): Promise<Finding[]> {
  await freshImage();
  await timeMounted(mountOurs, (files) => writeLarge(files, THREAD_READ_BYTES));
  return [
    await eightAgainstOne('reading 256 MiB', 'read', THREAD_READ_BYTES / (64 * KIB)),
    await eightAgainstOne('creating 16,000 files in one directory', 'create', THREAD_FILES),
  ];
}

async function tenfold(what: string, size: number, steps: ((files: Files, size: number) => void)[]): Promise<Finding> {
  const time = (amount: number) =>
    medianOf(async () => {
      await freshImage();
      let total = 0;
      for (const step of steps) total += await timeMounted(mountOurs, (files) => step(files, amount));
      return total;
    });
  const ratio = (await time(10 * size)) / (await time(size));
  return [what, `${ratio.toFixed(1)} times as long`, '12 or less', ratio <= 12];
}

export async function growth(): Promise<Finding[]> {
  return [
    await tenfold('Writing and reading 250 MiB against 25', 25 * MIB, [writeLarge, readLarge]),
    await tenfold('Creating, reading and deleting 20,000 files against 2000', 2000, [
      createSmall,
      readSmall,
      deleteSmall,
    ]),
  ];
}
