import { fileURLToPath } from 'node:url';
import { threadId } from 'node:worker_threads';
import type { Disc, DriveKind, DriveSpec, Fault, Media } from '../../hw/index.js';
import { checkSynchronous } from '../../hw/media/media.js';
import { checkKeys } from '../../hw/support/checks.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { runAll } from '../../kos/vfs/vfs.js';
import type { SchedulePolicy } from '../../threads/policies.js';
import { Pool } from '../../threads/pool.js';
import { isUrl } from '../../threads/realm.js';
import type { Steering } from '../../threads/seeded-scheduler.js';
import { SharedMemory } from '../../threads/shared-memory.js';
import { MAIN_THREAD } from '../../threads/thread-table.js';
import { Context, type MachineSettings } from './context.js';
import { fileDisc, type FileDisc } from '../disc-file/file-disc.js';
import { fileMedia, type FileMedia } from '../image-file/file-media.js';
import type { Kernel } from './kernel.js';
import { refuseBootWhileImporting } from './thread-module.js';

export interface BootOptions {
  /** An image file or a medium. Without one, no disk is attached. */
  disk?: string | URL | Media;
  /** A disc image, a folder or a disc, which is mounted at `/cd`. */
  cd?: string | URL | Disc;
  /** A preset, `lba48` by default, or a drive of your own. */
  drive?: DriveKind | DriveSpec;
  readOnly?: boolean;
  /** The drive takes no console time. */
  instant?: boolean;
  /** Faults that the drive has from the start. */
  faults?: Fault[];
  /** A register access that breaks the bus protocol throws a `ProtocolError`. */
  strict?: boolean;
  /** Runs one thread at a time, in an order that this whole number decides. */
  seed?: number;
  /** How a seed picks the next thread; `mixed` by default. */
  policy?: SchedulePolicy;
  /** Under a seed: after this many steps, every thread throws a `StepLimitError`. */
  stepLimit?: number;
  /** Seconds since 1970 to use for file times, in UTC, in place of the host's clock. */
  time?: number;
  /** The OEM code page of FAT's short names; 437 by default. */
  codePage?: number;
  /** @internal How many trace events to keep. */
  traceEvents?: number;
  /** @internal Drops what the other threads print. */
  quiet?: boolean;
  /** @internal What the test bench adds to a seed. */
  steering?: Steering;
  /** @internal Rules whose breach is not reported. */
  allow?: readonly string[];
}

/** Under a seed the clock starts here, unless `time` is given: 2000-01-01 00:00 UTC. */
const SEEDED_BOOT_TIME = 946_684_800;
const POLICIES = ['mixed', 'random', 'pct'];

const OPTION_NAMES = [
  'disk',
  'cd',
  'drive',
  'readOnly',
  'instant',
  'faults',
  'strict',
  'seed',
  'policy',
  'stepLimit',
  'time',
  'codePage',
  'traceEvents',
  'quiet',
  'steering',
  'allow',
] satisfies (keyof BootOptions)[];

function settingsOf(options: BootOptions): MachineSettings {
  // A misspelt `readOnly` must not leave an image writable.
  checkKeys("boot's options", options, OPTION_NAMES);
  const { seed, policy = 'mixed', stepLimit = Infinity, time, drive, codePage } = options;
  if (seed !== undefined && !(Number.isSafeInteger(seed) && seed >= 0))
    throw new RangeError(`seed must be a whole number of 0 or more, not ${seed}`);
  if (!POLICIES.includes(policy)) throw new RangeError(`policy must be one of ${POLICIES.join(', ')}, not ${policy}`);
  if (!(stepLimit > 0)) throw new RangeError(`stepLimit must be above 0, not ${stepLimit}`);
  if (time !== undefined && !Number.isFinite(time))
    throw new RangeError(`time must be a number of seconds, not ${time}`);
  return {
    schedule: seed === undefined ? undefined : { seed, policy, stepLimit, ...options.steering },
    time: time ?? (seed === undefined ? undefined : SEEDED_BOOT_TIME),
    readOnly: Boolean(options.readOnly ?? (options.disk as Partial<FileMedia> | undefined)?.readOnly),
    instant: Boolean(options.instant),
    strict: Boolean(options.strict),
    allow: options.allow ?? [],
    traceEvents: options.traceEvents ?? 0,
    quiet: Boolean(options.quiet),
    drive,
    codePage,
  };
}

