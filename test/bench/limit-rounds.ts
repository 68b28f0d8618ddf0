// Each export is the whole work of one new process, for limits.ts.
import { closeSync, fdatasyncSync, openSync, readSync, writeSync } from 'node:fs';
import { boot, fileMedia, overlayMedia } from 'dreamdisk';
import { loadPeer, type Files, type Mount } from './contenders.js';
import { freshImage, KIB, MIB } from './measure.js';
import { readLarge, timeMounted, writeLarge } from './workloads.js';

const READ_AHEAD = 256 * KIB;
const START = 8 * MIB;

/** One stream with our copies and our calls to the host, but no mount, filesystem or register. */
const mountNothing: Mount = (image) => {
  const descriptor = openSync(image, 'r+');
  const memory = new SharedArrayBuffer(2 * MIB);
  // Off the start of a page, where some processors copy slowly.
  const [ram, cache] = [Buffer.from(memory, 256, READ_AHEAD), Buffer.from(memory, MIB, MIB)];
  let position = 0;
  const files: Partial<Files> = {
    open() {},
    close() {},
    read(into) {
      const at = position % READ_AHEAD;
      if (at === 0) readSync(descriptor, ram, 0, READ_AHEAD, START + position);
      // A memcpy, which is faster than `set` on shared memory.
      Buffer.prototype.fill.call(into, ram.subarray(at, at + into.length));
      position += into.length;
    },
    write(from) {
      const at = position % cache.length;
      cache.fill(ram.fill(from, 0, from.length), at, at + from.length);
      position += from.length;
      if (position % cache.length === 0) writeSync(descriptor, cache, 0, cache.length, START + position - cache.length);
    },
    unmount() {
      fdatasyncSync(descriptor);
      closeSync(descriptor);
    },
  };
  return files as Files;
};

/** FatFs's best time over that of `mountNothing`, for writing and for reading. */
export async function bareStreams() {
  const mounts = [await loadPeer(), mountNothing];
  const best = mounts.map(() => [Infinity, Infinity]);
  for (let round = 0; round < 3; round++) {
    for (const [who, mount] of mounts.entries()) {
      await freshImage();
      for (const [at, workload] of [writeLarge, readLarge].entries()) {
        best[who][at] = Math.min(best[who][at], await timeMounted(mount, workload));
      }
    }
  }
  return best[0].map((time, at) => time / best[1][at]);
}

export async function tenCallsOnly(image: string, seed: number, rounds: number) {
  const kos = boot({ disk: overlayMedia(fileMedia(image, { readOnly: true })), seed });
  kos.mountAll();
  const barrier = kos.thd_barrier_create(3);
  const url = new URL('ten-calls.ts#manyRounds', import.meta.url);
  [0, 1, 2].map((id) => kos.thd_create(0, url, { id, rounds, barrier })!).forEach(kos.thd_join);
  await kos.shutdown();
  return null;
}
