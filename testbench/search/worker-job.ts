import { setTimeout as delay } from 'node:timers/promises';
import { MessageChannel, SHARE_ENV, Worker } from 'node:worker_threads';
import { messageOf } from '../../kos/edge/errno-error.js';
import { unpackError } from '../../threads/errors.js';
import { ownModule } from '../../threads/pool.js';
import { describeHang } from '../../threads/seeded-scheduler.js';
import { WORKER_LIMITS } from '../../threads/shared-memory.js';
import { attachDisk } from '../power-cuts/attach-disk.js';
import type { Finding } from '../runs/attempt.js';
import { hangLimitOf, Pulse } from '../runs/pulse.js';
import { NO_STORY } from '../trace/story.js';
import type { Bench } from './bench.js';
import type { Evidence } from './evidence.js';
import { unpackEvidence, type BenchPlan, type JobMessage, type JobRequest } from './job-protocol.js';
import { emptyOutcome, type Job, type Outcome, type Replay } from './job.js';

const WATCH_MS = 100;
/** How long a seed that no longer matters may go on, so that its worker can be kept. */
const GRACE_MS = 500;
const IDLE_WORKER_MS = 10_000;

/** The program has cost its worker's life. */
class Lost extends Error {
  constructor(readonly finding: Finding) {
    super(finding.reason);
  }
}

/** A worker that answers one request at a time. */
class JobWorker {
  pulse: Int32Array | undefined;
  loss: Lost | undefined;
  onNews: (message: JobMessage) => void = () => {};
  private readonly worker: Worker;
  private readonly port;
  private pending: { resolve(value: unknown): void; reject(error: unknown): void } | undefined;

  constructor(entry: URL) {
    const { port1, port2 } = new MessageChannel();
    this.port = port1;
    this.worker = new Worker(entry, {
      ...{ workerData: { port: port2 }, transferList: [port2], execArgv: [], argv: process.argv.slice(2) },
      // The descriptors of an image belong to the process, not to the worker that happens to use them.
      ...{ env: SHARE_ENV, trackUnmanagedFds: false },
      resourceLimits: WORKER_LIMITS,
    });
    this.worker.on('error', (error) => this.lose({ kind: 'throw', reason: `uncaught: ${messageOf(error)}`, error }));
    this.worker.on('exit', (code) => this.lose({ kind: 'throw', reason: `the program called process.exit(${code})` }));
    port1.on('message', (message: JobMessage) => {
      if (message.type === 'pulse') this.pulse = message.pulse;
      else if (message.type === 'result') this.pending?.resolve(message.value);
      else if (message.type === 'error') this.pending?.reject(unpackError(message.error));
      else this.onNews(message);
    });
    // While there is work, the job's watch keeps the process alive.
    port1.unref();
    this.worker.unref();
  }

  ask<Result>(method: JobRequest['method'], ...parameters: unknown[]): Promise<Result> {
    if (this.loss) return Promise.reject(this.loss);
    this.port.postMessage({ method, parameters } satisfies JobRequest);
    return new Promise((resolve, reject) => (this.pending = { resolve, reject }));
  }

  lose(finding: Finding): void {
    this.pending?.reject((this.loss ??= new Lost(finding)));
    this.loss ??= new Lost(finding);
    void this.worker.terminate();
  }

  stop(): void {
    this.lose({ kind: 'shutdown', reason: 'the search has ended' });
  }
}

/** Workers stay warm from one search to the next, as those of threads do. */
const idle = new Map<JobWorker, NodeJS.Timeout>();

function takeIdleWorker(): JobWorker | undefined {
  for (const [worker, expiry] of idle) {
    idle.delete(worker);
    clearTimeout(expiry);
    if (!worker.loss) return worker;
  }
  return undefined;
}

export interface WorkerPlan {
  entry: URL;
  bench: BenchPlan;
}

