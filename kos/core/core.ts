import type { BusEvent, G1Bus } from '../../hw/index.js';
import { FreeScheduler } from '../../threads/free-scheduler.js';
import { Guard, GuardName } from '../../threads/guard.js';
import type { Pool } from '../../threads/pool.js';
import { isUrl } from '../../threads/realm.js';
import type { Scheduler, World } from '../../threads/scheduler.js';
import { SeededScheduler, type Schedule } from '../../threads/seeded-scheduler.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import { ThreadTable } from '../../threads/thread-table.js';
import { moduleUrl, provideFunction, requireFunction, type UserFunction } from '../../threads/user-module.js';
import type { Calendar } from '../vfs/calendar.js';
import type { DiskTail } from '../g1/disk-range.js';
import { DiscDevice } from '../cdrom/disc-device.js';
import { CdromDriver } from '../cdrom/driver.js';
import { Devices } from './devices.js';
import { Edge, type Calls } from '../edge/edge.js';
import { ErrnoError, messageOf } from '../edge/errno-error.js';
import { EFAULT, EIO, ENOENT } from '../edge/errno.js';
import { recordBusEvent } from '../g1/bus-events.js';
import { Completions } from '../g1/completions.js';
import { Driver } from '../g1/driver.js';
import { G1Registers } from '../g1/registers.js';
import { ViolationLog, type ThreadViolation } from '../g1/violations.js';
import { GuestHeap } from '../memory/guest-heap.js';
import { Portables, type Recipe } from './portables.js';
import { Recorder } from '../edge/recorder.js';
import { Handles } from '../sync/handles.js';
import { Threads, type ThreadProgram } from './threads.js';
import { callUser } from '../edge/user-code.js';
import { FILE_ARGUMENTS } from '../vfs/argument-names.js';
import { openBuiltinHandler } from '../vfs/builtin-handlers.js';
import { O_RDWR } from '../vfs/constants.js';
import { Descriptors, FIRST_FREE_DESCRIPTOR } from '../vfs/descriptors.js';
import { FILE_FAILURES, FileCalls } from '../vfs/file-calls.js';
import type { FileSystem } from '../vfs/filesystem.js';
import { HandlerFileSystem } from '../vfs/handler-filesystem.js';
import type { vfs_handler_t } from '../vfs/handler.js';
import { Mappings } from '../vfs/mappings.js';
import { MountTable, type MountDescription, type MountOpener } from '../vfs/mounts.js';
import { PATH_FAILURES, PathCalls } from '../vfs/path-calls.js';
import { Vfs } from '../vfs/vfs.js';
import { WholeFileCalls } from '../vfs/whole-file-calls.js';

/** What is the same in every thread of a machine, as plain data. */
export interface KernelSettings {
  schedule?: Schedule;
  /** Seconds since 1970 at boot, if file times must not come from the host's clock. */
  time?: number;
  readOnly: boolean;
  strict: boolean;
  /** Rules whose breach is not reported. */
  allow: readonly string[];
  /** How many trace events to keep. */
  traceEvents: number;
}

/** What the layers above plug into one thread's kernel. */
export interface CoreParts {
  settings: KernelSettings;
  threadId: number;
  memory: SharedMemory;
  pool: Pool;
  attachBus(ram: Uint8Array): G1Bus;
  /** Why this thread cannot use the disk, if it cannot. */
  diskUnreachable?: string;
  diskTail?: DiskTail;
  openVolume: MountOpener;
  buildInLayer(name: string, param: unknown): object;
  launchThread: (threadId: number, program: ThreadProgram) => void;
  /** The object that programs' own modules are given. */
  publicKernel(): unknown;
}

/** A module's `(kos, param) => object`. */
export type Factory = (kos: never, param: never) => object;

export type AllFileCalls = Calls<FileCalls> & Calls<PathCalls> & Calls<WholeFileCalls>;

/** One thread's kernel: its own objects over the machine's shared memory. */
export class Core {
  readonly scheduler: Scheduler;
  readonly pool: Pool;
  readonly heap: GuestHeap;
  readonly bus: G1Bus;
  /** Held around every use of `bus`, which has no locking of its own. */
  readonly hardware: Guard;
  /** Only while tracing. */
  readonly recorder: Recorder | undefined;
  readonly edge: Edge;
  readonly driver: Driver;
  readonly cdrom: CdromDriver;
  readonly disc: DiscDevice;
  readonly completions: Completions;
  readonly violations: ViolationLog;
  readonly registers: G1Registers;
  readonly handles: Handles;
  readonly portables: Portables;
  readonly devices: Devices;
  readonly threads: Threads;
  readonly vfs: Vfs;
  readonly calendar: Calendar;
  readonly diskIsReadOnly: boolean;
  readonly seed: number | undefined;
  /** How many objects all registries hold together. */
  readonly registrations: Int32Array;
  private ownFileCalls: AllFileCalls | undefined;

