import { Kind, type AccessLog } from './access-log.js';

/** A moment at which a stall lets another thread, or a handler, get to `word` first. */
export interface Site {
  thread: number;
  pc: number;
  clock: number;
  time: number;
  /** An offset in RAM, divided by four. */
  word: number;
}

/**
 * Where stalls are worth trying, as lists of places with some passes of each:
 * - `racing`: an access that another thread's later one conflicts with, under no common lock;
 * - `locking`: the taking of a lock that another thread takes later;
 * - `atomic`: any other atomic sequence with such a conflict, as in a wait or a wake-up, and commands on the bus;
 * - `handled`: an access that only an interrupt handler's conflicts with;
 * - `guarded`: a conflict under a common lock, in case that was no lock.
 */
export type Sites = Record<'racing' | 'locking' | 'atomic' | 'handled' | 'guarded', Site[][]>;

const HANDLER = 0;
const LOCK_BITS = 31;
const MOST_USERS = 24;
const MOST_PASSES = 64;

interface Locks {
  /** By row: a bit for each lock that its thread held. */
  held: Int32Array;
  /** The rows that take one. */
  takings: Set<number>;
  words: ReadonlyMap<number, unknown>;
}

/** A lock is a word that a thread changes atomically, and later changes back itself. */
function findLocks(log: AccessLog): Locks {
  const { length, kinds, threads, words, values, oldValues } = log;
  const taken = new Map<number, number>();
  const bits = new Map<number, number>();
  const toggles = new Int32Array(length);
  const takings = new Set<number>();
  for (let row = 0; row < length; row++) {
    if (!(kinds[row] & Kind.WRITE) || values[row] === oldValues[row]) continue;
    const [word, taking] = [words[row], taken.get(words[row])];
    const isOwn = taking !== undefined && threads[taking] === threads[row] && !(kinds[row] & Kind.HANDLER);
    if (isOwn && values[row] === oldValues[taking]) {
      if (!bits.has(word)) bits.set(word, 1 << (bits.size % LOCK_BITS));
      toggles[taking] = toggles[row] = bits.get(word)!;
      takings.add(taking);
      taken.delete(word);
    } else if (kinds[row] & Kind.ATOMIC) taken.set(word, row);
    else if (taking !== undefined) taken.delete(word);
  }
  const heldBy = new Int32Array(log.births.length);
  return { takings, words: bits, held: toggles.map((toggle, row) => (heldBy[threads[row]] ^= toggle)) };
}

interface User {
  thread: number;
  writes: boolean;
  locks: number;
}

const userAt = ({ kinds, threads }: AccessLog, row: number): number =>
  kinds[row] & Kind.HANDLER ? HANDLER : threads[row];

/** The words that are written, and that more than one thread or handler uses. */
function sharedWords(log: AccessLog): Set<number> {
  const firstUsers = new Map<number, number>();
  const [shared, written] = [new Set<number>(), new Set<number>()];
  for (let row = 0; row < log.length; row++) {
    const [word, user] = [log.words[row], userAt(log, row)];
    const first = firstUsers.get(word);
    if (first === undefined) firstUsers.set(word, user);
    else if (first !== user) shared.add(word);
    if (log.kinds[row] & Kind.WRITE) written.add(word);
  }
  return new Set([...shared].filter((word) => written.has(word)));
}

/**
 * Words such as the kernel's pointer to the running thread: no thread ever writes one in the open, and each finds a
 * value of its own there. They change at every switch, and no switch shows in them.
 */
function perThreadWords(log: AccessLog, shared: Set<number>): number[] {
  const found = new Map([...shared].map((word): [number, Map<number, number>] => [word, new Map()]));
  for (let row = 0; row < log.length; row++) {
    const [word, kind, thread, value] = [log.words[row], log.kinds[row], log.threads[row], log.oldValues[row]];
    const values = kind & ~Kind.WRITE ? undefined : found.get(word);
    if (values && (kind & Kind.WRITE || (values.get(thread) ?? value) !== value)) found.delete(word);
    else values?.set(thread, value);
  }
  const isPerThread = (values: Map<number, number>): boolean =>
    new Set(values.values()).size >= Math.max(2, values.size - 1);
  return [...found].flatMap(([word, values]) => (isPerThread(values) ? word : []));
}

function classify(log: AccessLog, locks: Locks, row: number, later: User[]): keyof Sites | undefined {
  const [kind, thread] = [log.kinds[row], log.threads[row]];
  // No stall lets a thread in that has yet to be made.
  const rivals = later.filter(
    (user) => user.thread !== thread && (user.writes || kind & Kind.WRITE) && log.births[user.thread] <= row,
  );
  const threads = rivals.filter((user) => user.thread !== HANDLER);
  if (kind & Kind.ATOMIC) return threads.length === 0 ? undefined : locks.takings.has(row) ? 'locking' : 'atomic';
  if (locks.words.has(log.words[row])) return threads.length > 0 ? 'guarded' : undefined;
  if (threads.some((user) => !(user.locks & locks.held[row]))) return 'racing';
  return rivals.length > threads.length ? 'handled' : threads.length > 0 ? 'guarded' : undefined;
}

/** Keeps at most `MOST_PASSES` of a place's passes, evenly spread. */
class Passes {
  sites: Site[] = [];
  private seen = 0;
  private stride = 1;

  add(site: Site): void {
    const last = this.sites.at(-1);
    if ((last?.clock === site.clock && last.thread === site.thread) || this.seen++ % this.stride !== 0) return;
    if (this.sites.push(site) < MOST_PASSES) return;
    this.sites = this.sites.filter((_site, index) => index % 2 === 0);
    this.stride *= 2;
  }
}

/** Of two accesses in conflict, only a stall before the earlier one can turn them round. So this goes backwards. */
export function findSites(log: AccessLog): Sites {
  const [locks, shared] = [findLocks(log), sharedWords(log)];
  for (const word of perThreadWords(log, shared)) shared.delete(word);
  const laterUsers = new Map([...shared].map((word): [number, User[]] => [word, []]));
  const names = ['racing', 'locking', 'atomic', 'handled', 'guarded'] as const;
  const places = new Map(names.map((name) => [name, new Map<number, Passes>()]));
  const add = (name: keyof Sites, row: number): void => {
    const pc = log.pcs[row];
    // One PC takes every lock, so there it is the caller that makes a place.
    const key = name === 'locking' || name === 'atomic' ? log.contexts[row] : pc;
    const passes = places.get(name)!.get(key) ?? new Passes();
    places.get(name)!.set(key, passes);
    passes.add({ thread: log.threads[row], pc, clock: log.clocks[row], time: log.times[row], word: log.words[row] });
  };
  for (let row = log.length - 1; row >= 0; row--) {
    if (log.kinds[row] & Kind.DEVICE && log.births.length > 2) add('atomic', row);
    const later = log.kinds[row] & Kind.DEVICE ? undefined : laterUsers.get(log.words[row]);
    if (!later) continue;
    const thread = userAt(log, row);
    const name = thread !== HANDLER && log.pcs[row] !== 0 && classify(log, locks, row, later);
    if (name) add(name, row);
    const user = { thread, writes: (log.kinds[row] & Kind.WRITE) !== 0, locks: locks.held[row] };
    const isKnown = later.some(
      (other) => other.thread === thread && other.writes >= user.writes && !(other.locks & ~user.locks),
    );
    if (!isKnown && later.push(user) > MOST_USERS) later.shift();
  }
  const lists = names.map((name) => [name, [...places.get(name)!.values()].map(({ sites }) => sites)]);
  return Object.fromEntries(lists) as Sites;
}
