import { hasLockCycle } from './deadlock.js';
import { DeadlockError } from './errors.js';
import { NS_PER_MS, Scheduler } from './scheduler.js';
import { Control, Slot, Wake } from './thread-table.js';

const BACK_OFF_MS = 0.25;
const PASS_MS = 0.02;
const PROMISE_POLL_MS = 50;

/** Threads run in parallel and park in `Atomics.wait`. Timeouts and sleeps take real time. */
export class FreeScheduler extends Scheduler {
  readonly runsOneAtATime = false;

  step(): void {}

  begin(): void {}

  pass(): void {
    this.finishBackgroundWork();
    // With more threads than cores, a spinning thread would otherwise keep the one it waits for off the CPU.
    if (this.table.liveSlots().length > 1) this.doze(PASS_MS);
  }

  backOff(): void {
    this.doze(BACK_OFF_MS);
  }

  override sleep(milliseconds: number): void {
    const end = this.world.now() + milliseconds * NS_PER_MS;
    super.sleep(milliseconds);
    this.world.advance(Math.max(0, end - this.world.now()));
  }

  async whenReady<Result>(ready: () => boolean, blocking: () => Result): Promise<Result> {
    const { control } = this.table;
    for (;;) {
      const activity = Atomics.load(control, Control.ACTIVITY);
      this.throwIfHalted();
      this.finishBackgroundWork();
      this.takeInterrupt();
      if (ready()) return blocking();
      const stuck = this.table.guard.hold(() => this.othersAreParked());
      // While the event loop has other work, this thread may yet free the others, unless they wait in a ring.
      const hopeless = (stuck && hasLockCycle(this.table)) || (await this.idle(activity, stuck));
      if (hopeless && Atomics.load(control, Control.ACTIVITY) === activity) this.failIfStuck();
    }
  }

  deadlineIn(milliseconds: number): number {
    return performance.now() + milliseconds;
  }

  protected suspend(): void {
    const { table, slot } = this;
    for (;;) {
      const signal = table.signal(slot);
      this.finishBackgroundWork();
      this.takeInterrupt();
      const remaining = table.deadlines[slot] - performance.now();
      const woken = table.guard.hold(() => {
        if (!table.isBlocked(slot)) return true;
        if (remaining <= 0) table.unblock(slot, Wake.TIMED_OUT);
        else if (remaining === Infinity && table.signal(slot) === signal) {
          table.set(slot, Slot.PARKED, 1);
          if (this.othersAreParked()) this.breakDeadlock();
        }
        return false;
      });
      if (woken) return;
      table.sleep(slot, signal, remaining);
    }
  }

  private doze(milliseconds: number): void {
    this.table.sleep(this.slot, this.table.signal(this.slot), milliseconds);
  }

  private othersAreParked(): boolean {
    return this.table.liveSlots().every((slot) => slot === this.slot || this.table.get(slot, Slot.PARKED));
  }

  private failIfStuck(): void {
    this.table.guard.hold(() => {
      if (!this.othersAreParked()) return;
      this.breakDeadlock();
      throw new DeadlockError(this.failure);
    });
  }

  /**
   * Waits for activity, or a moment. `Atomics.waitAsync` does not keep the process alive, so the timer does,
   * but only while some thread can still act. Resolves to true if the event loop ran dry.
   */
  private idle(activity: number, othersAreStuck: boolean): Promise<boolean> {
    return new Promise((resolve) => {
      const end = (ranDry: boolean): void => {
        clearTimeout(timer);
        process.off('beforeExit', onDry);
        // One more turn of the loop, so that a process about to exit runs what follows.
        setImmediate(resolve, ranDry);
      };
      const onDry = (): void => end(true);
      const timer = setTimeout(end, PROMISE_POLL_MS, false);
      if (othersAreStuck) {
        timer.unref();
        process.setMaxListeners(Math.max(process.getMaxListeners(), process.listenerCount('beforeExit') + 1));
        process.once('beforeExit', onDry);
      }
      const { value } = Atomics.waitAsync(this.table.control, Control.ACTIVITY, activity, PROMISE_POLL_MS);
      void Promise.resolve(value).then(() => end(false));
    });
  }
}
