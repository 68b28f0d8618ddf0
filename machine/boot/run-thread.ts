import type { Media, MediaHandle } from '../../hw/index.js';
import { messageOf } from '../../kos/edge/errno-error.js';
import { runAll } from '../../kos/vfs/vfs.js';
import { muteDirectOutput } from '../../threads/direct-output.js';
import { packError } from '../../threads/errors.js';
import type { Pool } from '../../threads/pool.js';
import type { Outcome, ThreadStart } from '../../threads/protocol.js';
import { SharedMemory } from '../../threads/shared-memory.js';
import { Slot } from '../../threads/thread-table.js';
import { attachDisc } from '../disc-file/file-disc.js';
import { Context, UNSHARED_MEDIA, type ThreadPayload } from './context.js';
import { importThreadFunction } from './thread-module.js';

/** Opens a shared medium in this thread. `now` is its machine's clock. */
export type AttachDisk = (handle: MediaHandle, now: () => number) => Media;

function unreachableDisk(sectors: number): Media {
  const refuse = (): never => {
    throw new Error(UNSHARED_MEDIA);
  };
  return { sectors, read: refuse, write: refuse, flush: refuse };
}

async function run({ core, kos }: Context, { url, param, cwd, label }: ThreadPayload['program']): Promise<unknown> {
  // Under a seed, even a failure to load must wait for its turn.
  const loading = importThreadFunction(new URL(url));
  await Promise.allSettled([loading]);
  core.scheduler.begin();
  core.recorder?.threadBegan(label);
  core.vfs.cwd = cwd;
  const body = await loading;
  return core.portables.pack(await body(kos, core.portables.unpack(param)));
}

/** Mounts that rest on this thread's own objects cannot outlive it, and its transfers must not stall. */
function tidyUp({ core }: Context): void {
  const { scheduler, driver, vfs, completions } = core;
  scheduler.outliveHalt();
  runAll([
    () => driver.busLock.isMine && driver.abandonBus(),
    () => vfs.unmountAll(({ description }) => description.ownerThread === scheduler.table.threadId),
    () => scheduler.runsOneAtATime || scheduler.finishBackgroundWork(),
    () => scheduler.takeInterrupt(),
    () => completions.cancel(),
  ]);
}

/** A thread's life in its worker, from joining the machine to leaving its result. */
export async function runThread(
  { threadId, regions, payload }: ThreadStart<ThreadPayload>,
  pool: Pool,
  attachDisk: AttachDisk,
  noteEnding: () => void,
): Promise<void> {
  const { disk } = payload;
  muteDirectOutput(payload.settings.quiet);
  const media = disk?.handle ? attachDisk(disk.handle, (): number => bus.now) : disk && unreachableDisk(disk.sectors);
  const disc = payload.disc && attachDisc(payload.disc);
  const context = new Context({
    settings: payload.settings,
    threadId,
    memory: new SharedMemory(regions),
    pool,
    media,
    disc,
    inherited: payload,
    shutdown: () => Promise.reject(new Error('only the thread that called boot() can shut the machine down')),
  });
  const { scheduler, recorder, bus } = context.core;
  let outcome: Outcome;
  try {
    outcome = { value: await run(context, payload.program) };
  } catch (error) {
    outcome = { error: packError(error) };
  }
  try {
    tidyUp(context);
  } catch (error) {
    if ('value' in outcome) outcome = { error: packError(error) };
  }
  try {
    if ('error' in outcome || outcome.value !== undefined) pool.leaveOutcome(threadId, outcome);
    else scheduler.table.set(scheduler.slot, Slot.RETURNED_NOTHING, 1);
  } catch (error) {
    outcome = { error: packError(new TypeError(`the thread's result cannot cross threads: ${messageOf(error)}`)) };
    pool.leaveOutcome(threadId, outcome);
  }
  disc?.close();
  recorder?.record('threadEnd', 'error' in outcome ? outcome.error.message : '');
  noteEnding();
  scheduler.end('error' in outcome);
}
