import { Random } from './random.js';
import { Slot, type ThreadTable } from './thread-table.js';

/** `mixed` is `random` for even seeds and `pct` for odd ones. */
export type SchedulePolicy = 'mixed' | 'random' | 'pct';

/** Picks the next thread. Its state is shared, since whichever thread is running does the picking. */
export interface Policy {
  /** `candidates` are two or more slots; `yielding` says that the running thread asked for the switch. */
  choose(candidates: number[], running: number, yielding: boolean): number;
}

class RandomPolicy implements Policy {
  constructor(private readonly random: Random) {}

  choose(candidates: number[]): number {
    return candidates[this.random.below(candidates.length)];
  }
}

const Pct = { STEPS_LEFT: 0, CHANGES_LEFT: 1, LOWEST_PRIORITY: 2, WINDOW: 3, CHANGES: 4 } as const;
const SHORTEST_WINDOW = 8;
const WINDOW_DOUBLINGS = 8;
const MOST_CHANGES = 3;
const PRIORITY_RANGE = 1 << 30;

/**
 * Probabilistic concurrency testing (Burckhardt and others, ASPLOS 2010): threads get random priorities, the
 * highest runs, and at a few random steps the running one drops to the bottom. PCT wants the length of the
 * run beforehand. Here the seed guesses it, and a longer run gets new change points for each such window,
 * which also keeps a polling thread from starving the rest.
 */
class PctPolicy implements Policy {
  private readonly state: Int32Array;

  constructor(
    private readonly random: Random,
    private readonly table: ThreadTable,
  ) {
    this.state = table.memory.int32('pct', Object.keys(Pct).length);
    if (!table.memory.isNew) return;
    this.state[Pct.WINDOW] = SHORTEST_WINDOW << random.below(WINDOW_DOUBLINGS);
    this.state[Pct.CHANGES] = 1 + random.below(MOST_CHANGES);
  }

  choose(candidates: number[], running: number, yielding: boolean): number {
    const { table } = this;
    const priority = (slot: number): number => table.get(slot, Slot.PRIORITY);
    for (const slot of candidates) {
      if (priority(slot) === 0) table.set(slot, Slot.PRIORITY, 1 + this.random.below(PRIORITY_RANGE));
    }
    if (this.isChangePoint() || yielding) table.set(running, Slot.PRIORITY, --this.state[Pct.LOWEST_PRIORITY]);
    return candidates.reduce((best, slot) => (priority(slot) > priority(best) ? slot : best));
  }

  private isChangePoint(): boolean {
    const { state } = this;
    if (state[Pct.STEPS_LEFT] === 0) {
      state[Pct.STEPS_LEFT] = state[Pct.WINDOW];
      state[Pct.CHANGES_LEFT] = state[Pct.CHANGES];
    }
    if (this.random.below(state[Pct.STEPS_LEFT]--) >= state[Pct.CHANGES_LEFT]) return false;
    state[Pct.CHANGES_LEFT]--;
    return true;
  }
}

export function createPolicy(name: SchedulePolicy, seed: number, table: ThreadTable): Policy {
  const random = new Random(table.memory.int32('schedule random', 1));
  if (table.memory.isNew) random.seed(seed);
  const usePct = name === 'pct' || (name === 'mixed' && seed % 2 === 1);
  return usePct ? new PctPolicy(random, table) : new RandomPolicy(random);
}
