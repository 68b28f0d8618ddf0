import type { Scheduler } from '../../threads/scheduler.js';
import type { Dma } from './dma.js';

/** One thread's non-blocking transfers, and the handler that hears of their ends. */
export class Completions {
  handler: ((errno: number) => void) | null = null;
  private readonly tickets: number[] = [];
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly dma: Dma,
    private readonly scheduler: Scheduler,
  ) {}

  expect(ticket: number): void {
    this.tickets.push(ticket);
    // Time moves only in kernel calls. A thread that goes back to its event loop instead must not stall the
    // transfer, but under a seed the host's timers must have no say.
    if (this.scheduler.runsOneAtATime || this.timer) return;
    this.timer = setTimeout(() => {
      this.timer = undefined;
      this.scheduler.finishBackgroundWork();
      this.scheduler.takeInterrupt();
    });
  }

  /** Runs in interrupt context. */
  deliver(): void {
    while (this.tickets.length > 0 && this.dma.hasFinished(this.tickets[0])) {
      const failure = this.dma.failureOf(this.tickets.shift()!);
      this.handler?.(failure?.errno ?? 0);
    }
  }

  cancel(): void {
    clearTimeout(this.timer);
    this.handler = null;
  }
}
