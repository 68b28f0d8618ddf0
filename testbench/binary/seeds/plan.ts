import { Random } from '../../../threads/random.js';
import { DRIVES_WORD, parseSchedule } from '../../runs/attempt.js';
import type { Site, Sites } from './sites.js';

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
  /** A second stall: just after another thread's access number `access` to this word. */
  follow?: { word: number; access: number };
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
const WORD = new RegExp(`^(?:${DRIVES_WORD}|${EARLY_WORD}|(\\d{1,9})@(\\d{1,15}):([\\da-f]{8})x([1-4]))$`);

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
const FOLLOWED_ACCESSES = [1, 1, 1, 1, 2, 2, 3];
/** A seed takes one more racing place for each so many that there are. */
const PLACES_PER_STALL = 50;
const MOST_IN_TURN = 3;
/** Prime, so that its multiples visit every place once, in a scattered order. */
const STRIDE = 1_000_003;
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

export function planSeed(seed: number, { sites, forkTime }: Aim): Plan {
  const random = new Random().seed(seed);
  const oneOf = <Item>(items: Item[]): Item => items[random.below(items.length)];
  const sometimes = <Item>(percent: number, items: Item[]): Item[] =>
    random.below(100) < percent && items.length > 0 ? [oneOf(items)] : [];
  const stallAt = (place: Site[], mayFollow = false): Stall & Site => {
    const site = oneOf(place);
    const follow = mayFollow && random.below(5) < 3 ? { word: site.word, access: oneOf(FOLLOWED_ACCESSES) } : undefined;
    return { ...site, turns: oneOf(TURNS) + (follow ? 1 : 0), follow };
  };
  const racing = new Set([...inTurn(sites.racing, seed), ...sometimes(60, byLine(sites.racing)).map(oneOf)]);
  const locking = new Set([...sometimes(40, sites.locking), ...sometimes(50, byLine(sites.locking)).map(oneOf)]);
  const likely = [...[...racing].map((place) => stallAt(place, true)), ...[...locking].map((place) => stallAt(place))];
  // Most of what comes before the fork is a kernel's boot, which costs a seed more than all the rest.
  const isEarly = random.below(8) === 0 || likely.some(({ time }) => time < forkTime);
  const within = (places: Site[][]): Site[][] =>
    places.map((place) => place.filter(({ time }) => isEarly || time >= forkTime)).filter(({ length }) => length > 0);
  const others = [
    ...sometimes(50, within(sites.atomic)),
    ...sometimes(25, within(sites.handled)),
    ...sometimes(25, byLine(within(sites.handled))).map(oneOf),
    ...sometimes(10, within(sites.guarded)),
  ];
  const all = [...likely, ...others.map((place) => stallAt(place))];
  // One stall can undo what another sets up, so some seeds keep only one: most seeds, if there are few to try.
  const keepsOne = random.below(100) < (sites.racing.length + sites.locking.length < FEW_PLACES ? 50 : 15);
  const stalls = keepsOne ? sometimes(100, [...likely, ...all]) : all;
  return { stalls, isEarly, variesDrives: random.below(2) === 0 || stalls.length === 0 };
}
