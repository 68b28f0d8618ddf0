// npm run stress [-- SEEDS [FIRST_SEED]]
import { createImage, explore } from 'dreamdisk';
import { IMAGE, MIB, milliseconds } from './measure.js';

const REPORTS = 10;
const [seeds = 10_000, seed = 0] = process.argv.slice(2).map(Number);

await createImage(IMAGE, {
  partitions: [
    { type: 'fat16', size: 8 * MIB },
    { type: 'cruz', size: 4 * MIB },
  ],
});

let passed = 0;
let peak = 0;
function onProgress() {
  peak = Math.max(peak, process.memoryUsage.rss());
  if (++passed % Math.ceil(seeds / REPORTS) !== 0) return;
  console.log(`${passed} seeds passed; peak memory since the last line: ${Math.round(peak / MIB)} MiB`);
  peak = 0;
}

const program = new URL('../testbench/mixed-work.ts', import.meta.url);
const time = await milliseconds(() => explore(program, { disk: IMAGE, seed, seeds, strict: true, onProgress }));
console.log(`Seeds ${seed} to ${seed + seeds - 1} passed in ${Math.round(time / 1000)} s.`);
