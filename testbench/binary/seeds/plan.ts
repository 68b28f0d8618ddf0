import { Random } from '../../../threads/random.js';
import { DRIVES_WORD, parseSchedule } from '../../runs/attempt.js';
import { SITE_KINDS, type Site, type Sites } from './sites.js';

/** What a first run, with no seed, shows of where seeds should strike. */
export interface Aim {
  sites: Sites;
  /** A seed that is not early runs as the first run did, up to this console time. */
  forkTime: number;
}

/** The CPU stands still at the first pass of `pc` by `thread` once that thread's clock reads `clock`. */
export interface Stall extends Pick<Site, 'thread' | 'pc' | 'clock'> {
  /** How often other threads are to get the CPU before this one goes on. */
  turns: number;
  /** Lets it go sooner: once other threads have made that many accesses to a word. `follows` stalls them just after. */
  until?: { word: number; accesses: number; follows: boolean };
}

/** All that a seed does to a binary. */
export interface Plan {
  stalls: Stall[];
  variesDrives: boolean;
  /** It takes effect from power-on, and not only from the fork. */
  isEarly: boolean;
}

export const EARLY_WORD = 'early';
/** THREAD@CLOCK:PCxTURNS */
const WORD = new RegExp(`^(?:${DRIVES_WORD}|${EARLY_WORD}|(\\d{1,9})@(\\d{1,15}):([\\da-f]{8})x(\\d{1,2}))$`);

export const stallWord = ({ thread, clock, pc, turns }: Stall): string =>
  `${thread}@${clock}:${(pc >>> 0).toString(16).padStart(8, '0')}x${turns}`;

export function parsePlan(schedule: string): Plan {
  const words = parseSchedule(schedule, WORD);
  const has = (word: string): boolean => schedule.split(',').includes(word);
  const stalls = words.flatMap(([thread, clock, pc, turns]) =>
    pc === undefined
      ? []
      : { thread: Number(thread), clock: Number(clock), pc: parseInt(pc, 16), turns: Number(turns) },
  );
  return { stalls, variesDrives: has(DRIVES_WORD), isEarly: has(EARLY_WORD) };
}

const TURNS = [1, 1, 1, 1, 1, 2, 2, 3];
const MOST_TURNS = 16;
const ACCESSES = [1, 1, 1, 1, 2, 2, 3];
/** A seed takes one more racing place for each so many that there are. */
const PLACES_PER_STALL = 50;
const MOST_IN_TURN = 3;
/** Prime, so that its multiples visit every place once, in a scattered order. */
const STRIDE = 1_000_003;
const EARLY_PERCENT = 8;
const FEW_PLACES = 20;
const LINE_WORDS = 8;

/** Places by the cache line that they are about. Reused heap blocks and the kernel's locks have many to a line. */
function byLine(places: Site[][]): Site[][][] {
  const lines = new Map<number, Site[][]>();
  for (const place of places) {
    const line = Math.floor(place[0].word / LINE_WORDS);
    (lines.get(line) ?? lines.set(line, []).get(line)!).push(place);
  }
  return [...lines.values()];
}

/** Seeds that follow each other take turns through the places, where draws would repeat some and miss others. */
function inTurn(places: Site[][], seed: number): Site[][] {
  const count = Math.min(MOST_IN_TURN, Math.ceil(places.length / PLACES_PER_STALL));
  const turnOf = (index: number): number => ((seed % places.length) * count + index) % places.length;
  return Array.from({ length: count }, (_, index) => places[(turnOf(index) * STRIDE) % places.length]);
}

/** The draws of one seed. */
class Dice {
  private readonly random: Random;

  constructor(seed: number) {
    this.random = new Random().seed(seed);
  }

  chance(percent: number): boolean {
    return this.random.below(100) < percent;
  }

  oneOf<Item>(items: Item[]): Item {
    return items[this.random.below(items.length)];
  }

  /** One place or none. */
  any(percent: number, places: Site[][]): Site[][] {
    return this.chance(percent) && places.length > 0 ? [this.oneOf(places)] : [];
  }

  /** Each line is as likely as another. */
  byLine(percent: number, places: Site[][]): Site[][] {
    return this.chance(percent) && places.length > 0 ? [this.oneOf(this.oneOf(byLine(places)))] : [];
  }

  /** The first few are as likely as the next few dozen: a program's own code lies above its libraries' on the stack. */
  shallow(percent: number, places: Site[][]): Site[][] {
    const doublings = this.random.below(Math.max(1, 32 - Math.clz32(places.length - 1)));
    return this.any(percent, places.slice(0, 2 << doublings));
  }

  briefStall(place: Site[]): Stall & Site {
    return { ...this.oneOf(place), turns: this.oneOf(TURNS) };
  }

  /** Mostly it lasts until the rival has got to the word, however many turns that takes. */
  patientStall(place: Site[]): Stall {
    const stall = this.briefStall(place);
    if (this.chance(25)) return stall;
    const until = { word: stall.word, accesses: this.oneOf(ACCESSES), follows: this.chance(60) };
    return { ...stall, turns: MOST_TURNS, until };
  }

  /** A circle of three locks needs two threads to stand between theirs, so it may be one for each. */
  lockStalls(place: Site[]): Stall[] {
    const threads = [...new Set(place.map(({ thread }) => thread))].slice(-MOST_IN_TURN);
    if (threads.length === 1 || this.chance(50)) return [this.patientStall(place)];
    return threads.map((one) => this.briefStall(place.filter(({ thread }) => thread === one)));
  }
}

export function planSeed(seed: number, { sites, forkTime }: Aim): Plan {
  const dice = new Dice(seed);
  // What comes before the fork is a kernel's boot, which costs a seed more than all the rest.
  const isEarly = dice.chance(EARLY_PERCENT);
  const [racing, locking, likely, atomic, handled, guarded] = SITE_KINDS.map((kind) =>
    sites[kind].map((place) => place.filter(({ time }) => isEarly || time >= forkTime)).filter(({ length }) => length),
  );
  // Each of these is a way for a seed to begin, and most seeds take several.
  const moves = [
    ...[...dice.shallow(100, likely), ...dice.byLine(50, racing)].map((place) => [dice.patientStall(place)]),
    ...[...dice.any(40, locking), ...dice.byLine(50, locking)].map((place) => dice.lockStalls(place)),
  ];
  const swept = inTurn(racing, seed).map((place) => dice.briefStall(place));
  const others = [
    ...[...dice.any(25, atomic), ...dice.shallow(25, atomic), ...dice.any(10, guarded)],
    ...[...dice.shallow(40, handled), ...dice.byLine(40, handled)],
  ];
  moves.push(...others.map((place) => [dice.briefStall(place)]));
  // One stall can undo what another sets up, or use up the time that it needs.
  const isSingle = moves.length > 0 && dice.chance(likely.length < FEW_PLACES ? 50 : 35);
  const chosen = isSingle ? (dice.chance(50) ? moves[0] : dice.oneOf(moves)) : [...moves.flat(), ...swept];
  const stalls = [...new Map(chosen.toReversed().map((stall) => [stallWord({ ...stall, turns: 0 }), stall])).values()];
  return { stalls, isEarly, variesDrives: dice.chance(50) || stalls.length === 0 };
}
