import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createImage } from 'dreamdisk';
import { PROJECT } from '../support/built.js';
import { COMMAND, inFreshProcess, node } from './fresh-process.js';
import { freshImage, IMAGE, medianOf, MIB, milliseconds, printTable, type Finding } from './measure.js';

const SEEDS = 1000;
const PRINT_PEAK = 'data:text/javascript,process.on("exit",()=>console.error("peak",process.resourceUsage().maxRSS))';

/** One job in a fresh process, from its start to its exit. */
async function search(program: string, disk?: string) {
  let peaks: number[] = [];
  const ms = await milliseconds(
    () => (peaks = inFreshProcess('search-jobs.ts', 'exploreOnOneCore', program, disk, SEEDS)),
  );
  return { rate: (1000 * SEEDS) / ms, first: peaks[0], last: peaks.at(-1)! };
}

/** A search ends at its first failure, so a thousand seeds need the program with its fix. */
async function binaryRows(name: string, program: string, disk?: string): Promise<Finding[]> {
  const { rate, first, last } = await search(program, disk);
  const peaks = `${first.toFixed(0)} MiB after ${SEEDS / 5} seeds, ${last.toFixed(0)} after ${SEEDS}`;
  return [
    [`Seeds of ${name}, one job`, `${rate.toFixed(0)} a second`, '10 or more', rate >= 10],
    ['Peak memory of that search', peaks, 'flat: within a tenth', last <= 1.1 * first],
  ];
}

async function helloRows(elf: string): Promise<Finding[]> {
  const empty = await medianOf(() => milliseconds(() => node('-e', '')), 11);
  const ms = await medianOf(() => milliseconds(() => node(COMMAND, 'run', elf)));
  const { stderr } = spawnSync(process.execPath, ['--import', PRINT_PEAK, COMMAND, 'run', elf], { encoding: 'utf8' });
  const peak = Number(/peak (\d+)/.exec(stderr)![1]) / 1024;
  const time = `${ms.toFixed(0)} ms, ${(ms / empty).toFixed(1)} times an empty node start`;
  return [
    ["KOS's hello, from start to exit", time, '1 s, or 12 times', ms <= 1000 || ms <= 12 * empty],
    ['Peak memory of that run', `${peak.toFixed(0)} MiB`, 'under 200', peak < 200],
  ];
}

async function kosRows(folder: string | undefined): Promise<Finding[]> {
  if (!folder) return [['Programs built with KOS', 'left out: set KOS_ELFS', '', true]];
  await createImage(IMAGE, { partitions: [{ type: 'fat16', size: 32 * MIB }], force: true });
  const race = await binaryRows("KOS's `race-fixed`", join(folder, 'race-fixed.elf'), IMAGE);
  return [...(await helloRows(join(folder, 'hello.elf'))), ...race];
}

/** A module's schedule includes booting, mounting, shutting down and checking a 300 MiB FAT32 volume. */
export async function schedules(): Promise<Finding[]> {
  await freshImage();
  const { rate } = await search(fileURLToPath(new URL('ten-calls.ts', import.meta.url)), IMAGE);
  return [
    [
      'Schedules of three threads of ten file calls, one job',
      `${rate.toFixed(0)} a second`,
      '200 or more',
      rate >= 200,
    ],
    ...(await binaryRows('`lost-update.fixed`', join(PROJECT, 'roms/sh4/elf/bugs/lost-update.fixed.elf'))),
    ...(await kosRows(process.env.KOS_ELFS)),
  ];
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  printTable(
    ['Measure', 'Result', 'Target', 'Met'],
    (await schedules()).map((finding) => finding.map(String)),
  );
}
