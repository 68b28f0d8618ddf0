import { createHook } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';
import type { ThreadTask, WorkerData, WorkerReport } from './protocol.js';

/** Watches for what a thread leaves waiting in its event loop. */
class Leftovers {
  private readonly resourcesBefore = process.getActiveResourcesInfo().length;
  /** Node does not list a timer that is unreferenced, so timers are followed apart. */
  private readonly timers = new Set<number>();
  private readonly hook = createHook({
    init: (id, type) => void (type === 'Timeout' && this.timers.add(id)),
    destroy: (id) => void this.timers.delete(id),
  }).enable();

  async areThere(): Promise<boolean> {
    // A rejection that nobody handles surfaces here, while the worker is still this thread's.
    await nextTurn();
    // Node tells of a timer's end one turn late.
    if (this.timers.size > 0) await nextTurn();
    this.hook.disable();
    return this.timers.size > 0 || process.getActiveResourcesInfo().length > this.resourcesBefore;
  }
}

/** Runs each thread that the supervisor sends, one after another. `run` calls `noteEnding` before its thread ends. */
export function serveThreads<Payload>(run: (task: ThreadTask<Payload>, noteEnding: () => void) => Promise<void>): void {
  const { ending } = workerData as WorkerData;
  const serve = async (task: ThreadTask<Payload>): Promise<void> => {
    const leftovers = new Leftovers();
    await run(task, () => Atomics.store(ending, 0, 1));
    parentPort!.postMessage({ hasLeftovers: await leftovers.areThere() } satisfies WorkerReport);
  };
  parentPort!.on('message', (task: ThreadTask<Payload>) => void serve(task));
}
