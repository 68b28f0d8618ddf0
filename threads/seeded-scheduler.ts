import { createPolicy, type Policy, type SchedulePolicy } from './policies.js';
import { Halt, NS_PER_MS, Scheduler, type World } from './scheduler.js';
import { Control, Slot, ThreadState, Wake, type ThreadTable } from './thread-table.js';

/** Every step costs console time, so that timeouts and transfers end while a thread polls. */
const STEP_NS = 2_000;
/** What a yield costs when no other thread can run. */
const IDLE_PASS_NS = 100_000;

export interface Schedule {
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
  private readonly policy: Policy;
  private readonly steps: Float64Array;

  constructor(
    table: ThreadTable,
    world: World,
    private readonly schedule: Schedule,
  ) {
    super(table, world);
    this.policy = createPolicy(schedule.policy, schedule.seed, table);
    this.steps = table.memory.float64('steps', 1);
  }

  step(): void {
    this.takeStep(STEP_NS, false);
  }

  pass(): void {
    this.takeStep(this.candidates().length > 1 ? STEP_NS : IDLE_PASS_NS, true);
  }

  backOff(): void {}

  begin(): void {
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
    const { stepLimit } = this.schedule;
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

  private awaitTurn(): void {
    const { table, slot } = this;
    for (
      let signal = table.signal(slot);
      Atomics.load(table.control, Control.RUNNING) !== slot;
      signal = table.signal(slot)
    ) {
      table.sleep(slot, signal);
    }
  }

  /** Moves time on until some thread can run. */
  private pick(yielding: boolean): number {
    const { table, world } = this;
    for (;;) {
      const untilTimeout = this.expireTimeouts();
      const candidates = this.candidates();
      if (candidates.length === 1) return candidates[0];
      if (candidates.length > 1) return this.policy.choose(candidates, this.slot, yielding);
      const ns = Math.min(untilTimeout, world.nextEvent());
      if (ns === Infinity) table.guard.hold(() => this.breakDeadlock());
      else world.advance(Math.ceil(ns));
    }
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
