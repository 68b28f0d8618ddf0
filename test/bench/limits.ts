// What the host and Node allow for the rows that are hardest to reach, with our own work taken out.
import { writeFileSync } from 'node:fs';
import { inFreshProcess, node } from './fresh-process.js';
import { freshImage, IMAGE, median, medianOf, milliseconds, ROUNDS, scratchFile, type Finding } from './measure.js';

const limit = (what: string, figure: string): Finding => [`Limit: ${what}`, figure, '', true];

function streams(): Finding[] {
  const gains = Array.from({ length: ROUNDS }, () => inFreshProcess<number[]>('limit-rounds.js', 'bareStreams'));
  return ['writes', 'reads'].map((what, at) => {
    const gain = median(gains.map((one) => one[at]));
    return limit(`64 KiB ${what} that only copy and call the host, against FatFs`, `${gain.toFixed(2)} times`);
  });
}

async function emptyWorkers(): Promise<Finding> {
  const script = scratchFile('workers.cjs');
  const start = 'if (isMainThread) for (let i = 0; i < 4; i++) new Worker(__filename);';
  writeFileSync(script, `const { isMainThread, Worker } = require('node:worker_threads'); ${start}`);
  const ratio = async () => (await milliseconds(() => node(script))) / (await milliseconds(() => node('-e', '')));
  return limit('four empty workers against an empty Node start', `${(await medianOf(ratio, 21)).toFixed(1)} times`);
}

async function callsAlone(): Promise<Finding> {
  await freshImage();
  const rounds = 1000;
  // An even seed switches at random and an odd one by priority, and a search has as many of each.
  const time = (seed: number) =>
    milliseconds(() => inFreshProcess('limit-rounds.js', 'tenCallsOnly', IMAGE, seed, rounds));
  const ms = await medianOf(async () => ((await time(0)) + (await time(1))) / 2, 3);
  const what = 'three seeded threads of ten file calls, with no boot, thread start or check';
  return limit(what, `${((1000 * rounds) / ms).toFixed(0)} a second`);
}

async function warmReaders(): Promise<Finding> {
  const share = await medianOf(() => inFreshProcess<number>('fresh-rounds.js', 'oneAndEight', 'read', 8), 3);
  return limit('eight readers against one, once every worker has compiled its code', `${Math.round(100 * share)}%`);
}

export async function limits(): Promise<Finding[]> {
  return [...streams(), await emptyWorkers(), await callsAlone(), await warmReaders()];
}
