import { Bench } from './search/bench.js';
import { checkDestinations } from './search/evidence.js';
import { checkOptions, DEFAULT_SEEDS, EXPLORE_KEYS, POWER_CUT_KEYS, RUN_KEYS } from './search/options.js';
import type { ExploreOptions, PowerCutOptions, Program, RunOptions } from './search/options.js';
import { runOneTrial } from './search/replay.js';
import { Search, type PowerCutSummary } from './search/search.js';
import { conclude, concludeSearch } from './search/verdict.js';

/** Mounts the disk's volumes, runs the program once and shuts down. Rejects with a `RunFailure` if it fails. */
export async function runProgram(program: Program, options: RunOptions = {}): Promise<void> {
  checkOptions(options, RUN_KEYS);
  checkDestinations(options);
  await Bench.use(program, options, options.discard ? 'overlay' : 'in-place', async (bench) =>
    conclude(bench, await bench.run(options.seed, false)),
  );
}

/** Runs the program under one seed after another, each on a fresh overlay. Rejects at the first `RunFailure`. */
export async function explore(program: Program, options: ExploreOptions = {}): Promise<void> {
  checkOptions(options, EXPLORE_KEYS);
  checkDestinations(options);
  const { seed = 0, seeds = DEFAULT_SEEDS } = options;
  await Bench.use(program, { ...options, seed }, 'overlay', async (bench) => {
    if (bench.program.isElf) throw new TypeError('an ELF has no threads, so there are no schedules to explore');
    await concludeSearch(bench, await new Search(bench, seed, seeds).run());
  });
}

/**
 * Cuts the power at every write of a run. After each cut it remounts, checks the volumes and calls `recovered`.
 * Rejects at the first `RunFailure`. The disk stays as it is.
 */
export async function explorePowerCuts(program: Program, options: PowerCutOptions): Promise<PowerCutSummary> {
  checkOptions(options, POWER_CUT_KEYS);
  if (options.disk === undefined) throw new TypeError('power cuts need a disk');
  checkDestinations(options);
  const { seed = 0, seeds = 1, cut } = options;
  return Bench.use(program, { ...options, seed }, 'recorded', async (bench) => {
    if (!options.recovered && !bench.program.recovered && !bench.program.isElf) {
      bench.warn('there is no recovered() to call, so only fsck judges the cuts, and it does not see damaged content');
    }
    if (cut !== undefined) {
      const trial = await runOneTrial(bench, seed, cut);
      conclude(bench, trial);
      return { writes: trial.log!.countWrites(), writesCut: 1, cuts: 1 };
    }
    const search = new Search(bench, seed, seeds);
    await concludeSearch(bench, await search.run());
    return search.summary;
  });
}