let machinesBooted = 0;
const running = new Set<Machine>();

/** A program that ends without `shutdown` must not lose its data. Everything in `close` is synchronous for this. */
function closeAllAtExit(): void {
  for (const machine of running) {
    try {
      machine.closeAndWarn();
    } catch (error) {
      process.stderr.write(`dreamdisk: ${(error as Error).message}\n`);
      process.exitCode ||= 1;
    }
  }
}

/** A booted machine, as the thread that booted it holds it. */
export class Machine {
  readonly context: Context;
  /** After `close`: the errors of threads that nobody joined. */
  unjoinedErrors: Error[] = [];
  private readonly media: Media | undefined;
  private readonly image: FileMedia | undefined;
  private readonly discImage: FileDisc | undefined;

  constructor(options: BootOptions = {}) {
    if (typeof options !== 'object' || options === null)
      throw new TypeError("boot takes options, as in boot({ disk: 'hdd.img' })");
    refuseBootWhileImporting();
    const settings = settingsOf(options);
    const disk = isUrl(options.disk) ? fileURLToPath(options.disk) : options.disk;
    if (typeof disk !== 'string') checkSynchronous('disk', disk);
    this.media = typeof disk === 'string' ? (this.image = fileMedia(disk, { readOnly: settings.readOnly })) : disk;
    try {
      const cd = isUrl(options.cd) ? fileURLToPath(options.cd) : options.cd;
      const disc = typeof cd === 'string' ? (this.discImage = fileDisc(cd)) : cd;
      this.context = new Context({
        settings,
        threadId: MAIN_THREAD,
        memory: new SharedMemory(),
        pool: new Pool(`${threadId}:${++machinesBooted}`),
        media: this.media,
        disc,
        shutdown: () => new Promise((resolve) => resolve(this.closeAndWarn())),
      });
      this.context.mounter.mountRamdisk();
      if (disc) this.context.mounter.mountDisc();
      for (const fault of options.faults ?? []) this.context.core.bus.inject(fault);
    } catch (error) {
      this.image?.close();
      this.discImage?.close();
      throw error;
    }
    if (running.size === 0) process.on('exit', closeAllAtExit);
    running.add(this);
  }

  get kos(): Kernel {
    return this.context.kos;
  }

  /** `shutdown`, synchronously. Every step is tried; the first failure is thrown at the end. */
  close(): void {
    if (!running.delete(this)) return;
    if (running.size === 0) process.off('exit', closeAllAtExit);
    const { scheduler, threads, driver, vfs, completions } = this.context.core;
    completions.cancel();
    try {
      runAll([
        () => driver.busLock.isMine && driver.abandonBus(),
        () => threads.stopOthers(),
        () => scheduler.finishBackgroundWork(),
        () => driver.resume(),
        () => vfs.unmountAll(() => true),
        () => this.flushDrive(),
        () => (this.unjoinedErrors = threads.release()),
        () => scheduler.endShutdown(),
        () => this.image?.close(),
        () => this.discImage?.close(),
      ]);
    } catch (error) {
      throw error instanceof ErrnoError
        ? new Error(`not everything could be written at shutdown: ${error.message}`, { cause: error })
        : error;
    }
  }

  closeAndWarn(): void {
    if (!running.has(this)) return;
    try {
      this.close();
    } finally {
      for (const error of this.unjoinedErrors) process.stderr.write(`dreamdisk: ${error.message}\n`);
    }
  }

  /** A program's own driver may have filled the write cache without ever starting ours. */
  private flushDrive(): void {
    const { driver, bus, diskIsReadOnly } = this.context.core;
    if (!this.media || diskIsReadOnly || Object.keys(bus.counters().commands).length === 0) return;
    driver.start();
    driver.stop();
  }
}

/** Starts a machine, and returns the calling thread's kernel. A process can hold many. */
export function boot(options?: BootOptions): Kernel {
  return new Machine(options).kos;
}
