// npm run bench [-- NAME...]
import { cpus } from 'node:os';
import { againstPeer, largeReads } from './against-peer.js';
import { dataPort } from './data-port.js';
import { disc } from './disc.js';
import { memory, startUp } from './footprint.js';
import { limits } from './limits.js';
import { printTable, ROUNDS, type Finding } from './measure.js';
import { realDrive } from './real-drive.js';
import { rewind } from './rewind.js';
import { growth, threads } from './scaling.js';
import { schedules } from './schedules.js';
import { sh4 } from './sh4.js';

const BENCHMARKS: Record<string, () => Finding[] | Promise<Finding[]>> = {
  againstPeer,
  largeReads,
  dataPort,
  growth,
  memory,
  startUp,
  sh4,
  threads,
  schedules,
  limits,
  rewind,
  disc,
  realDrive,
};
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
const unknown = names.find((name) => !(name in BENCHMARKS));
if (unknown) throw new Error(`no benchmark "${unknown}"; there are ${Object.keys(BENCHMARKS).join(', ')}`);

console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}, medians of ${ROUNDS} rounds`);
const findings: Finding[] = [];
for (const name of names) findings.push(...(await BENCHMARKS[name]()));
printTable(
  ['Measure', 'Result', 'Target'],
  findings.map(([what, figure, target, met]) => [what, figure, met ? target : `${target}: MISSED`]),
);
