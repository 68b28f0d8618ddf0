import { describeThread } from './deadlock.js';
import { createPolicy, type Policy, type SchedulePolicy } from './policies.js';
import { Halt, NS_PER_MS, Scheduler, type World } from './scheduler.js';
import { SwitchLog, type Switch } from './switches.js';
import { Control, MAIN_THREAD, MAX_THREADS, Slot, ThreadState, Wake, type ThreadTable } from './thread-table.js';

/** Every step costs console time, so that timeouts and transfers end while a thread polls. */
const STEP_NS = 2_000;
/** What a yield costs when no other thread can run. */
const IDLE_PASS_NS = 100_000;
/** In the plain order, a thread that never waits gives way after this many choices: 10 ms, as in KOS. */
const TIME_SLICE = 5000;
const WATCH_MS = 100;
/** A worker that has yet to load its module gets this many times the hang limit. */
const START_PATIENCE = 6;

/** What the test bench adds to a seed. */
export interface Steering {
  /** Takes the policy's place: the plain order, but for these switches. */
  script?: Switch[];
  /** Host seconds that a thread may keep the CPU without a step. */
  hangLimit?: number;
  /** A shared word that changes for as long as the main thread is not the one that hangs. */
  pulse?: Int32Array;
}

export const describeHang = (thread: string, seconds: number): string =>
  `hang: ${thread} made no kernel call for ${seconds} s of host time. Under a seed no other thread runs ` +
  'meanwhile, so a loop that waits for one needs thd_pass(), and a promise that waits for one never settles';

export interface Schedule extends Steering {
  seed: number;
  policy: SchedulePolicy;
  stepLimit: number;
}

/**
 * One thread runs at a time, as on the console's single CPU, and a seeded policy picks the next at every
 * step. Nothing here reads the host's clock or depends on how fast a worker starts, so a seed replays.
 */
export class SeededScheduler extends Scheduler {
  readonly runsOneAtATime = true;
  /** The switches that were made, and under a script also those that could have been. */
  readonly made: SwitchLog;
  readonly passedOver: SwitchLog;
  private readonly policy: Policy;
  private readonly steps: Float64Array;
  /** By slot: the thread that has begun in it. */
  private readonly begun: Int32Array;
  /** This thread's part of the script: whom it gives way to, by the number of the choice. */
  private readonly script: Map<number, number> | undefined;
  private choices = 0;
  private sliceUsed = 0;

  constructor(
    table: ThreadTable,
    world: World,
    private readonly schedule: Schedule,
    private readonly kill?: (threadId: number) => void,
  ) {
    super(table, world);
    this.policy = createPolicy(schedule.policy, schedule.seed, table);
    this.steps = table.memory.float64('steps', 1);
    this.begun = table.memory.int32('threads begun', MAX_THREADS);
    this.made = new SwitchLog(table.memory, 'switches made');
    this.passedOver = new SwitchLog(table.memory, 'switches passed over');
    const mine = schedule.script?.filter(([thread]) => thread === table.threadId);
    this.script = mine && new Map(mine.map(([, at, to]) => [at, to]));
  }

  step(): void {
    this.takeStep(STEP_NS, false);
  }

  pass(): void {
    this.takeStep(this.candidates().length > 1 ? STEP_NS : IDLE_PASS_NS, true);
  }

  backOff(): void {}

  begin(): void {
    this.begun[this.slot] = this.table.threadId;
    this.awaitTurn();
  }

  /** Blocks after all: were the event loop to run meanwhile, its timing would decide the schedule. */
  async whenReady<Result>(_ready: () => boolean, blocking: () => Result): Promise<Result> {
    await Promise.resolve();
    return blocking();
  }

  deadlineIn(milliseconds: number): number {
    return milliseconds === Infinity ? Infinity : this.world.now() + milliseconds * NS_PER_MS;
  }

  protected suspend(): void {
    do this.switchThreads(false);
    while (this.table.isBlocked(this.slot));
  }

  private takeStep(ns: number, yielding: boolean): void {
    if (this.inInterrupt || this.hasEnded) return;
    const { stepLimit, pulse } = this.schedule;
    if (pulse) pulse[0]++;
    if (++this.steps[0] > stepLimit && this.table.control[Control.HALT] === Halt.NONE) {
      this.halt(
        Halt.STEP_LIMIT,
        `step limit: still running after ${stepLimit} steps; some thread may be polling for ever`,
      );
    }
    this.world.advance(ns);
    this.switchThreads(yielding);
  }