/** Undefined if the run rests on something that only this thread has: a function, a medium, or a bundled dreamdisk. */
export function planForWorkers({ program, recovered, options, disk, mode }: Bench): WorkerPlan | undefined {
  if (!program.url || (recovered && !recovered.url) || (disk && !disk.share)) return undefined;
  try {
    const media = disk?.share?.();
    if (media) attachDisk(media);
    const plain = Object.fromEntries(Object.entries(options).filter(([, value]) => typeof value !== 'function'));
    const cloneable = structuredClone({ ...plain, disk: undefined, recovered: recovered?.url?.href });
    const entry = ownModule('./job-entry', import.meta.url);
    return { entry, bench: { program: program.url.href, options: cloneable, media, mode } };
  } catch {
    return undefined;
  }
}

/** A job in a worker. From here a main thread that never comes back can be seen, and stopped. */
export class WorkerJob implements Job {
  private readonly worker: JobWorker;
  private readonly watch: NodeJS.Timeout;
  private latest: Promise<unknown>;
  private seed = 0;

  /** A `fresh` worker has a pool of its own, so every thread loads the program anew, as a replay command will. */
  constructor(bench: Bench, plan: WorkerPlan, fresh: boolean, onProgress?: (share: number) => void) {
    this.worker = (fresh ? undefined : takeIdleWorker()) ?? new JobWorker(plan.entry);
    this.worker.onNews = (news) => {
      if (news.type === 'warning') bench.warn(news.message, news.topic);
      if (news.type === 'progress') onProgress?.(news.share);
    };
    this.watch = this.watchForHang(hangLimitOf(bench.options));
    this.latest = this.worker.ask('open', plan.bench);
  }

  trySeed(seed: number, quiet: boolean): Promise<Outcome> {
    return this.run(seed, 'trySeed', seed, quiet);
  }

  replay(replay: Replay): Promise<Outcome> {
    return this.run(replay.seed, 'replay', replay);
  }

  async evidence(): Promise<Evidence> {
    const { loss } = this.worker;
    if (loss) return { finding: loss.finding, seed: this.seed, story: NO_STORY };
    return unpackEvidence(await this.ask('evidence'));
  }

  saveDisk(): Promise<string[]> {
    return this.worker.loss ? Promise.resolve([]) : this.ask('saveDisk');
  }

  async shrink(): ReturnType<Job['shrink']> {
    // Another schedule may hang, which must not cost the failure that was found.
    const shrunk = await this.ask<Awaited<ReturnType<Job['shrink']>>>('shrink').catch(() => undefined);
    return shrunk && { ...shrunk, evidence: unpackEvidence(shrunk.evidence) };
  }

  async close(): Promise<void> {
    const { worker } = this;
    const closed = this.ask('close').then(
      () => true,
      () => false,
    );
    const isSound = await Promise.race([closed, delay(GRACE_MS, false, { ref: false })]);
    clearInterval(this.watch);
    if (isSound) idle.set(worker, setTimeout(() => idle.delete(worker) && worker.stop(), IDLE_WORKER_MS).unref());
    else worker.stop();
  }

  private ask<Result>(method: JobRequest['method'], ...parameters: unknown[]): Promise<Result> {
    const answer = this.latest.then(() => this.worker.ask<Result>(method, ...parameters));
    this.latest = answer;
    return answer;
  }

  private async run(seed: number, method: 'trySeed' | 'replay', ...parameters: unknown[]): Promise<Outcome> {
    this.seed = seed;
    try {
      return await this.ask(method, ...parameters);
    } catch (error) {
      if (!(error instanceof Lost)) throw error;
      return { ...emptyOutcome(), failure: error.finding };
    }
  }

  /** Looks are counted, and the clock is not read: a host that was suspended must not pass for a hang. */
  private watchForHang(seconds: number): NodeJS.Timeout {
    let [beats, looks] = [0, 0];
    return setInterval(() => {
      const { pulse } = this.worker;
      if (!pulse) return;
      looks = pulse[Pulse.IN_PROGRAM] && pulse[Pulse.BEATS] === beats ? looks + 1 : 0;
      beats = pulse[Pulse.BEATS];
      if (looks * WATCH_MS <= 1000 * seconds + WATCH_MS) return;
      const where = pulse[Pulse.IN_RECOVERED] ? 'in recovered(): ' : '';
      this.worker.lose({ kind: 'hang', reason: where + describeHang('thread 1 (main)', seconds) });
    }, WATCH_MS);
  }
}
