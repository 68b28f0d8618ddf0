import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { MessageChannel, receiveMessageOnPort, Worker, type MessagePort } from 'node:worker_threads';
import type { PackedError } from './errors.js';
import type { Outcome, Request, SupervisorData, ThreadStart } from './protocol.js';

const START_TIMEOUT_MS = 30_000;

/** The URL of a file of ours that a worker starts from. The build finds these calls, and writes each such file. */
export function ownModule(pathWithoutExtension: string, base: string | undefined): URL {
  const url = base?.startsWith('file:') ? new URL(`${pathWithoutExtension}.cjs`, base) : undefined;
  if (url && existsSync(url)) return url;
  throw new Error(
    `dreamdisk cannot find its worker file ${url ? fileURLToPath(url) : pathWithoutExtension}. ` +
      'If this program is bundled, mark dreamdisk as external (esbuild: --external:dreamdisk).',
  );
}

function call(port: MessagePort, request: Request, timeoutMs = Infinity): unknown {
  const answered = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  port.postMessage({ ...request, answered });
  if (Atomics.wait(answered, 0, 0, timeoutMs) === 'timed-out') throw new Error('the thread supervisor did not start');
  return receiveMessageOnPort(port)?.message;
}

/** One supervisor serves every machine of the process, so workers stay warm from one boot to the next. */
let supervisor: { port: MessagePort; hasAnswered: boolean } | undefined;

function startSupervisor(firstEntry?: URL): NonNullable<typeof supervisor> {
  const url = ownModule('./supervisor', import.meta.url);
  const { port1, port2 } = new MessageChannel();
  const workerData: SupervisorData = { port: port2, firstEntry: firstEntry?.href };
  // The host's own flags are not passed on: some, such as --input-type, stop a worker from starting.
  new Worker(url, { execArgv: [], workerData, transferList: [port2] }).unref();
  return { port: port1, hasAnswered: false };
}

/** Starts the supervisor and one worker on `entry`, without waiting for either. */
export function preparePool(entry: URL): void {
  supervisor ??= startSupervisor(entry);
}

function connectToSupervisor(): MessagePort {
  const started = supervisor ?? startSupervisor();
  // One that does not answer is forgotten.
  supervisor = undefined;
  if (!started.hasAnswered) call(started.port, { type: 'end', machine: '' }, START_TIMEOUT_MS);
  supervisor = { port: started.port, hasAnswered: true };
  return started.port;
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
    private port?: MessagePort,
    private readonly local = new Map<string, unknown>(),
  ) {}

  /** `entry` is a module whose default export takes a `ThreadTask`. Throws if the payload cannot be cloned. */
  start(entry: URL, start: Omit<ThreadStart, 'machine'>): void {
    const { machine } = this;
    this.connect().postMessage({
      type: 'start',
      machine,
      entry: entry.href,
      start: { ...start, machine },
    } satisfies Request);
  }

  put(key: string, value: unknown): void {
    if (this.port) call(this.port, { type: 'put', machine: this.machine, key, value });
    else this.local.set(key, value);
  }

  get(key: string): unknown {
    if (!this.port || this.local.has(key)) return this.local.get(key);
    return call(this.port, { type: 'get', machine: this.machine, key });
  }

  take(key: string): unknown {
    if (this.port) return call(this.port, { type: 'take', machine: this.machine, key });
    const value = this.local.get(key);
    this.local.delete(key);
    return value;
  }

  /** As `take`, without waiting for the value. */
  drop(key: string): void {
    this.local.delete(key);
    this.port?.postMessage({ type: 'drop', machine: this.machine, key } satisfies Request);
  }

  /** Terminates a thread's worker. The thread then ends as one that died. */
  kill(threadId: number): void {
    this.port?.postMessage({ type: 'kill', machine: this.machine, threadId } satisfies Request);
  }

  /** Leaves a thread's result for its joiner. Throws if it cannot be cloned. */
  leaveOutcome(threadId: number, outcome: Outcome): void {
    call(this.connect(), { type: 'outcome', machine: this.machine, threadId, outcome });
  }

  collectOutcome(threadId: number): Outcome {
    return call(this.connect(), { type: 'collect', machine: this.machine, threadId }) as Outcome;
  }

  /** Forgets the machine, once its threads have ended. Returns the errors that nobody collected, by thread. */
  end(): [number, { error: PackedError }][] {
    this.local.clear();
    const failures = this.port ? call(this.port, { type: 'end', machine: this.machine }) : [];
    return (failures as [number, { error: PackedError }][]).sort(([a], [b]) => a - b);
  }

  private connect(): MessagePort {
    if (this.port) return this.port;
    this.port = connectToSupervisor();
    // No need to wait: the thread that could ask for these is started through the same port.
    for (const [key, value] of this.local) {
      this.port.postMessage({ type: 'put', machine: this.machine, key, value } satisfies Request);
    }
    this.local.clear();
    return this.port;
  }
}
