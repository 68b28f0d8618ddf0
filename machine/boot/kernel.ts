import { MOUNT_FAILURES, MountCalls } from '../mounts/mount-calls.js';
import type { Mounter } from '../mounts/mounter.js';
import { PLACEMENT_FAILURES, PlacementCalls } from '../mounts/placement-calls.js';
import { VOLUME_FAILURES, VolumeCalls } from '../mounts/volume-calls.js';
import type { G1Bus } from '../../hw/index.js';
import type { AllFileCalls, Core } from '../../kos/core/core.js';
import type { CallOutcome, Calls } from '../../kos/edge/edge.js';
import { EWOULDBLOCK } from '../../kos/edge/errno.js';
import { ATA_FAILURES, AtaCalls } from '../../kos/calls/ata-calls.js';
import { CDROM_FAILURES, CdromCalls } from '../../kos/cdrom/calls.js';
import type { G1Registers } from '../../kos/g1/registers.js';
import type { ThreadViolation } from '../../kos/g1/violations.js';
import { MemoryCalls } from '../../kos/calls/memory-calls.js';
import { BarrierCalls } from '../../kos/sync/barrier-calls.js';
import { ConditionCalls } from '../../kos/sync/condition-calls.js';
import type { semaphore_t } from '../../kos/sync/handles.js';
import { MutexCalls } from '../../kos/sync/mutex-calls.js';
import { RwsemCalls } from '../../kos/sync/rwsem-calls.js';
import { SemaphoreCalls } from '../../kos/sync/semaphore-calls.js';
import { THREAD_FAILURES, ThreadCalls } from '../../kos/calls/thread-calls.js';
import type { kthread_t } from '../../kos/core/threads.js';
import { HANDLER_FAILURES, HandlerCalls } from '../../kos/calls/handler-calls.js';

/** What the whole machine has done since boot. */
export type Stats = ReturnType<G1Bus['counters']> & {
  /** How often a thread found the bus taken. */
  busWaits: number;
  /** In nanoseconds. */
  consoleTime: number;
};

/** One thread's view of a machine. Its functions do not need `this`, so they can be destructured. */
export interface Kernel
  extends
    Calls<AtaCalls>,
    Calls<CdromCalls>,
    AllFileCalls,
    Calls<HandlerCalls>,
    Calls<MountCalls>,
    Calls<VolumeCalls>,
    Calls<PlacementCalls>,
    Calls<MemoryCalls>,
    Calls<ThreadCalls>,
    Calls<SemaphoreCalls>,
    Calls<MutexCalls>,
    Calls<ConditionCalls>,
    Calls<BarrierCalls>,
    Calls<RwsemCalls> {
  /** Why this thread's last failed call failed. Success leaves it alone. */
  errno: number;
  /** The same in words. */
  lastError: string;
  /** The registers and the drive's faults. */
  readonly g1: G1Registers;
  /** The console's main RAM, seen at 0x0C000000. */
  readonly ram: Uint8Array;
  /** The run's seed, for a program's own random choices. Undefined when the threads run free. */
  readonly seed: number | undefined;
  /** `thd_join` without blocking the event loop. Under a seed it does block, to keep the run reproducible. */
  readonly thd_join_async: (thread: kthread_t) => Promise<unknown>;
  /** `sem_wait`, as `thd_join_async` is to `thd_join`. Threads that are blocked on the semaphore come first. */
  readonly sem_wait_async: (sem: semaphore_t) => Promise<number>;
  readonly stats: () => Stats;
  /** The first 64 breaches of the bus protocol, by any thread. */
  readonly violations: () => ThreadViolation[];
  /**
   * Stops the other threads, closes all files, unmounts and flushes. Rejects if data could not be written.
   * For the thread that called `boot`; repeating it is harmless.
   */
  readonly shutdown: () => Promise<void>;
}

/**
 * V8 keeps an object's accessors among its long-lived things. So these see nothing but `outcome`, or they would keep
 * the whole machine and its memory until the next full collection.
 */
function errorFields(outcome: CallOutcome): CallOutcome {
  return {
    get errno() {
      return outcome.errno;
    },
    set errno(value) {
      outcome.errno = value;
    },
    get lastError() {
      return outcome.lastError;
    },
    set lastError(value) {
      outcome.lastError = value;
    },
  };
}

type Waits = Pick<Kernel, 'thd_join_async' | 'sem_wait_async'>;

function asyncWaits(core: Core, calls: Calls<ThreadCalls> & Calls<SemaphoreCalls>): Waits {
  const { edge, scheduler } = core;
  const { thd_join, sem_wait, sem_trywait } = calls;
  return {
    thd_join_async: (thread) =>
      scheduler.whenReady(
        () => core.threads.hasEnded(thread),
        () => thd_join(thread),
      ),
    async sem_wait_async(sem) {
      if (scheduler.runsOneAtATime)
        return scheduler.whenReady(
          () => true,
          () => sem_wait(sem),
        );
      const { errno, lastError } = edge;
      let result = 0;
      const tryWait = (): boolean => (result = sem_trywait(sem)) === 0 || edge.errno !== EWOULDBLOCK;
      await scheduler.whenReady(tryWait, () => result === 0 && Object.assign(edge, { errno, lastError }));
      return result;
    },
  };
}

/** The calls go straight into one object: copying them from one to another costs more than making them. */
export function assembleKernel(core: Core, mounter: Mounter, shutdown: () => Promise<void>): Kernel {
  const { edge, handles, bus } = core;
  const plain = {
    g1: core.registers,
    ram: core.heap.ram,
    seed: core.seed,
    stats: () =>
      core.hardware.hold(() => ({
        ...bus.counters(),
        violations: core.violations.count,
        busWaits: core.driver.busWaits,
        consoleTime: bus.now,
      })),
    violations: () => core.violations.list(),
    shutdown,
  };
  const files = core.exposeFileCalls(Object.assign(errorFields(edge.outcome), plain));
  const ata = edge.expose(new AtaCalls(core), ATA_FAILURES, { calls: files });
  const cdrom = edge.expose(new CdromCalls(core), CDROM_FAILURES, { calls: ata });
  const handlers = edge.expose(new HandlerCalls(core), HANDLER_FAILURES, { calls: cdrom });
  const mounts = edge.expose(new MountCalls(core, mounter), MOUNT_FAILURES, { calls: handlers });
  const volumes = edge.expose(new VolumeCalls(core, mounter), VOLUME_FAILURES, { calls: mounts });
  const placement = edge.expose(new PlacementCalls(core.vfs), PLACEMENT_FAILURES, { calls: volumes });
  const memory = edge.expose(new MemoryCalls(core.heap), { memalign: null }, { calls: placement });
  const threads = edge.expose(new ThreadCalls(core), THREAD_FAILURES, { calls: memory });
  const semaphores = edge.expose(new SemaphoreCalls(handles), { sem_create: null }, { calls: threads });
  const mutexes = edge.expose(new MutexCalls(handles), { mutex_create: null }, { calls: semaphores });
  const conditions = edge.expose(new ConditionCalls(handles), { cond_create: null }, { calls: mutexes });
  const barriers = edge.expose(new BarrierCalls(handles), { thd_barrier_create: null }, { calls: conditions });
  const all = edge.expose(new RwsemCalls(handles), { rwsem_create: null }, { calls: barriers });
  return Object.assign(all, asyncWaits(core, all));
}
