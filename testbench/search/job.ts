import { setImmediate } from 'node:timers/promises';
import { chooseWrites, cutsAt, parseCut } from '../power-cuts/cuts.js';
import type { Finding } from '../runs/attempt.js';
import type { Bench, Trial } from './bench.js';
import { evidenceOf, saveDisk, type Evidence } from './evidence.js';
import { DEFAULT_MAX_CUTS } from './options.js';
import { shrink, type Shrunk } from './shrink.js';

/** Totals over all seeds. */
export interface PowerCutSummary {
  /** How many writes the program made. */
  writes: number;
  /** How many of them the power was cut at: fewer, if they were sampled. */
  writesCut: number;
  /** How many disks were recovered and found sound. A write can be cut in several ways. */
  cuts: number;
}

export interface Outcome {
  /** Undefined if the seed passed. */
  failure?: Pick<Finding, 'kind' | 'reason'> & { cut?: string };
  summary: PowerCutSummary;
  /** After how many cuts fsck found damage, though the program's invariant held. */
  damagedCuts: number;
}

export const emptyOutcome = (): Outcome => ({ summary: { writes: 0, writesCut: 0, cuts: 0 }, damagedCuts: 0 });

export interface Replay {
  seed: number;
  cut?: string;
  /** Drops the output of the run, though not that of the invariant. */
  quiet: boolean;
}

/** Runs one seed at a time, here or in a worker. It keeps its latest trial, which the last three methods are about. */
export interface Job {
  /** Also tries the seed's power cuts, if the bench records. */
  trySeed(seed: number, quiet: boolean): Promise<Outcome>;
  /** Runs a seed, and one cut in it, for its story. */
  replay(replay: Replay): Promise<Outcome>;
  evidence(): Promise<Evidence>;
  /** Returns lines for the report. */
  saveDisk(): Promise<string[]>;
  shrink(): Promise<(Omit<Shrunk, 'trial'> & { evidence: Evidence }) | undefined>;
}

export class LocalJob implements Job {
  private trial!: Trial;

  /** `onProgress` gets the share of a seed's cuts that is done. */
  constructor(
    private readonly bench: Bench,
    private readonly onProgress: (share: number) => void = () => {},
  ) {}

  async trySeed(seed: number, quiet: boolean): Promise<Outcome> {
    const { program, options } = this.bench;
    const outcome = emptyOutcome();
    // A module's failure may never come again, so its trace cannot wait for the replay.
    const run = await this.bench.run({ seed, quiet, records: options.trace !== undefined && !program.isBinary });
    this.trial = run.log && !run.finding ? await this.cutEverywhere(run, outcome) : run;
    // The runs themselves never give the event loop a turn.
    await setImmediate();
    return this.withFailure(outcome);
  }

  async replay({ seed, cut, quiet }: Replay): Promise<Outcome> {
    const { bench } = this;
    const place = cut === undefined ? undefined : parseCut(cut);
    const run = (this.trial = await bench.run({ seed, quiet, records: true }));
    const writes = run.log?.countWrites() ?? 0;
    if (place && !run.finding) {
      if (place.write > writes) throw new RangeError(`there is no cut ${cut}: this run makes ${writes} writes`);
      this.trial = await bench.cutPower(run, { ...place, seed, hasCache: bench.hasCache }, false);
    }
    return this.withFailure({ summary: { writes, writesCut: 1, cuts: 1 }, damagedCuts: 0 });
  }

  evidence(): Promise<Evidence> {
    return Promise.resolve(evidenceOf(this.trial));
  }

  saveDisk(): Promise<string[]> {
    return saveDisk(this.bench, this.trial);
  }

  async shrink(): ReturnType<Job['shrink']> {
    const shrunk = await shrink(this.bench, this.trial);
    return shrunk && { schedule: shrunk.schedule, from: shrunk.from, evidence: evidenceOf(shrunk.trial) };
  }

  private withFailure(outcome: Outcome): Outcome {
    const { finding, cut } = this.trial;
    return { ...outcome, failure: finding && { kind: finding.kind, reason: finding.reason, cut: cut?.name } };
  }

  /** A binary's own filesystem may not be safe from cuts. Its damage must not hide a cut that breaks the invariant. */
  private async cutEverywhere(run: Trial, outcome: Outcome): Promise<Trial> {
    const { bench } = this;
    const { maxCuts = DEFAULT_MAX_CUTS } = bench.options;
    const [log, seed] = [run.log!, run.seed!];
    const writes = log.countWrites();
    const chosen = chooseWrites(writes, maxCuts, seed);
    if (writes > maxCuts) bench.warn(`the run makes more than ${maxCuts} writes, so only a sample of them is cut`);
    Object.assign(outcome.summary, { writes, writesCut: chosen.length });
    let firstDamaged: Trial | undefined;
    for (const [index, write] of [0, ...chosen].entries()) {
      for (const cut of cutsAt(log, { write, seed, hasCache: bench.hasCache })) {
        const trial = await bench.cutPower(run, cut, true);
        if (trial.cut && (trial.cut.breach || !trial.cut.hasInvariant || !bench.program.isBinary)) return trial;
        if (trial.cut) firstDamaged ??= trial;
        if (trial.cut) outcome.damagedCuts++;
        else outcome.summary.cuts++;
      }
      if (index < chosen.length) this.onProgress((index + 1) / (chosen.length + 1));
      await setImmediate();
    }
    return firstDamaged ?? run;
  }
}
