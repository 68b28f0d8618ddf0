// A 600 MB disc's files through the GD-ROM drive's registers, in a fresh process, beside bsdtar on the same ISO.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { PROJECT } from '../support/built.js';
import { findTool, shell } from '../support/judges.js';
import { type Finding, KIB, median, MIB, milliseconds, printTable, ROUNDS, scratchFile } from './measure.js';

const COMMAND = join(PROJECT, 'dist/cli/dreamdisk.cjs');
/** As on a game's disc: films and music, levels, and many small files. The count and the size of each. */
const CONTENT = { movies: [12, 32 * MIB], levels: [150, MIB + 777], data: [1000, 39 * KIB + 5] };

function makeDisc(folder: string, image: string) {
  for (const [name, [count, size]] of Object.entries(CONTENT)) {
    mkdirSync(join(folder, name), { recursive: true });
    for (let file = 0; file < count; file++)
      writeFileSync(join(folder, name, `${name} ${file}.bin`), randomBytes(size));
  }
  shell(`genisoimage -quiet -J -r -o '${image}' '${folder}'`);
}

export async function disc(): Promise<Finding[]> {
  if (!findTool('genisoimage') || !findTool('bsdtar')) {
    console.log('left out: the disc needs genisoimage and bsdtar');
    return [];
  }
  const [source, image, out, peak] = ['disc', 'disc.iso', 'out', 'peak'].map(scratchFile);
  makeDisc(source, image);
  const notePeak = scratchFile('peak.cjs');
  writeFileSync(
    notePeak,
    `process.on('exit', () => require('fs').writeFileSync(${JSON.stringify(peak)}, '' + process.resourceUsage().maxRSS))`,
  );
  const empty = () => (
    shell(`mkdir -p '${out}'; chmod -R u+w '${out}'`),
    rmSync(out, { recursive: true }),
    mkdirSync(out)
  );
  const timed = (program: string, ...args: string[]) => (empty(), milliseconds(() => execFileSync(program, args)));
  const get = ['get', image, '/cd/.', out];

  const rounds: number[][] = [];
  for (let round = 0; round < ROUNDS; round++) {
    rounds.push([await timed('bsdtar', 'xf', image, '-C', out), await timed(process.execPath, COMMAND, ...get)]);
  }
  await timed(process.execPath, '--require', notePeak, COMMAND, ...get);
  shell(`diff -r '${source}' '${out}'; rm -r '${source}' '${out}' '${image}'`);
  const [theirs, ours] = [0, 1].map((side) => median(rounds.map((round) => round[side])));
  const mebibytes = Number(readFileSync(peak, 'utf8')) / KIB;
  const figure = `${(ours / theirs).toFixed(2)} times its time: ${ours.toFixed(0)} ms against ${theirs.toFixed(0)}`;
  return [
    ["`get` of a 600 MB disc's files against bsdtar, whole process", figure, '2 or less', ours <= 2 * theirs],
    ['Its peak memory', `${mebibytes.toFixed(0)} MiB`, 'under 200 MiB', mebibytes < 200],
  ];
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  printTable(
    ['Measure', 'Result', 'Target', 'Met'],
    (await disc()).map((finding) => finding.map(String)),
  );
}
