import { createHook } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';
import type { WorkerData } from './line.js';
import { Pool } from './pool.js';
import type { ThreadStart, WorkerReport } from './protocol.js';

/** Watches for what a thread leaves waiting in its event loop. A worker with leftovers runs no other thread. */
class Leftovers {
  private readonly resourcesBefore = process.getActiveResourcesInfo().length;
  /** Node does not list a timer that is unreferenced, so timers are followed apart. */
  private readonly timers = new Set<number>();

  constructor() {
    createHook({
      init: (id, type) => void (type === 'Timeout' && this.timers.add(id)),
      destroy: (id) => void this.timers.delete(id),
    }).enable();
  }

  async areThere(): Promise<boolean> {
    // A rejection that nobody handles surfaces here, while the worker is still this thread's.
    await nextTurn();
    // Node tells of a timer's end one turn late.
    if (this.timers.size > 0) await nextTurn();
    return this.timers.size > 0 || process.getActiveResourcesInfo().length > this.resourcesBefore;
  }
}

/** Runs each thread that the supervisor sends, one after another. `run` calls `noteEnding` before its thread ends. */
export function serveThreads<Payload>(
  run: (start: ThreadStart<Payload>, pool: Pool, noteEnding: () => void) => Promise<void>,
): void {
  const { line, ending } = workerData as WorkerData;
  let leftovers: Leftovers | undefined;
  const serve = async (start: ThreadStart<Payload>): Promise<void> => {
    leftovers ??= new Leftovers();
    await run(start, new Pool(start.machine, line, start.board), () => Atomics.store(ending, 0, 1));
    parentPort!.postMessage({ hasLeftovers: await leftovers.areThere() } satisfies WorkerReport);
  };
  parentPort!.on('message', (start: ThreadStart<Payload>) => void serve(start));
}