  /** Returns when this thread is picked. */
  private switchThreads(yielding: boolean): void {
    const { table, slot } = this;
    for (let next = this.pick(yielding); next !== slot; next = this.pick(false)) {
      Atomics.store(table.control, Control.RUNNING, next);
      table.nudge(next);
      this.awaitTurn();
      if (Atomics.exchange(table.control, Control.MUST_PICK, 0) === 0) break;
    }
    this.takeInterrupt();
  }

  /** The main thread outlives the others, so it is the one to watch them. */
  private awaitTurn(): void {
    const { table, slot, steps } = this;
    const { hangLimit, pulse } = this.schedule;
    const watches = hangLimit !== undefined && table.threadId === MAIN_THREAD;
    // Looks are counted, and the clock is not read: a host that was suspended must not pass for a hang.
    for (let looks = 0; ; looks++) {
      const signal = table.signal(slot);
      const [running, stepsBefore] = [Atomics.load(table.control, Control.RUNNING), steps[0]];
      if (running === slot) return;
      if (watches && looks * WATCH_MS >= this.patienceMs(running, hangLimit)) this.stopHung(running, hangLimit);
      table.sleep(slot, signal, watches ? WATCH_MS : Infinity);
      if (pulse) pulse[0]++;
      if (steps[0] !== stepsBefore || Atomics.load(table.control, Control.RUNNING) !== running) looks = -1;
    }
  }

  private patienceMs(slot: number, hangLimit: number): number {
    const hasBegun = this.begun[slot] === this.table.get(slot, Slot.ID);
    // Once the run has failed, the others that hang too are not worth the whole wait.
    const seconds = this.failure ? Math.min(1, hangLimit) : hangLimit;
    return 1000 * (hasBegun ? seconds : START_PATIENCE * Math.max(1, hangLimit));
  }

  private stopHung(slot: number, hangLimit: number): void {
    const threadId = this.table.get(slot, Slot.ID);
    if (!this.failure) this.halt(Halt.STEP_LIMIT, describeHang(describeThread(this.table, threadId), hangLimit));
    this.kill?.(threadId);
  }

  /** Moves time on until some thread can run. */
  private pick(yielding: boolean): number {
    const { table, world } = this;
    this.choices++;
    for (;;) {
      const untilTimeout = this.expireTimeouts();
      const candidates = this.candidates();
      if (candidates.length === 1) return candidates[0];
      if (candidates.length > 1) return this.choose(candidates, yielding);
      const ns = Math.min(untilTimeout, world.nextEvent());
      if (ns === Infinity) table.guard.hold(() => this.breakDeadlock());
      else world.advance(Math.ceil(ns));
    }
  }

  private choose(candidates: number[], yielding: boolean): number {
    const { table, slot, script, choices } = this;
    const idOf = (other: number): number => table.get(other, Slot.ID);
    const goesOn = !yielding && candidates.includes(slot) && ++this.sliceUsed < TIME_SLICE;
    const plain = goesOn ? slot : (candidates.find((other) => other > slot) ?? candidates[0]);
    const chosen = script
      ? (candidates.find((other) => idOf(other) === script.get(choices)) ?? plain)
      : this.policy.choose(candidates, slot, yielding);
    if (chosen !== slot || !goesOn) this.sliceUsed = 0;
    if (chosen !== plain) {
      this.made.add([table.threadId, choices, idOf(chosen)]);
      this.observer?.switchForced(describeThread(table, idOf(chosen)));
    } else if (script) {
      for (const other of candidates) if (other !== plain) this.passedOver.add([table.threadId, choices, idOf(other)]);
    }
    return chosen;
  }

  private candidates(): number[] {
    const { table } = this;
    return table.slots((slot) =>
      table.isBlocked(slot)
        ? table.get(slot, Slot.INTERRUPTED) !== 0
        : table.get(slot, Slot.STATE) === ThreadState.RUNNABLE,
    );
  }

  /** Returns the time to the next timeout. */
  private expireTimeouts(): number {
    const { table } = this;
    const now = this.world.now();
    let next = Infinity;
    for (const slot of table.slots((slot) => table.isBlocked(slot))) {
      if (table.deadlines[slot] <= now) table.unblock(slot, Wake.TIMED_OUT);
      else next = Math.min(next, table.deadlines[slot] - now);
    }
    return next;
  }
}
