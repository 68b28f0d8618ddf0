// A rewind ring on snapshotMedia. Runs alone too.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { memoryMedia, snapshotMedia, type Media, type Snapshot } from 'dreamdisk/hw';
import { median, MIB, printTable, ROUNDS, type Finding } from './measure.js';

const SECTORS = (64 * MIB) / 512;
const SNAPSHOTS = 100_000;
/** Ten seconds of frames. */
const RING = 600;
/** The guest writes in this part of the disk, and has covered it long before the first look at memory. */
const WRITTEN_SECTORS = SECTORS / 4;
const READS = { 1: 1_000_000, 128: 50_000 };

function generator(seed: number) {
  return (limit: number) => ((seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) >>> 8) % limit;
}

function liveBytes() {
  // The first collection only starts to free array buffers.
  gc!();
  gc!();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** Reads within the written part, where the snapshots have most to do. */
function readMs(media: Media, count: keyof typeof READS) {
  const [roll, into] = [generator(2), new Uint8Array(count * 512)];
  const start = performance.now();
  for (let left = READS[count]; left > 0; left--) media.read(roll(WRITTEN_SECTORS - count), count, into);
  return performance.now() - start;
}

/** One save slot is held throughout, as a player would, and every thousandth frame goes back half the ring. */
function round() {
  const plain = memoryMedia(new Uint8Array(SECTORS * 512).fill(1));
  const disk = snapshotMedia(memoryMedia(new Uint8Array(SECTORS * 512).fill(1)));
  const [roll, data] = [generator(1), new Uint8Array(16 * 512).fill(2)];
  const ring: Snapshot[] = [];
  const memory = [];
  disk.snapshot();
  for (let frame = 1; frame <= SNAPSHOTS; frame++) {
    const count = 1 + roll(16);
    disk.write(roll(WRITTEN_SECTORS - count), count, data.subarray(0, count * 512));
    if (ring.push(disk.snapshot()) > RING) disk.release(ring.shift()!);
    if (frame % 1000 === 500) disk.restore(ring[ring.length >> 1]);
    if (frame === SNAPSHOTS / 4 || frame === SNAPSHOTS) memory.push(liveBytes() / MIB);
  }
  const ratios = ([1, 128] as const).map((count) => readMs(disk, count) / readMs(plain, count));
  return [...memory, ...ratios];
}

export function rewind(): Finding[] {
  const command = [...process.execArgv, '--expose-gc', fileURLToPath(import.meta.url), 'round'];
  const rounds: number[][] = Array.from({ length: ROUNDS }, () =>
    JSON.parse(execFileSync(process.execPath, command, { encoding: 'utf8' })),
  );
  const [early, late, ...ratios] = rounds[0].map((_, index) => median(rounds.map((figures) => figures[index])));
  return [
    [
      'Memory of a rewind ring, after 25,000 and 100,000 snapshots',
      `${early.toFixed(1)} and ${late.toFixed(1)} MiB, with two 64 MiB disks`,
      'Within 2 MiB',
      late - early <= 2,
    ],
    ...ratios.map((ratio, index): Finding => [
      `Reads of ${['one sector', '64 KiB'][index]} after them`,
      `${ratio.toFixed(2)} times the time of \`memoryMedia(bytes)\``,
      '2 or less',
      ratio <= 2,
    ]),
  ];
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  if (process.argv[2] === 'round') console.log(JSON.stringify(round()));
  else
    printTable(
      ['Measure', 'Result', 'Target', 'Met'],
      rewind().map((finding) => finding.map(String)),
    );
}
