// The one worker that owns the pool. Its event loop stays free, so threads start, and dead ones are
// noticed, while their creators are blocked.
import { workerData } from 'node:worker_threads';
import { packError, ShutdownError } from './errors.js';
import { serve, type SupervisorData } from './line.js';
import type { Outcome, Request, ThreadStart } from './protocol.js';
import { noteSharedMemory, SharedMemory } from './shared-memory.js';
import { ThreadTable } from './thread-table.js';
import { Workers, type PoolWorker } from './workers.js';

interface Machine {
  board: Map<string, unknown>;
  /** How to kill each thread that has a worker. */
  running: Map<number, () => void>;
  /** Of threads that have ended and are not yet joined. */
  outcomes: Map<number, Outcome>;
}

const { line, firstEntry } = workerData as SupervisorData;
const machines = new Map<string, Machine>();
const pools = new Map<string, Workers>();

function workersFor(entry: string): Workers {
  if (!pools.has(entry)) pools.set(entry, new Workers(entry, answer));
  return pools.get(entry)!;
}

async function runThread(machine: Machine, workers: Workers, worker: PoolWorker, start: ThreadStart): Promise<void> {
  let whyKilled: Error | undefined;
  machine.running.set(start.threadId, () => {
    whyKilled = new ShutdownError('the machine was shut down');
    worker.stop();
  });
  noteSharedMemory();
  try {
    const { hasLeftovers } = await worker.run(start);
    if (hasLeftovers || whyKilled) workers.retire(worker);
    else workers.release(worker);
  } catch (cause) {
    workers.retire(worker);
    // Once the thread has its outcome, what its leftovers throw is no longer its failure.
    const error = packError(whyKilled ?? cause);
    error.message = `thread ${start.threadId} died: ${error.message}`;
    if (!worker.isEnding && !machine.outcomes.has(start.threadId)) machine.outcomes.set(start.threadId, { error });
    new ThreadTable(new SharedMemory(start.regions), start.threadId).finish(!worker.isEnding);
  } finally {
    machine.running.delete(start.threadId);
  }
}

function take<Key, Value>(map: Map<Key, Value>, key: Key): Value | undefined {
  const value = map.get(key);
  map.delete(key);
  return value;
}

function answer(message: Request): unknown {
  // Nobody waits for this one, so it may come after its machine's end.
  if (message.type === 'drop') return void machines.get(message.machine)?.board.delete(message.key);
  const machine: Machine = machines.get(message.machine) ?? {
    board: new Map(),
    running: new Map(),
    outcomes: new Map(),
  };
  machines.set(message.machine, machine);
  switch (message.type) {
    case 'start': {
      const workers = workersFor(message.entry);
      return workers.take((worker) => void runThread(machine, workers, worker, message.start));
    }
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
      return machine.running.get(message.threadId)?.();
    case 'end':
      return [...take(machines, message.machine)!.outcomes].filter(([, outcome]) => 'error' in outcome);
  }
}

if (firstEntry) workersFor(firstEntry).addSpare();
serve(line, answer);
