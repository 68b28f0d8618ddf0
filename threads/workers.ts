import { Worker } from 'node:worker_threads';
import { openLine, serve, type WorkerData } from './line.js';
import type { Request, ThreadStart, WorkerReport } from './protocol.js';
import { WORKER_LIMITS } from './shared-memory.js';

const IDLE_WORKER_MS = 60_000;
/** How long a new thread waits for a worker whose thread has just ended, before it gets one of its own. */
const HANDOVER_MS = 50;

type Answer = (request: Request) => unknown;

/** A worker that runs one thread after another. */
export class PoolWorker {
  private readonly ending = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  private readonly worker: Worker;
  private current: { resolve(report: WorkerReport): void; reject(cause: unknown): void } | undefined;
  isAlive = true;

  constructor(entry: string, answer: Answer) {
    const [ours, line] = openLine();
    serve(ours, answer);
    const workerData: WorkerData = { line, ending: this.ending };
    this.worker = new Worker(new URL(entry), {
      ...{ workerData, transferList: [line.port], execArgv: [], resourceLimits: WORKER_LIMITS },
      // The descriptors of an image belong to the process, not to the worker that happens to use them.
      trackUnmanagedFds: false,
    });
    const die = (cause: unknown): void => {
      this.isAlive = false;
      this.current?.reject(cause);
    };
    // A program may post to its parent too, which is no report.
    this.worker.on('message', (message: Partial<WorkerReport> | null) => {
      if (typeof message?.hasLeftovers === 'boolean') this.current?.resolve(message as WorkerReport);
    });
    this.worker.on('error', die).on('exit', (code) => die(new Error(`worker exited with code: ${code}`)));
  }

  get isEnding(): boolean {
    return Atomics.load(this.ending, 0) === 1;
  }

  /** Rejects if the worker dies first. */
  run(start: ThreadStart): Promise<WorkerReport> {
    Atomics.store(this.ending, 0, 0);
    this.worker.postMessage(start);
    return new Promise((resolve, reject) => (this.current = { resolve, reject }));
  }

  stop(): void {
    void this.worker.terminate();
  }
}

/**
 * Grows with the live threads, since each needs a worker of its own or a barrier would starve, and keeps workers
 * warm. It is no library's pool because it must drop a worker in which a thread left work behind, and must reuse
 * one whose thread has ended but not yet said so.
 */
export class Workers {
  private readonly idle: { worker: PoolWorker; since: number }[] = [];
  private readonly busy = new Set<PoolWorker>();
  private readonly waiting: ((worker: PoolWorker) => void)[] = [];

  constructor(
    private readonly entry: string,
    private readonly answer: Answer,
  ) {
    setInterval(() => this.stopLongIdle(), IDLE_WORKER_MS / 4);
  }

  take(give: (worker: PoolWorker) => void): void {
    const hand = (worker: PoolWorker): void => {
      this.busy.add(worker);
      give(worker);
    };
    for (let spare = this.idle.pop(); spare; spare = this.idle.pop()) {
      if (spare.worker.isAlive) return hand(spare.worker);
    }
    if ([...this.busy].filter((worker) => worker.isEnding).length <= this.waiting.length) return hand(this.spawn());
    const patience = setTimeout(() => this.waiting.shift()!(this.spawn()), HANDOVER_MS);
    this.waiting.push((worker) => {
      clearTimeout(patience);
      hand(worker);
    });
  }

  addSpare(): void {
    this.release(this.spawn());
  }

  release(worker: PoolWorker): void {
    this.busy.delete(worker);
    const next = this.waiting.shift();
    if (next) return next(worker);
    this.idle.push({ worker, since: Date.now() });
  }

  retire(worker: PoolWorker): void {
    this.busy.delete(worker);
    worker.stop();
    this.waiting.shift()?.(this.spawn());
  }

  /** The longest idle is the first. */
  private stopLongIdle(): void {
    while (this.idle[0]?.since < Date.now() - IDLE_WORKER_MS) this.idle.shift()!.worker.stop();
  }

  private spawn(): PoolWorker {
    return new PoolWorker(this.entry, this.answer);
  }
}
