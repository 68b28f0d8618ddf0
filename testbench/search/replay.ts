import { Worker } from 'node:worker_threads';
import type { MediaHandle } from '../../hw/index.js';
import { messageOf } from '../../kos/edge/errno-error.js';
import { ownModule, workerFlags } from '../../threads/pool.js';
import type { Finding } from './attempt.js';
import type { Bench, Mode, Trial } from './bench.js';
import { parseCut } from '../power-cuts/cuts.js';
import type { AnyOptions } from './options.js';

/** What a new worker needs to repeat a trial. */
export interface ReplayTask {
  program: string;
  options: AnyOptions;
  /** In place of `options.disk`, where that was a medium. */
  media?: MediaHandle;
  mode: Mode;
  seed: number;
  cut?: string;
}

export type Verdict = Pick<Finding, 'kind' | 'reason'> | undefined;

/** Runs one seed, and in it the named cut. The program's output is shown. */
export async function runOneTrial(bench: Bench, seed: number, cutName: string | undefined): Promise<Trial> {
  const place = cutName === undefined ? undefined : parseCut(cutName);
  const run = await bench.run(seed, false);
  if (run.finding || !place) return run;
  const writes = run.log!.countWrites();
  if (place.write > writes) throw new RangeError(`there is no cut ${cutName}: this run makes ${writes} writes`);
  return bench.cutPower(run, { ...place, seed, hasCache: bench.hasCache }, false);
}

/** Undefined if the program, its invariant or its disk is an object that only this thread has. */
function taskFor({ program, options, mode }: Bench, { seed, cut }: Trial): ReplayTask | undefined {
  const { disk } = options;
  const isMedia = typeof disk === 'object';
  if (!program.url || options.recovered || (isMedia && !disk.share)) return undefined;
  const cloneable = Object.entries(options).filter(([, value]) => typeof value !== 'function');
  return {
    program: program.url.href,
    options: { ...Object.fromEntries(cloneable), disk: isMedia ? undefined : disk, trace: undefined },
    media: isMedia ? disk.share?.() : undefined,
    mode,
    seed: seed!,
    cut: cut?.name,
  };
}

/** A new worker has a pool of its own, so every thread loads the program afresh, as the replay command will. */
async function replayInNewWorkers(task: ReplayTask): Promise<Verdict> {
  const entry = ownModule('./replay-entry', import.meta.url);
  const worker = new Worker(entry, { workerData: task, execArgv: workerFlags(), trackUnmanagedFds: false });
  try {
    return await new Promise<Verdict>((resolve, reject) => {
      worker.once('message', resolve).once('error', reject);
      worker.once('exit', () => reject(new Error('the program ended its worker')));
    });
  } finally {
    await worker.terminate();
  }
}

async function replay(bench: Bench, trial: Trial): Promise<Verdict> {
  const task = taskFor(bench, trial);
  if (task) return replayInNewWorkers(task);
  return (await runOneTrial(bench, trial.seed!, trial.cut?.name)).finding;
}

/** Runs a failed trial again, which also shows its output. Returns what differed, if anything did. */
export async function whyNotReplayed(bench: Bench, trial: Trial): Promise<string | undefined> {
  try {
    const verdict = await replay(bench, trial);
    if (!verdict) return 'it passed';
    return verdict.reason === trial.finding?.reason ? undefined : `it failed in another way (${verdict.reason})`;
  } catch (error) {
    return `it could not run (${messageOf(error)})`;
  }
}
