import { setImmediate } from 'node:timers/promises';
import { muteDirectOutput, writeDirectly } from '../../threads/direct-output.js';
import type { Bench, Trial } from './bench.js';
import { chooseWrites, cutsAt } from '../power-cuts/cuts.js';
import { DEFAULT_MAX_CUTS } from './options.js';

const STDERR = 2;

/** Totals over all seeds. */
export interface PowerCutSummary {
  /** How many writes the program made. */
  writes: number;
  /** How many of them the power was cut at: fewer, if they were sampled. */
  writesCut: number;
  /** How many disks were recovered and found sound. A write can be cut in several ways. */
  cuts: number;
}

/** Goes through seeds, and through the power cuts of each if the bench records, up to the first failure. */
export class Search {
  readonly summary: PowerCutSummary = { writes: 0, writesCut: 0, cuts: 0 };
  private seed: number;

  constructor(
    private readonly bench: Bench,
    private readonly firstSeed: number,
    private readonly seeds: number,
  ) {
    this.seed = firstSeed;
  }

  /** The trial that failed, or else the last. */
  async run(): Promise<Trial> {
    const { bench, firstSeed, seeds } = this;
    const onExit = (): void => this.reportExit();
    process.on('exit', onExit);
    try {
      for (; ; this.seed++) {
        const run = await bench.run(this.seed, seeds > 1);
        const trial = run.log && !run.finding ? await this.cutEverywhere(run) : run;
        if (trial.finding) return trial;
        await this.progress(1);
        if (this.seed - firstSeed === seeds - 1) return trial;
      }
    } finally {
      process.off('exit', onExit);
    }
  }

  private async cutEverywhere(run: Trial): Promise<Trial> {
    const { bench, seed, summary } = this;
    const { maxCuts = DEFAULT_MAX_CUTS } = bench.options;
    const log = run.log!;
    const writes = log.countWrites();
    const chosen = chooseWrites(writes, maxCuts, seed);
    if (writes > maxCuts) bench.warn(`the run makes more than ${maxCuts} writes, so only a sample of them is cut`);
    summary.writes += writes;
    summary.writesCut += chosen.length;
    for (const [index, write] of [0, ...chosen].entries()) {
      for (const cut of cutsAt(log, { write, seed, hasCache: bench.hasCache })) {
        const trial = await bench.cutPower(run, cut, true);
        if (trial.finding) return trial;
        summary.cuts++;
      }
      if (index < chosen.length) await this.progress((index + 1) / (chosen.length + 1));
    }
    return run;
  }

  /** Also gives the event loop a turn, which the runs themselves never need to. */
  private progress(shareOfSeed: number): Promise<void> {
    this.bench.options.onProgress?.((this.seed - this.firstSeed + shareOfSeed) / this.seeds);
    return setImmediate();
  }

  /** A search that `process.exit(0)` cuts short must not look like a pass. */
  private reportExit(): void {
    muteDirectOutput(false);
    writeDirectly(
      STDERR,
      Buffer.from(`dreamdisk: the process exited during seed ${this.seed}, before the search ended\n`),
    );
    process.exitCode ||= 1;
  }
}
