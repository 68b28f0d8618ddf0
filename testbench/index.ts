import { Bench, type Mode } from './search/bench.js';
import { checkDestinations, evidenceOf, saveDisk } from './search/evidence.js';
import { LocalJob, type PowerCutSummary } from './search/job.js';
import { checkOptions, DEFAULT_SEEDS, EXPLORE_KEYS, OptionError, POWER_CUT_KEYS, RUN_KEYS } from './search/options.js';
import type { AnyOptions, ExploreOptions, PowerCutOptions, Program, RunOptions } from './search/options.js';
import { Search } from './search/search.js';
import { conclude, concludeSearch } from './search/verdict.js';

export { RunFailure } from './search/failure.js';
export type { ExploreOptions, PowerCutOptions, PowerCutSummary, Program, RunOptions };

async function withBench<Result>(
  program: Program,
  options: AnyOptions,
  mode: Mode,
  work: (bench: Bench) => Promise<Result>,
): Promise<Result> {
  checkDestinations(options);
  const bench = await Bench.open(program, options, mode);
  try {
    return await work(bench);
  } finally {
    bench.close();
  }
}

async function searchSeeds(bench: Bench, firstSeed: number, seeds: number): Promise<PowerCutSummary> {
  const search = new Search(bench, firstSeed, seeds);
  try {
    await concludeSearch(search, await search.run());
    return search.summary;
  } finally {
    await search.close();
  }
}

/** Runs the program once and shuts down. Rejects with a `RunFailure` if it fails. */
export async function runProgram(program: Program, options: RunOptions = {}): Promise<void> {
  checkOptions(options, RUN_KEYS);
  const { seed, trace, discard, readOnly } = options;
  await withBench(program, options, discard ? 'overlay' : 'in-place', async (bench) => {
    const trial = await bench.run({ seed, quiet: false, records: seed !== undefined || trace !== undefined });
    if (!trial.finding && trace === undefined) return;
    const notes = trial.finding ? await saveDisk(bench, trial) : [];
    const isKept = bench.image ?? (typeof bench.options.disk === 'object' ? bench.disk : undefined);
    if (seed !== undefined && isKept && !discard && !readOnly) {
      notes.push('This run was free to change the disk. A replay needs the disk as it was before.');
    }
    conclude(bench, evidenceOf(trial), { notes });
  });
}

/** Runs the program under many seeds, each on a fresh overlay. Rejects with the `RunFailure` of the lowest that fails. */
export async function explore(program: Program, options: ExploreOptions = {}): Promise<void> {
  checkOptions(options, EXPLORE_KEYS);
  const { seed = 0, seeds = DEFAULT_SEEDS } = options;
  await withBench(program, { ...options, seed }, 'overlay', (bench) => searchSeeds(bench, seed, seeds));
}

/**
 * Cuts the power at every write of a run. After each cut it remounts, checks the volumes and runs `recovered`.
 * Rejects at the first `RunFailure`. The disk stays as it is.
 */
export async function explorePowerCuts(program: Program, options: PowerCutOptions): Promise<PowerCutSummary> {
  checkOptions(options, POWER_CUT_KEYS);
  if (options.disk === undefined) throw new OptionError('power cuts need a disk');
  const { seed = 0, seeds = 1, cut } = options;
  return withBench(program, { ...options, seed }, 'recorded', async (bench) => {
    if (cut === undefined) return searchSeeds(bench, seed, seeds);
    const job = new LocalJob(bench);
    const { failure, summary } = await job.replay({ seed, cut, quiet: false });
    conclude(bench, await job.evidence(), { notes: failure ? await job.saveDisk() : [] });
    return summary;
  });
}
