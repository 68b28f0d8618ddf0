import { countSwitches, scheduleText, type Finding } from '../runs/attempt.js';
import type { Bench, Trial } from './bench.js';

const MOST_RUNS = 600;
/** Only a program whose runs are slow gets this far, and it is then shrunk less. */
const MOST_MS = 20_000;
const HANG_LIMIT = 1;

/** Counts and addresses may differ: a shorter schedule loses fewer updates. */
const signatureOf = ({ kind, signature, reason }: Finding): string =>
  `${kind} ${signature ?? reason.split('\n')[0].replace(/\d+/g, '')}`;

/** Looks for the shortest schedule under which a run fails as `failed` did. */
class Shrinker {
  private readonly deadline = performance.now() + MOST_MS;
  private runs = 0;

  constructor(
    private readonly bench: Bench,
    private readonly failed: Trial,
    public best: string[],
  ) {}

  private get isSpent(): boolean {
    return this.runs >= MOST_RUNS || performance.now() > this.deadline;
  }

  /** Drops ever smaller stretches, until no single word can go (delta debugging). */
  async dropWords(): Promise<void> {
    for (let size = this.best.length; size > 0 && !this.isSpent;) {
      const before = this.best.length;
      for (let end = before; end > 0 && !this.isSpent; end = Math.min(end - size, this.best.length)) {
        await this.tryOut(this.best.toSpliced(Math.max(0, end - size), Math.min(size, end)));
      }
      if (size > 1 || this.best.length === before) size = size > 1 ? Math.ceil(size / 2) : 0;
    }
  }

  /** Several switches often do what one other would do alone, so each start of the schedule tries each next word. */
  async replaceEnds(): Promise<void> {
    for (let kept = 0; kept + 1 < this.best.length && !this.isSpent; kept++) {
      const start = this.best.slice(0, kept);
      const additions = (await this.tryOut(start)).additions();
      for (const word of additions) {
        if (kept + 1 < this.best.length && !this.isSpent) await this.tryOut([...start, word]);
      }
    }
  }

  private async tryOut(words: string[]): Promise<Trial> {
    const { bench, failed } = this;
    this.runs++;
    const choices = { seed: failed.seed, schedule: scheduleText(words), hangLimit: HANG_LIMIT };
    const trial = await bench.run({ ...choices, quiet: true, records: false });
    if (trial.finding && signatureOf(trial.finding) === signatureOf(failed.finding!)) {
      const used = trial.schedule() ?? words;
      if (used.length < this.best.length) this.best = used;
    }
    return trial;
  }
}

export interface Shrunk {
  trial: Trial;
  schedule: string[];
  /** How many switches the seed's own schedule has. */
  from: number;
}

/** The shrunk run, with its story. Undefined if the seed's schedule is unknown, empty, or fails only under the seed. */
export async function shrink(bench: Bench, failed: Trial): Promise<Shrunk | undefined> {
  const words = failed.schedule();
  if (!words?.length) return undefined;
  const shrinker = new Shrinker(bench, failed, words);
  await shrinker.dropWords();
  await shrinker.replaceEnds();
  const schedule = shrinker.best;
  const trial = await bench.run({ seed: failed.seed, schedule: scheduleText(schedule), quiet: true, records: true });
  return trial.finding && { trial, schedule, from: countSwitches(words) };
}