  constructor(private readonly parts: CoreParts) {
    const { settings, threadId, memory, pool } = parts;
    const { schedule, time } = settings;
    const tables = new Guard(memory, GuardName.TABLES, threadId);
    this.pool = pool;
    this.seed = schedule?.seed;
    this.diskIsReadOnly = settings.readOnly;
    this.hardware = new Guard(memory, GuardName.HARDWARE, threadId);
    this.heap = new GuestHeap(memory, tables);
    const bus = (this.bus = parts.attachBus(this.heap.ram));
    const world: World = {
      now: () => bus.now,
      advance: (ns) => this.driver.dma.advance(ns),
      nextEvent: () => this.driver.dma.nextEvent(),
      handleInterrupt: () => this.edge.preservingErrno(() => this.completions.deliver()),
    };
    const table = new ThreadTable(memory, threadId);
    const scheduler = (this.scheduler = schedule
      ? new SeededScheduler(table, world, schedule, (hung) => pool.kill(hung))
      : new FreeScheduler(table, world));
    const recorder =
      settings.traceEvents > 0 ? new Recorder(memory, threadId, settings.traceEvents, () => bus.now) : undefined;
    this.recorder = recorder;
    this.edge = new Edge(scheduler, recorder);
    this.calendar = {
      now: () => (time === undefined ? Date.now() / 1e3 : time + (schedule ? bus.now / 1e9 : 0)),
      utc: time !== undefined,
    };

    this.driver = new Driver({
      memory,
      bus,
      hardware: this.hardware,
      scheduler,
      readOnly: settings.readOnly,
      unreachable: parts.diskUnreachable,
    });
    const cdromParts = { memory, bus, hardware: this.hardware, scheduler, disk: this.driver };
    this.cdrom = new CdromDriver(cdromParts, 'cdrom');
    this.disc = new DiscDevice(cdromParts, this.heap);
    this.completions = new Completions(this.driver.dma, scheduler);
    this.violations = new ViolationLog(memory, this.hardware);
    this.registers = new G1Registers(this, settings.strict);
    bus.onViolation = (violation) => this.report(violation);
    if (recorder) {
      scheduler.observer = recorder;
      bus.onEvent = (event: BusEvent) => recordBusEvent(recorder, event);
    }

    this.registrations = memory.int32('registrations', 1);
    this.handles = new Handles(scheduler);
    this.portables = new Portables(
      (recipe) => this.build(recipe),
      (object) => this.handles.settle(object),
    );
    this.devices = new Devices(this.driver, this.heap, this.edge, this.portables, parts.diskTail);
    this.threads = new Threads(this, parts.launchThread);
    const mounts = new MountTable(memory, scheduler, pool, (description) => this.openMount(description));
    this.vfs = new Vfs(mounts, new Descriptors(memory, tables), new Mappings(pool));
    if (!memory.isNew) return;
    recorder?.threadBegan('main');
    mounts.add({ path: '/', driver: 'root' }, openBuiltinHandler('root', this.edge));
    this.openConsole();
  }

  /** The file calls, for calls that are built on them. They are apart from the program's, which it may replace. */
  get fileCalls(): AllFileCalls {
    return (this.ownFileCalls ??= this.exposeFileCalls({}));
  }

  exposeFileCalls<Earlier extends object>(calls: Earlier): Earlier & AllFileCalls {
    const { edge, vfs } = this;
    const withFiles = edge.expose(new FileCalls(vfs), FILE_FAILURES, { names: FILE_ARGUMENTS, calls });
    const withPaths = edge.expose(new PathCalls(vfs), PATH_FAILURES, { calls: withFiles });
    return edge.expose(new WholeFileCalls(vfs, edge), { fs_load: null }, { calls: withPaths });
  }

  report(violation: Omit<ThreadViolation, 'thread'>): void {
    if (this.parts.settings.allow.includes(violation.rule)) return;
    this.violations.add({ ...violation, thread: this.parts.threadId });
    this.recorder?.record('violation', `${violation.rule}: ${violation.message}`, violation.time);
  }

  /** Makes an object that other threads can make again from the same module. */
  load(reference: string | URL, param: unknown, factory?: Factory): object {
    if (typeof reference !== 'string' && !isUrl(reference)) throw new ErrnoError(EFAULT, "a module's URL is needed");
    const url = moduleUrl(reference);
    if (typeof factory === 'function') provideFunction(url, factory as UserFunction);
    return this.build({ kind: 'module', url: url.href, param: this.portables.packChecked(param) });
  }

  /** Makes this thread's own copy of a block device or handler. */
  build(recipe: Recipe): object {
    if (recipe.kind === 'g1') return this.devices.g1BlockDevice(recipe.range);
    if (recipe.kind === 'layer') return this.parts.buildInLayer(recipe.name, recipe.param);
    let factory: UserFunction;
    try {
      factory = requireFunction(new URL(recipe.url));
    } catch (error) {
      throw new ErrnoError(ENOENT, `cannot load ${recipe.url}: ${messageOf(error)}`);
    }
    const make = (): unknown => factory(this.parts.publicKernel(), this.portables.unpack(recipe.param));
    const made = callUser(this.edge, recipe.url, EIO, make, (result) => result === null);
    if (typeof made !== 'object' || made === null) throw new ErrnoError(EFAULT, `${recipe.url} returned no object`);
    this.portables.register(made, recipe);
    return made;
  }

  openConsole(): void {
    const console = openBuiltinHandler('console', this.edge);
    const mount = this.vfs.mounts.add({ driver: 'console' }, console);
    for (let fd = 0; fd < FIRST_FREE_DESCRIPTOR; fd++) {
      if (!this.vfs.descriptors.isOpen(fd)) this.vfs.install(mount, O_RDWR, (file) => console.adopt(file, fd), fd);
    }
  }

  private openMount(description: MountDescription): FileSystem {
    const { driver, source } = description;
    if (driver === 'root' || driver === 'console') return openBuiltinHandler(driver, this.edge);
    if (driver !== 'handler') return this.parts.openVolume(description);
    return new HandlerFileSystem(this.build(source as Recipe) as vfs_handler_t, true, this.edge);
  }
}
