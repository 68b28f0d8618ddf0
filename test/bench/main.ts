// npm run bench [-- NAME...]
import { cpus } from 'node:os';
import { againstPeer, largeReads } from './against-peer.js';
import { dataPort } from './data-port.js';
import { memory, startUp } from './footprint.js';
import { printTable, ROUNDS, type Finding } from './measure.js';
import { growth, threads } from './scaling.js';
import { schedules } from './schedules.js';
import { measureInstructionsPerSecond } from './sh4.js';

function sh4(): Finding[] {
  const millions = measureInstructionsPerSecond() / 1e6;
  return [['SH-4 interpreter', `${millions.toFixed(0)} million instructions a second`, '50 or more', millions >= 50]];
}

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
