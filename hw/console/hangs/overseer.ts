import { Stop, type StopCause } from '../../sh4/stop.js';
import type { Board } from '../board/board.js';
import { INSTRUCTION_NS } from '../board/g1-port.js';
import { DeadlockWatch } from './deadlock.js';
import { explainHang, provesEndless, type Wait } from './hang.js';

const BARE_METAL_LIMIT_NS = 10e9;
/**
 * A program that calls the BIOS or dcload may be a whole game or an installer. What it sleeps costs the host little,
 * and while a drive moves data for it, it is getting somewhere.
 */
const FirmwareLimit = { IN_ALL_NS: 3600e9, COMPUTING_NS: 60e9 };
/** The looks come ever less often, so that they cost a long run nothing. */
const Gap = { FIRST_NS: 1e6, GROWTH: 8, LONGEST_NS: 500e6 };

function hung(cause: StopCause, what: string, { explanation, site }: Wait): Stop {
  return new Stop(cause, `the program ${what}: ${explanation}`, site);
}

/** Looks at the program now and then, and ends a run that would not end by itself. */
export class Overseer {
  state = {
    due: Gap.FIRST_NS,
    gap: Gap.FIRST_NS,
    /** The time awake between looks that saw no data move, and what the last look saw. */
    computingNs: 0,
    awakeNs: 0,
    bytesMoved: 0,
    /** Where the time limit found a program that may be deadlocked. No thread runs until that is decided. */
    overtime: undefined as Wait | undefined,
  };
  readonly deadlocks: DeadlockWatch;

  constructor(
    private readonly board: Board,
    private readonly timeLimit: number | undefined,
  ) {
    this.deadlocks = new DeadlockWatch(board);
    board.onInterrupt = ({ code }) => this.deadlocks.beforeInterrupt(code);
    this.state.due = Math.min(Gap.FIRST_NS, this.limit);
  }

  /** Call it at `state.due`. `step` executes one instruction, and returns false if the run must pause. */
  look(step: () => boolean): void {
    const { board, state, limit } = this;
    const { now } = board.bus;
    state.gap = Math.min(Gap.GROWTH * state.gap, Gap.LONGEST_NS);
    state.due = Math.min(now < limit ? limit : Infinity, state.due + state.gap);
    if (now >= limit) {
      state.overtime ??= explainHang(board);
      return this.endOvertime();
    }
    if (this.timeLimit === undefined && this.countComputing() >= FirmwareLimit.COMPUTING_NS) {
      throw hung(
        'time-limit',
        `passed its time limit of ${FirmwareLimit.COMPUTING_NS / 1e9} s awake`,
        explainHang(board),
      );
    }
    if (board.state.stalledUntil <= now && provesEndless(board, step)) {
      throw hung('stuck', 'is stuck, and would pass any time limit', explainHang(board, now));
    }
  }

  returnedFromException(): void {
    this.deadlocks.returnedFromException();
    this.endOvertime();
  }

  /** The stop for a run that its user ends. */
  interruption(): Stop {
    return hung('interrupted', 'was interrupted', explainHang(this.board));
  }

  private get limit(): number {
    return this.timeLimit ?? (this.board.state.usesFirmware ? FirmwareLimit.IN_ALL_NS : BARE_METAL_LIMIT_NS);
  }

  private endOvertime(): void {
    const { overtime } = this.state;
    if (!overtime || this.deadlocks.isUndecided) return;
    throw hung('time-limit', `passed its time limit of ${this.limit / 1e9} s`, overtime);
  }

  private countComputing(): number {
    const { state, board } = this;
    const { pioBytes, dmaBytes } = board.bus.counters();
    const awakeNs = board.port.cyclesAwake * INSTRUCTION_NS;
    if (pioBytes + dmaBytes === state.bytesMoved) state.computingNs += awakeNs - state.awakeNs;
    Object.assign(state, { awakeNs, bytesMoved: pioBytes + dmaBytes });
    return state.computingNs;
  }
}
