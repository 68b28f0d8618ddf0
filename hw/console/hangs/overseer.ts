import { Stop, type StopCause } from '../../sh4/stop.js';
import type { Board } from '../board/board.js';
import { INSTRUCTION_NS } from '../board/g1-port.js';
import { DeadlockWatch } from './deadlock.js';
import { explainHang, provesEndless, type Wait } from './hang.js';

/** A program that calls the BIOS or dcload may be a whole game, and what it sleeps costs the host little. */
const DefaultLimit = { BARE_METAL_NS: 10e9, AWAKE_NS: 60e9, IN_ALL_NS: 600e9 };
/** The looks come ever less often, so that they cost a long run nothing. */
const Gap = { FIRST_NS: 1e6, LONGEST_NS: 500e6 };

function hung(cause: StopCause, what: string, { explanation, site }: Wait): Stop {
  return new Stop(cause, `the program ${what}: ${explanation}`, site);
}

/** Looks at the program now and then, and ends a run that would not end by itself. */
export class Overseer {
  state: { due: number; gap: number };
  readonly deadlocks: DeadlockWatch;

  constructor(
    private readonly board: Board,
    private readonly timeLimit: number | undefined,
  ) {
    this.deadlocks = new DeadlockWatch(board);
    board.onInterrupt = ({ code }) => this.deadlocks.beforeInterrupt(code);
    this.state = { due: Math.min(Gap.FIRST_NS, this.limit), gap: Gap.FIRST_NS };
  }

  /** Call it at `state.due`. `step` executes one instruction, and returns false if the run must pause. */
  look(step: () => boolean): void {
    const { board, state, limit } = this;
    const { now } = board.bus;
    if (now >= limit && this.deadlocks.isUndecided) {
      state.due = now + Gap.FIRST_NS; // a deadlock is worth naming, and no thread runs until the verdict
      return;
    }
    if (now >= limit) throw hung('time-limit', `passed its time limit of ${limit / 1e9} s`, explainHang(board));
    if (this.timeLimit === undefined && board.port.cyclesAwake * INSTRUCTION_NS >= DefaultLimit.AWAKE_NS) {
      const what = `passed its time limit of ${DefaultLimit.AWAKE_NS / 1e9} s awake`;
      throw hung('time-limit', what, explainHang(board));
    }
    state.gap = Math.min(2 * state.gap, Gap.LONGEST_NS);
    state.due = Math.min(limit, state.due + state.gap);
    if (board.state.stalledUntil <= now && provesEndless(board, step)) {
      throw hung('stuck', 'is stuck, and would pass any time limit', explainHang(board, now));
    }
  }

  /** The stop for a run that its user ends. */
  interruption(): Stop {
    return hung('interrupted', 'was interrupted', explainHang(this.board));
  }

  private get limit(): number {
    return this.timeLimit ?? (this.board.state.usesFirmware ? DefaultLimit.IN_ALL_NS : DefaultLimit.BARE_METAL_NS);
  }
}
