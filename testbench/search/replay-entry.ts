// What a new worker runs to repeat a failed trial.
import { parentPort, workerData } from 'node:worker_threads';
import { useDirectOutput } from '../../threads/direct-output.js';
import { attachDisk } from '../power-cuts/attach-disk.js';
import { Bench } from './bench.js';
import { runOneTrial, type ReplayTask, type Verdict } from './replay.js';

useDirectOutput();

const { program, options, media, mode, seed, cut } = workerData as ReplayTask;
const disk = media ? attachDisk(media) : options.disk;
const { finding } = await Bench.use(program, { ...options, disk, onWarning: () => {} }, mode, (bench) =>
  runOneTrial(bench, seed, cut),
);
parentPort!.postMessage((finding && { kind: finding.kind, reason: finding.reason }) satisfies Verdict);
