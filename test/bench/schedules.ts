import { explore } from 'dreamdisk';
import { freshImage, IMAGE, medianOf, milliseconds, type Finding } from './measure.js';

const SEEDS = 200;

/** Each schedule includes booting, mounting, shutting down and checking a 300 MiB FAT32 volume. */
export async function schedules(): Promise<Finding[]> {
  await freshImage();
  const round = () =>
    milliseconds(() => explore(new URL('ten-calls.ts', import.meta.url), { disk: IMAGE, seeds: SEEDS }));
  // The first round starts the workers.
  await round();
  const rate = (1000 * SEEDS) / (await medianOf(round));
  return [
    ['Exploring three threads of ten file calls', `${rate.toFixed(0)} schedules a second`, '50 or more', rate >= 50],
  ];
}
