// The one worker that owns the pool. Its event loop stays free, so threads start, and dead ones are
// noticed, while their creators are blocked.
import { MessageChannel, workerData, type MessagePort } from 'node:worker_threads';
import { Piscina } from 'piscina';
import { packError, ShutdownError } from './errors.js';
import { type Message, type Outcome, type SupervisorData, type ThreadStart } from './protocol.js';
import { noteSharedMemory, SharedMemory } from './shared-memory.js';
import { ThreadTable } from './thread-table.js';

const IDLE_WORKER_MS = 60_000;
// A live thread needs a worker of its own, or a barrier would starve. Each machine limits its own threads.
const MAX_WORKERS = 1 << 16;

interface Machine {
  board: Map<string, unknown>;
  running: Map<number, AbortController>;
  /** Of threads that have ended and are not yet joined. */
  outcomes: Map<number, Outcome>;
}

const { port: firstPort, execArgv } = workerData as SupervisorData;
const machines = new Map<string, Machine>();
const pool = new Piscina({
  minThreads: 0,
  maxThreads: MAX_WORKERS,
  idleTimeout: IDLE_WORKER_MS,
  recordTiming: false,
  // The descriptors of an image belong to the process, not to the worker that happens to use them.
  trackUnmanagedFds: false,
  execArgv,
});
// An idle worker that crashes, say in a timer that a finished thread left behind, is simply replaced.
pool.on('error', () => {});

async function runThread(machine: Machine, entry: string, start: ThreadStart): Promise<void> {
  const { port1, port2 } = new MessageChannel();
  const killer = new AbortController();
  machine.running.set(start.threadId, killer);
  serve(port1);
  noteSharedMemory();
  try {
    await pool.run({ ...start, port: port2 }, { filename: entry, transferList: [port2], signal: killer.signal });
  } catch (cause) {
    const error = packError(killer.signal.aborted ? new ShutdownError('the machine was shut down') : cause);
    error.message = `thread ${start.threadId} died: ${error.message}`;
    if (!machine.outcomes.has(start.threadId)) machine.outcomes.set(start.threadId, { error });
    new ThreadTable(new SharedMemory(start.regions), start.threadId).finish(true);
  } finally {
    machine.running.delete(start.threadId);
    port1.close();
  }
}

function take<Key, Value>(map: Map<Key, Value>, key: Key): Value | undefined {
  const value = map.get(key);
  map.delete(key);
  return value;
}

function answer(message: Message): unknown {
  // Nobody waits for this one, so it may come after its machine's end.
  if (message.type === 'drop') return void machines.get(message.machine)?.board.delete(message.key);
  const machine: Machine = machines.get(message.machine) ?? {
    board: new Map(),
    running: new Map(),
    outcomes: new Map(),
  };
  machines.set(message.machine, machine);
  switch (message.type) {
    case 'start':
      return void runThread(machine, message.entry, message.start);
    case 'put':
      return void machine.board.set(message.key, message.value);
    case 'get':
      return machine.board.get(message.key);
    case 'take':
      return take(machine.board, message.key);
    case 'outcome':
      return void machine.outcomes.set(message.threadId, message.outcome);
    case 'collect':
      return take(machine.outcomes, message.threadId);
    case 'kill':
      return machine.running.get(message.threadId)?.abort();
    case 'end':
      return [...take(machines, message.machine)!.outcomes].filter(([, outcome]) => 'error' in outcome);
  }
}

function serve(port: MessagePort): void {
  port.on('message', (message: Message) => {
    const reply = answer(message);
    if (!message.answered) return;
    port.postMessage(reply);
    Atomics.store(message.answered, 0, 1);
    Atomics.notify(message.answered, 0);
  });
}

serve(firstPort);
