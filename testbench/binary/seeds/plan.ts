import { Random } from '../../../threads/random.js';
import { parseSchedule } from '../../runs/attempt.js';
import type { Site, Sites } from './sites.js';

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
}

export const DRIVES_WORD = 'drives';
/** THREAD@CLOCK:PCxTURNS */
const WORD = new RegExp(`^(?:${DRIVES_WORD}|(\\d{1,9})@(\\d{1,15}):([\\da-f]{8})x([1-4]))$`);

export const stallWord = ({ thread, clock, pc, turns }: Stall): string =>
  `${thread}@${clock}:${(pc >>> 0).toString(16).padStart(8, '0')}x${turns}`;

export function parsePlan(schedule: string): Plan {
  const words = parseSchedule(schedule, WORD);
  const stalls = words.flatMap(([thread, clock, pc, turns]) =>
    pc === undefined
      ? []
      : { thread: Number(thread), clock: Number(clock), pc: parseInt(pc, 16), turns: Number(turns) },
  );
  return { stalls, variesDrives: stalls.length < words.length };
}

/** In percent: how often a seed has a stall of each kind. */
const SHARES: Record<keyof Sites, number> = { racing: 80, locking: 60, atomic: 40, handled: 30, guarded: 10 };
/** A seed takes one more place of a kind for each so many that there are. */
const PLACES_PER_STALL = 60;
const MOST_OF_A_KIND = 3;
const TURNS = [1, 1, 1, 1, 2, 2, 3, 4];
const FOLLOWED_ACCESSES = [1, 1, 1, 2, 2, 3, 4];
/** Prime, so that its multiples visit every place once in a scattered order. */
const STRIDE = 1_000_003;

/**
 * Seeds that follow each other take turns through the places, where a draw would repeat some before it reached others.
 * Which pass of a place, and all else, is drawn.
 */
export function planSeed(seed: number, sites: Sites): Plan {
  const random = new Random().seed(seed);
  const oneOf = <Item>(items: Item[]): Item => items[random.below(items.length)];
  const stalls: Stall[] = [];
  for (const [kind, share] of Object.entries(SHARES) as [keyof Sites, number][]) {
    const places = sites[kind];
    const count = Math.min(MOST_OF_A_KIND, Math.ceil(places.length / PLACES_PER_STALL));
    const turnOf = (ofSeed: number): number => Math.floor(((ofSeed % 2 ** 30) * share * count) / 100);
    const first = turnOf(seed);
    // With few places, strict turns would always pair the same ones.
    const drawsFreely = places.length < PLACES_PER_STALL / 4;
    const taken = drawsFreely ? Number(random.below(100) < share) * count : turnOf(seed + 1) - first;
    for (let index = 0; index < taken; index++) {
      const place = drawsFreely ? oneOf(places) : places[(((first + index) % places.length) * STRIDE) % places.length];
      const { thread, pc, clock, word } = oneOf(place);
      const follows = kind === 'racing' && random.below(2) === 0;
      const follow = follows ? { word, access: oneOf(FOLLOWED_ACCESSES) } : undefined;
      stalls.push({ thread, pc, clock, turns: oneOf(TURNS), follow });
    }
  }
  return { stalls, variesDrives: random.below(2) === 0 || stalls.length === 0 };
}
