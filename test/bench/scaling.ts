import { mountOurs, type Files } from './contenders.js';
import { inFreshProcess } from './fresh-process.js';
import { freshImage, medianOf, MIB, type Finding } from './measure.js';
import { createSmall, deleteSmall, readLarge, readSmall, timeMounted, writeLarge } from './workloads.js';

async function eightAgainstOne(what: string, job: string): Promise<Finding> {
  const share = await medianOf(() => inFreshProcess<number>('fresh-rounds.js', 'oneAndEight', job));
  return [`Eight threads against one, ${what}`, `${Math.round(100 * share)}%`, '70% or more', share >= 0.7];
}

export async function threads(): Promise<Finding[]> {
  return [
    await eightAgainstOne('reading 256 MiB', 'read'),
    await eightAgainstOne('creating 16,000 files in one directory', 'create'),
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
