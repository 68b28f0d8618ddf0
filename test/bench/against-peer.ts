import { spawnSync } from 'node:child_process';
import { closeSync, openSync, readSync } from 'node:fs';
import { loadPeer, mountOurs } from './contenders.js';
import {
  freshImage,
  IMAGE,
  KIB,
  median,
  medianOf,
  MIB,
  milliseconds,
  printTable,
  ROUNDS,
  type Finding,
} from './measure.js';
import { LARGE_BYTES, readLarge, runWorkloads, timeMounted, WORKLOADS, writeLarge } from './workloads.js';

export async function againstPeer(): Promise<Finding[]> {
  const mountPeer = await loadPeer();
  const rounds: number[][][] = [];
  // Taking turns spreads the machine's moods over all three.
  for (let round = 0; round < ROUNDS; round++) {
    rounds.push([
      await runWorkloads(mountPeer, 'fat32'),
      await runWorkloads(mountOurs, 'fat32'),
      await runWorkloads(mountOurs, 'cruz'),
    ]);
  }
  const [peer, fat, cruz] = [0, 1, 2].map((who) =>
    WORKLOADS.map((_, index) => median(rounds.map((round) => round[who][index]))),
  );
  const speedups = peer.map((time, index) => time / fat[index]);
  const ms = (time: number) => `${time.toFixed(1)} ms`;
  printTable(
    ['Workload', 'FatFs', 'dreamdisk FAT32', 'Times faster', 'dreamdisk Cruz'],
    WORKLOADS.map(([name], index) => [
      name,
      ms(peer[index]),
      ms(fat[index]),
      speedups[index].toFixed(1),
      ms(cruz[index]),
    ]),
  );
  const geometricMean = (values: number[]) =>
    Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
  const mean = geometricMean(speedups);
  const cold = geometricMean(rounds[0][0].map((time, index) => time / rounds[0][1][index]));
  const least = Math.min(...speedups);
  const worstCruz = Math.max(...cruz.map((time, index) => time / fat[index]));
  return [
    [
      'Against FatFs, geometric mean',
      `${mean.toFixed(1)} times (${cold.toFixed(1)} in the first, cold round)`,
      '8 or more',
      mean >= 8,
    ],
    ['Against FatFs, worst workload', `${least.toFixed(1)} times`, '1.5 or more', least >= 1.5],
    ["Cruz's time over FAT's, worst workload", `${worstCruz.toFixed(2)} times`, '2 or less', worstCruz <= 2],
  ];
}

/** The least that a read through guest RAM can cost: the host's read into shared memory, and one copy out. */
function readAtTheLimit() {
  // Off the start of a page, where some processors copy slowly.
  const shared = new Uint8Array(new SharedArrayBuffer(256 * KIB), 256, 64 * KIB);
  const into = Buffer.alloc(shared.length);
  const descriptor = openSync(IMAGE, 'r');
  for (let position = MIB; position < MIB + LARGE_BYTES; position += shared.length) {
    readSync(descriptor, shared, 0, shared.length, position);
    // A memcpy, which is faster than `set` on shared memory.
    into.fill(shared);
  }
  closeSync(descriptor);
}

export async function largeReads(): Promise<Finding[]> {
  await freshImage();
  await timeMounted(mountOurs, writeLarge);
  const speed = (time: number) => `${(LARGE_BYTES / 1e6 / time).toFixed(1)} GB/s`;
  const limit = await medianOf(() => milliseconds(readAtTheLimit));
  const ours = await medianOf(() => timeMounted(mountOurs, readLarge));
  const runMcopy = () =>
    spawnSync('mcopy', ['-i', IMAGE, '::large.bin', '-'], {
      stdio: 'ignore',
      env: { ...process.env, MTOOLS_SKIP_CHECK: '1' },
    });
  const mcopy = runMcopy().status === 0 ? speed(await medianOf(() => milliseconds(runMcopy))) : 'not installed';
  const figure = `${Math.round((100 * limit) / ours)}%: ${speed(ours)} of ${speed(limit)}; mcopy ${mcopy}`;
  return [['Large reads against `readSync` plus one copy', figure, '50% or more', limit / ours >= 0.5]];
}
