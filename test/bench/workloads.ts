import { boot, fsck } from 'dreamdisk';
import type { Files, Mount } from './contenders.js';
import { freshImage, IMAGE, KIB, MIB, milliseconds } from './measure.js';

export const LARGE_BYTES = 96 * MIB;
const FILES = 2000;
const STAMP_EVERY = 256;

// Every 256 bytes of a file begin with their own position, which each read checks as it goes.
function stamp(words: Uint32Array, position: number) {
  for (let at = 0; at < words.byteLength; at += STAMP_EVERY) words[at >> 2] = position + at;
}

function verify(words: Uint32Array, position: number) {
  for (let at = 0; at < words.byteLength; at += STAMP_EVERY) {
    if (words[at >> 2] !== (position + at) >>> 0) throw new Error(`wrong data at byte ${position + at}`);
  }
}

function buffer(bytes: number) {
  const words = new Uint32Array(bytes / 4).fill(0x5a5a5a5a);
  return { words, bytes: new Uint8Array(words.buffer) };
}

export function writeLarge(files: Files, total = LARGE_BYTES) {
  const { words, bytes } = buffer(64 * KIB);
  files.open('/large.bin', true);
  for (let position = 0; position < total; position += bytes.length) {
    stamp(words, position);
    files.write(bytes);
  }
  files.close();
}

export function readLarge(files: Files, total = LARGE_BYTES, callBytes = 64 * KIB) {
  const { words, bytes } = buffer(callBytes);
  files.open('/large.bin', false);
  for (let position = 0; position < total; position += callBytes) {
    files.read(bytes);
    verify(words, position);
  }
  files.close();
}

function readAtRandom(files: Files) {
  const { words, bytes } = buffer(4 * KIB);
  files.open('/large.bin', false);
  for (let i = 0, state = 1; i < 2000; i++) {
    state = (state * 48271) % 0x7fffffff;
    const position = (state % (LARGE_BYTES / bytes.length)) * bytes.length;
    files.seek(position);
    files.read(bytes);
    verify(words, position);
  }
  files.close();
}

// Short enough for Cruz, which holds 27 bytes.
const frameName = (index: number) => `/frames/video_frame_${String(index).padStart(5, '0')}.png`;

export function createSmall(files: Files, count = FILES) {
  const { words, bytes } = buffer(KIB);
  files.mkdir('/frames');
  for (let index = 0; index < count; index++) {
    stamp(words, index);
    files.open(frameName(index), true);
    files.write(bytes);
    files.close();
  }
}

export function readSmall(files: Files, count = FILES) {
  const { words, bytes } = buffer(KIB);
  for (let index = 0; index < count; index++) {
    files.open(frameName(index), false);
    files.read(bytes);
    verify(words, index);
    files.close();
  }
}

export function deleteSmall(files: Files, count = FILES) {
  for (let index = 0; index < count; index++) files.unlink(frameName(index));
}

export const WORKLOADS: [string, (files: Files) => void][] = [
  ['Write 96 MiB in 64 KiB calls', writeLarge],
  ['Read it in 64 KiB calls', readLarge],
  ['Read 32 MiB in 256-byte calls', (files) => readLarge(files, 32 * MIB, 256)],
  ['2000 random 4 KiB reads', readAtRandom],
  ['Create 2000 1 KiB files', createSmall],
  ['Open and read each', readSmall],
  ['Delete each', deleteSmall],
];

/** From before the mount to after the unmount. */
export function timeMounted(mount: Mount, workload: (files: Files) => void) {
  return milliseconds(() => {
    const files = mount(IMAGE);
    workload(files);
    return files.unmount();
  });
}

/** The time of each workload, run in order on a fresh image that must end up sound and without the small files. */
export async function runWorkloads(mount: Mount, type: 'fat32' | 'cruz') {
  await freshImage(type);
  const times = [];
  for (const [, workload] of WORKLOADS) times.push(await timeMounted(mount, workload));
  const problems = (await fsck(IMAGE)).volumes.flatMap((volume) => volume.problems);
  const kos = boot({ disk: IMAGE, readOnly: true });
  kos.mountAll();
  const survivor = [0, FILES - 1].find((index) => kos.fs_stat(`/hd0${frameName(index)}`, 0));
  await kos.shutdown();
  if (problems.length > 0 || survivor !== undefined)
    throw new Error(`the volume is wrong: ${JSON.stringify({ problems, survivor })}`);
  return times;
}
