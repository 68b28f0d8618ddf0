// Each export is the whole work of one new process.
import { boot } from 'dreamdisk';
import { loadPeer, mountOurs } from './contenders.js';
import { freshImage, IMAGE, KIB, MIB } from './measure.js';
import type { Share } from './thread-jobs.js';
import { runWorkloads, timeMounted, writeLarge } from './workloads.js';

const JOBS = new URL('thread-jobs.ts', import.meta.url);
const THREAD_READ_BYTES = 256 * MIB;
const THREAD_FILES = 16_000;

/** By round, then the peer and us, then the workload. Taking turns spreads the machine's moods over both. */
export async function firstThreeRounds(type: 'fat32' | 'cruz') {
  const mountPeer = type === 'fat32' && (await loadPeer());
  const rounds = [];
  for (let round = 0; round < 3; round++) {
    rounds.push([mountPeer ? await runWorkloads(mountPeer, type) : [], await runWorkloads(mountOurs, type)]);
  }
  return rounds;
}

async function timeThreads(job: Share['job'], threads: number) {
  if (job === 'create') await freshImage();
  const kos = boot({ disk: IMAGE });
  kos.mountAll();
  kos.fs_mkdir('/hd0/frames');
  const barrier = kos.thd_barrier_create(threads)!;
  const count = (job === 'read' ? THREAD_READ_BYTES / (64 * KIB) : THREAD_FILES) / threads;
  const spans = Array.from({ length: threads }, (_, index) =>
    kos.thd_create(0, JOBS, { job, first: index * count, count, barrier })!,
  ).map(kos.thd_join) as number[][];
  await kos.shutdown();
  return Math.max(...spans.flat()) - Math.min(...spans.flat());
}

/** One thread's time over that of eight that share the same work. */
export async function oneAndEight(job: Share['job'], roundsBefore = 0) {
  await freshImage();
  if (job === 'read') await timeMounted(mountOurs, (files) => writeLarge(files, THREAD_READ_BYTES));
  for (let round = 0; round < roundsBefore; round++) await timeThreads(job, 8);
  return (await timeThreads(job, 1)) / (await timeThreads(job, 8));
}

/** Resident MiB after each hundred machines with three threads. */
export async function manyBoots(boots: number) {
  await freshImage();
  const sizes = [];
  for (let done = 1; done <= boots; done++) {
    const kos = boot({ disk: IMAGE });
    kos.mountAll();
    kos.fs_mkdir('/hd0/frames');
    const barrier = kos.thd_barrier_create(3)!;
    [0, 1, 2].map((first) => kos.thd_create(0, JOBS, { job: 'create', first, count: 1, barrier })!).map(kos.thd_join);
    await kos.shutdown();
    if (done % 100 === 0) sizes.push(process.memoryUsage().rss / MIB);
  }
  return sizes;
}
