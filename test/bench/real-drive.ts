// Filling an image from a folder, against mcopy. Needs 4.2 GiB of scratch space.
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { builtUrl } from '../support/built.js';
import { findTool } from '../support/judges.js';
import { type Finding, freshImage, IMAGE, KIB, median, MIB, printTable, ROUNDS, scratchFile } from './measure.js';

const FOLDER = scratchFile('games');
const COMMAND = fileURLToPath(builtUrl('cli/dreamdisk.cjs'));
const MEMORY_LIMIT_MIB = 200;
/** How many files of what size: 5000 of them, and 2 GiB. */
const FILES = [
  [8, 128 * MIB],
  [92, 8 * MIB],
  [4900, 61_630],
];

function makeFolder() {
  const noise = randomBytes(128 * MIB + 8 * KIB);
  const sizes = FILES.flatMap(([count, size]) => Array<number>(count).fill(size));
  sizes.forEach((size, index) => {
    const game = join(FOLDER, `Game number ${index % 100}`);
    mkdirSync(game, { recursive: true });
    const name = index % 2 ? `DATA${index}.BIN` : `Sound effect ${index}.adx`;
    writeFileSync(join(game, name), noise.subarray(index, index + size));
  });
}

/** With an empty environment, since settings such as NODE_EXTRA_CA_CERTS slow every start of Node. */
function run(program: string, ...args: string[]) {
  const start = performance.now();
  const { status, stdout, stderr } = spawnSync(program, args, { encoding: 'utf8', env: { MTOOLS_SKIP_CHECK: '1' } });
  if (status !== 0) throw new Error(`${program} ${args.join(' ')}: ${stdout}${stderr}`);
  return { ms: performance.now() - start, stdout, stderr };
}

const dreamdisk = (...args: string[]) => run(process.execPath, COMMAND, ...args);

function peakMib(...args: string[]) {
  const probe = scratchFile('peak.cjs');
  // A child's maxRSS starts at its parent's, so Linux's own figure is preferred.
  const peak = `process.platform === 'linux'
    ? /VmHWM:\\s*(\\d+)/.exec(require('fs').readFileSync('/proc/self/status', 'utf8'))[1] : process.resourceUsage().maxRSS`;
  writeFileSync(probe, `process.on('exit', () => console.error(String(${peak})));`);
  return Number(run(process.execPath, '-r', probe, COMMAND, ...args).stderr) / 1024;
}

async function emptyImage() {
  rmSync(IMAGE, { force: true });
  await freshImage('fat32', 3072 * MIB);
}

export async function realDrive(): Promise<Finding[]> {
  const mcopy = findTool('mcopy');
  if (!mcopy) throw new Error('needs mcopy');
  makeFolder();
  const put = ['put', IMAGE, FOLDER, '/hd0'];
  const sync = ['sync', IMAGE, FOLDER, '/hd0/games'];
  const times: Record<'peer' | 'fill' | 'idle', number[]> = { peer: [], fill: [], idle: [] };
  for (let round = 0; round < ROUNDS; round++) {
    await emptyImage();
    times.peer.push(run(mcopy, '-s', '-i', IMAGE, FOLDER, '::').ms);
    await emptyImage();
    times.fill.push(dreamdisk(...put).ms);
    const { ms, stdout } = dreamdisk(...sync);
    if (stdout !== '0 files copied, 0 deleted, 5000 unchanged\n') throw new Error(`the sync was not idle: ${stdout}`);
    times.idle.push(ms);
  }
  await emptyImage();
  const peak = Math.max(peakMib(...put), peakMib(...sync));
  dreamdisk('verify', IMAGE, FOLDER, '/hd0/games');
  for (const path of [FOLDER, IMAGE]) rmSync(path, { recursive: true });

  const [peer, fill, idle] = [times.peer, times.fill, times.idle].map(median);
  const againstPeer = (ms: number) => `${(ms / peer).toFixed(2)} times: ${ms.toFixed(0)} ms against ${peer.toFixed(0)}`;
  return [
    ['`put` of 2 GiB in 5000 files, against `mcopy -s`', againstPeer(fill), '1 or less', fill <= peer],
    ['`sync` with nothing to do, against that `mcopy -s`', againstPeer(idle), '0.1 or less', idle <= peer / 10],
    ['Peak memory of the two', `${peak.toFixed(0)} MiB`, `under ${MEMORY_LIMIT_MIB}`, peak < MEMORY_LIMIT_MIB],
  ];
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const rows = (await realDrive()).map(([what, figure, target, met]) => [
    what,
    figure,
    met ? target : `${target}: MISSED`,
  ]);
  printTable(['Measure', 'Result', 'Target'], rows);
}
