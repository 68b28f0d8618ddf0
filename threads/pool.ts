import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import type { PackedError } from './errors.js';
import { ask, openLine, tell, type Line, type SupervisorData } from './line.js';
import type { Outcome, ThreadStart } from './protocol.js';

const START_TIMEOUT_MS = 30_000;
/** As `WORKER_LIMITS`. It makes little garbage for each machine, so it gets the least that V8 allows. */
const SUPERVISOR_LIMITS = { maxYoungGenerationSizeMb: 3 };

/** The URL of a file of ours that a worker starts from. The build finds these calls, and writes each such file. */
export function ownModule(pathWithoutExtension: string, base: string | undefined): URL {
  const url = base?.startsWith('file:') ? new URL(`${pathWithoutExtension}.cjs`, base) : undefined;
  if (url && existsSync(url)) return url;
  throw new Error(
    `dreamdisk cannot find its worker file ${url ? fileURLToPath(url) : pathWithoutExtension}. ` +
      'If this program is bundled, mark dreamdisk as external (esbuild: --external:dreamdisk).',
  );
}

interface Started {
  worker: Worker;
  line: Line;
}

/** One supervisor serves every machine of the process, so workers stay warm from one boot to the next. */
let toSupervisor: Line | undefined;
let prepared: (Started & { environment: string }) | undefined;

function startSupervisor(firstEntry?: URL): Started {
  const url = ownModule('./supervisor', import.meta.url);
  const [ours, line] = openLine();
  const workerData: SupervisorData = { line, firstEntry: firstEntry?.href };
  // The host's own flags are not passed on: some, such as --input-type, stop a worker from starting.
  const worker = new Worker(url, {
    execArgv: [],
    workerData,
    transferList: [line.port],
    resourceLimits: SUPERVISOR_LIMITS,
  });
  worker.unref();
  return { worker, line: ours };
}

/** Starts the supervisor and one worker on `entry`, without waiting for either. */
export function preparePool(entry: URL): void {
  if (!toSupervisor) prepared ??= { ...startSupervisor(entry), environment: JSON.stringify(process.env) };
}

/** Threads must see the environment as it was when the first was created. */
function takePrepared(): Started | undefined {
  const taken = prepared;
  prepared = undefined;
  if (taken?.environment === JSON.stringify(process.env)) return taken;
  void taken?.worker.terminate();
  return undefined;
}

function connectToSupervisor(): Line {
  if (toSupervisor) return toSupervisor;
  const { line } = takePrepared() ?? startSupervisor();
  ask(line, { type: 'end', machine: '' }, START_TIMEOUT_MS);
  return (toSupervisor = line);
}

/**
 * One thread's line to the worker pool, and to its machine's board: values that fixed tables cannot hold,
 * such as a new mount's shared memory. A running thread cannot be sent anything, so it
 * fetches them from the supervisor, once. Until the first thread starts there is no supervisor at all.
 */
export class Pool {
  /**
   * `local` is the whole board until there is a supervisor; in a new thread, the part that it was sent.
   * @internal Or our declarations would need Node's.
   */
  constructor(
    readonly machine: string,
    private line?: Line,
    private readonly local = new Map<string, unknown>(),
  ) {}

  /** `entry` is a module that calls `serveThreads`. Throws if the payload cannot be cloned. */
  start(entry: URL, start: Omit<ThreadStart, 'machine'>): void {
    const { machine } = this;
    tell(this.connect(), {
      type: 'start',
      machine,
      entry: entry.href,
      start: { ...start, machine },
    });
  }

  put(key: string, value: unknown): void {
    if (this.line) ask(this.line, { type: 'put', machine: this.machine, key, value });
    else this.local.set(key, value);
  }

  get(key: string): unknown {
    if (!this.line || this.local.has(key)) return this.local.get(key);
    return ask(this.line, { type: 'get', machine: this.machine, key });
  }

  take(key: string): unknown {
    if (this.line) return ask(this.line, { type: 'take', machine: this.machine, key });
    const value = this.local.get(key);
    this.local.delete(key);
    return value;
  }

  /** As `take`, without waiting for the value. */
  drop(key: string): void {
    this.local.delete(key);
    if (this.line) tell(this.line, { type: 'drop', machine: this.machine, key });
  }

  /** Terminates a thread's worker. The thread then ends as one that died. */
  kill(threadId: number): void {
    if (this.line) tell(this.line, { type: 'kill', machine: this.machine, threadId });
  }

  /** Leaves a thread's result for its joiner. Throws if it cannot be cloned. */
  leaveOutcome(threadId: number, outcome: Outcome): void {
    ask(this.connect(), { type: 'outcome', machine: this.machine, threadId, outcome });
  }

  collectOutcome(threadId: number): Outcome {
    return ask(this.connect(), { type: 'collect', machine: this.machine, threadId }) as Outcome;
  }

  /** Forgets the machine, once its threads have ended. Returns the errors that nobody collected, by thread. */
  end(): [number, { error: PackedError }][] {
    this.local.clear();
    const failures = this.line ? ask(this.line, { type: 'end', machine: this.machine }) : [];
    return (failures as [number, { error: PackedError }][]).sort(([a], [b]) => a - b);
  }

  private connect(): Line {
    if (this.line) return this.line;
    this.line = connectToSupervisor();
    // No need to wait: the thread that could ask for these is started through the same line.
    for (const [key, value] of this.local) {
      tell(this.line, { type: 'put', machine: this.machine, key, value });
    }
    this.local.clear();
    return this.line;
  }
}
