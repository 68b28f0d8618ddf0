import { spawnSync } from 'node:child_process';
import { closeSync, openSync, readSync } from 'node:fs';
import { mountOurs } from './contenders.js';
import { inFreshProcess } from './fresh-process.js';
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
import { LARGE_BYTES, readLarge, timeMounted, WORKLOADS, writeLarge } from './workloads.js';

/** The least that each of the first workloads must gain. */
const STREAM_TARGETS = [1.2, 1.5, 1.5];

const geometricMean = (values: number[]) =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);

export function againstPeer(): Finding[] {
  const processes = (type: string) =>
    Array.from({ length: ROUNDS }, () => inFreshProcess<number[][][]>('fresh-rounds.js', 'firstThreeRounds', type));
  const [onFat, onCruz] = [processes('fat32'), processes('cruz')];
  const best = (rounds: number[][][], who: number, index: number) => Math.min(...rounds.map((one) => one[who][index]));
  const times = (all: typeof onFat, who: number) =>
    WORKLOADS.map((_, index) => median(all.map((rounds) => best(rounds, who, index))));
  const [peer, fat, cruz] = [times(onFat, 0), times(onFat, 1), times(onCruz, 1)];
  const speedups = peer.map((time, index) => time / fat[index]);
  const ms = (time: number) => `${time.toFixed(1)} ms`;
  printTable(
    ['Workload', 'FatFs', 'dreamdisk FAT32', 'Times faster', 'dreamdisk Cruz'],
    WORKLOADS.map(([name], at) => [name, ms(peer[at]), ms(fat[at]), speedups[at].toFixed(1), ms(cruz[at])]),
  );
  const mean = geometricMean(speedups);
  const first = median(onFat.map(([[theirs, ours]]) => geometricMean(theirs.map((time, at) => time / ours[at]))));
  const figure = `${mean.toFixed(1)} times (${first.toFixed(1)} in the first round)`;
  const worstCruz = Math.max(...cruz.map((time, index) => time / fat[index]));
  return [
    ['Against FatFs, geometric mean', figure, '8 or more', mean >= 8],
    ...STREAM_TARGETS.map((least, at): Finding => {
      return [WORKLOADS[at][0], `${speedups[at].toFixed(2)} times`, `${least} or more`, speedups[at] >= least];
    }),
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
