import { availableParallelism } from 'node:os';
import { muteDirectOutput, writeDirectly } from '../../threads/direct-output.js';
import type { Bench } from './bench.js';
import { emptyOutcome, LocalJob, type Job, type Outcome } from './job.js';
import { planForWorkers, WorkerJob, type WorkerPlan } from './worker-job.js';

const STDERR = 2;
/** Roughly what a new job costs before it is of use. With less work than that left for each, none is added. */
const JOB_START_MS = 700;

export interface Found {
  seed: number;
  outcome: Outcome;
  /** It still has the trial. */
  job: Job;
}

/** Goes through seeds, with as many jobs as pay, to the lowest one that fails. */
export class Search {
  readonly summary = emptyOutcome().summary;
  private readonly plan: WorkerPlan | undefined;
  private readonly workerJobs: WorkerJob[] = [];
  /** The seeds under way, with the share of each that is done. */
  private readonly running = new Map<number, number>();
  private started = 0;
  private jobs = 0;
  private found: Found | undefined;
  private end!: { resolve(): void; reject(error: unknown): void };
  private hasEnded = false;

  constructor(
    readonly bench: Bench,
    readonly firstSeed: number,
    readonly seeds: number,
  ) {
    // A binary cannot hang, so it needs a worker only to use another core.
    this.plan = bench.runsModule || this.mostJobs > 1 ? planForWorkers(bench) : undefined;
  }

  /** The lowest seed that failed, or else one that passed. */
  async run(): Promise<Found> {
    const onExit = (): void => this.reportExit();
    process.on('exit', onExit);
    try {
      await new Promise<void>((resolve, reject) => {
        this.end = { resolve, reject };
        this.addJob();
      });
      return this.found!;
    } finally {
      this.hasEnded = true;
      process.off('exit', onExit);
    }
  }

  /** A job in which a module has never run, where there can be one. A binary leaves nothing behind in `used`. */
  unusedJob(used: Job): Job {
    const { bench, plan } = this;
    if (!bench.runsModule) return used;
    return plan ? this.workerJob(plan, true) : new LocalJob(bench);
  }

  async close(): Promise<void> {
    await Promise.all(this.workerJobs.map((job) => job.close()));
  }

  private get mostJobs(): number {
    return Math.min(this.seeds, this.bench.options.jobs ?? availableParallelism());
  }

  private get hasSeedsLeft(): boolean {
    return this.started < this.seeds && !this.found?.outcome.failure && !this.hasEnded;
  }

  private workerJob(plan: WorkerPlan, fresh: boolean, onProgress?: (share: number) => void): Job {
    this.workerJobs.push(new WorkerJob(this.bench, plan, fresh, onProgress));
    return this.workerJobs.at(-1)!;
  }

  private addJob(): void {
    this.jobs++;
    this.work().catch((error: unknown) => this.end.reject(error));
  }

  private async work(): Promise<void> {
    let seed = 0;
    const onProgress = (share: number): void => {
      this.running.set(seed, share);
      this.reportProgress();
    };
    const job = this.plan ? this.workerJob(this.plan, false, onProgress) : new LocalJob(this.bench, onProgress);
    for (let tried = 0, began = 0; this.hasSeedsLeft; tried++) {
      seed = this.firstSeed + this.started++;
      this.running.set(seed, 0);
      // The first seed also pays for the job's start.
      if (tried === 1) began = performance.now();
      const outcome = await job.trySeed(seed, this.seeds > 1);
      this.running.delete(seed);
      if (this.hasEnded) return;
      this.note({ seed, outcome, job });
      if (tried > 0) this.addJobIfItPays((performance.now() - began) / tried);
    }
  }

  private addJobIfItPays(msForSeed: number): void {
    const msLeft = ((this.seeds - this.started) * msForSeed) / this.jobs;
    if (this.plan && this.hasSeedsLeft && this.jobs < this.mostJobs && msLeft > JOB_START_MS) this.addJob();
  }

  private note(result: Found): void {
    const { found, summary } = this;
    const { failure } = result.outcome;
    if (!found?.outcome.failure || (failure && result.seed < found.seed)) this.found = result;
    for (const key of ['writes', 'writesCut', 'cuts'] as const) summary[key] += result.outcome.summary[key];
    if (!this.found!.outcome.failure) this.reportProgress();
    const stillMatters = (seed: number): boolean => !this.found!.outcome.failure || seed < this.found!.seed;
    if (!this.hasSeedsLeft && ![...this.running.keys()].some(stillMatters)) this.end.resolve();
  }

  private reportProgress(): void {
    const undone = [...this.running.values()].reduce((sum, share) => sum + 1 - share, 0);
    if (!this.hasEnded) this.bench.options.onProgress?.((this.started - undone) / this.seeds);
  }

  /** A search that `process.exit(0)` cuts short must not look like a pass. */
  private reportExit(): void {
    const seed = Math.min(...this.running.keys());
    muteDirectOutput(false);
    writeDirectly(STDERR, Buffer.from(`dreamdisk: the process exited during seed ${seed}, before the search ended\n`));
    process.exitCode ||= 1;
  }
}
