import { Stop } from '../../sh4/stop.js';
import type { Board } from '../board/board.js';
import { type Countdowns, isCountingDown, noteComparisons } from './countdowns.js';

/** An `rte` that lands further than this from a stack pointer is on another stack. */
const SAME_STACK_BYTES = 256;
/** How far the idle thread is followed after each handler. It may spin, asking on behalf of threads that poll. */
const IDLE_INSTRUCTIONS = 1000;
const FIRST_WAIT_NS = 0.5e9;
/**
 * The handlers are followed instruction by instruction for two stretches. Each sees a timer of one second, and between
 * them even the high word of a count of nanoseconds moves.
 */
const Stretch = { NS: 1.1e9, SECOND_AT_NS: 4.5e9, SLOT_NS: 0.1e9 };

interface Inquiry {
  countdowns: Countdowns;
  /** The interrupts taken in each stretch. */
  codes: [Set<number>, Set<number>];
}

/**
 * Recognises that no thread can ever run again, in any kernel that switches threads with `rte` and idles with `sleep`:
 * every interrupt returns to the idle thread, no device is at work, and no handler is counting down to anything.
 */
export class DeadlockWatch {
  state = {
    hasThreads: false,
    idleStack: 0,
    /** When the next inquiry begins, if nothing stirs before. */
    startsAt: FIRST_WAIT_NS,
    waitNs: FIRST_WAIT_NS,
    inquiry: undefined as Inquiry | undefined,
    /** In instructions executed. */
    tracesUntil: 0,
  };

  constructor(private readonly board: Board) {}

  /** Whether the program may be deadlocked, and a few more seconds will tell. */
  get isUndecided(): boolean {
    return this.state.inquiry !== undefined && this.state.waitNs === FIRST_WAIT_NS;
  }

  get isTracing(): boolean {
    const { cpu } = this.board;
    return cpu.executed < this.state.tracesUntil && !cpu.sleeping;
  }

  /** The program has shown a sign of life. */
  stir(): void {
    this.postpone(FIRST_WAIT_NS);
  }

  returnedFromException(): void {
    const { state } = this;
    const { cpu } = this.board;
    state.hasThreads ||= Math.abs(cpu.r[15] - cpu.sgr) > SAME_STACK_BYTES;
    state.tracesUntil = Math.min(state.tracesUntil, cpu.executed + IDLE_INSTRUCTIONS);
    if (!this.isIdle()) this.stir();
  }

  /** Call it before the handler is entered. It throws the verdict. */
  beforeInterrupt(code: number): void {
    const { state, board } = this;
    const { cpu, bus } = board;
    if (!state.hasThreads || (cpu.sleeping && cpu.r[15] !== state.idleStack) || bus.nextEvent() < Infinity) this.stir();
    if (cpu.sleeping) state.idleStack = cpu.r[15];
    const elapsed = bus.now - state.startsAt;
    if (elapsed < 0) return;
    const inquiry = (state.inquiry ??= { countdowns: new Map(), codes: [new Set(), new Set()] });
    const stretch = elapsed < Stretch.SECOND_AT_NS ? 0 : 1;
    const isInStretch = elapsed - stretch * Stretch.SECOND_AT_NS < Stretch.NS;
    state.tracesUntil = isInStretch ? Infinity : 0;
    if (isInStretch) inquiry.codes[stretch].add(code);
    else if (stretch === 1 && this.isIdle() && !board.isWorking()) this.judge(inquiry);
  }

  /** While `isTracing`, call it before each instruction. */
  trace(): void {
    const { state, board } = this;
    const slot = Math.floor((board.bus.now - state.startsAt) / Stretch.SLOT_NS);
    noteComparisons(state.inquiry!.countdowns, board.cpu, slot);
  }

  private isIdle(): boolean {
    return Math.abs(this.board.cpu.r[15] - this.state.idleStack) <= SAME_STACK_BYTES;
  }

  private judge({ countdowns, codes }: Inquiry): void {
    const { onChip, cpu, bus, sound } = this.board;
    const hasUnseenTimer = onChip.lines.some(
      (line) => line.risesAt() < Infinity && onChip.priorityOf(line) > 0 && !codes.every((seen) => seen.has(line.code)),
    );
    const mayPollSound = !cpu.sleeping && sound.isActive;
    if (hasUnseenTimer || mayPollSound || isCountingDown(countdowns, Stretch.SECOND_AT_NS / Stretch.SLOT_NS)) {
      return this.postpone(Math.max(4 * this.state.waitNs, 4 * Stretch.SECOND_AT_NS));
    }
    const cause = bus.explainFailure() ?? 'All wait, none with a timeout, and no transfer is under way.';
    const message = `deadlock: no thread can ever run again. ${cause}`;
    throw new Stop('deadlock', message, { pc: cpu.sleeping ? cpu.pc - 2 : cpu.pc, pr: cpu.pr });
  }

  private postpone(waitNs: number): void {
    const { state } = this;
    state.waitNs = waitNs;
    state.startsAt = this.board.port.now + waitNs;
    state.inquiry = undefined;
    state.tracesUntil = 0;
  }
}
