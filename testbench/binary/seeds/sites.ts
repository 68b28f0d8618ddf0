import { Kind, type AccessLog } from './access-log.js';

/** A moment at which a stall lets another thread, or a handler, get to `word` first. */
export interface Site {
  thread: number;
  pc: number;
  clock: number;
  time: number;
  /** An offset in RAM, divided by four. */
  word: number;
  /** Bytes of stack in use. */
  depth: number;
}

/**
 * Where stalls are worth trying, as lists of places with some passes of each, the shallowest stack first:
 * - `racing`: an access that another thread's later one conflicts with, under no common lock;
 * - `locking`: the taking of a lock that another thread takes later;
 * - `likely`: the two above, with only the passes at which the rival may be ready to run, if there are such;
 * - `atomic`: any other atomic sequence with such a conflict, as in a wait or a wake-up, and commands on the bus;
 * - `handled`: an access that only an interrupt handler's conflicts with;
 * - `guarded`: a conflict under a common lock, in case that was no lock.
 */
export const SITE_KINDS = ['racing', 'locking', 'likely', 'atomic', 'handled', 'guarded'] as const;
export type Sites = Record<(typeof SITE_KINDS)[number], Site[][]>;

const HANDLER = 0;
const LOCK_BITS = 31;
const HOLDS_PER_MISFIT = 8;
const MOST_USERS = 24;
const MOST_PASSES = 64;

interface Locks {
  /** By row: a bit for each lock that its thread held. */
  held: Int32Array;
  /** The rows that take one. */
  takings: Set<number>;
  words: ReadonlyMap<number, unknown>;
}

/** The uses of one word that look like a lock's, and how many changes did not. */
interface LockUses {
  /** The rows that take it and give it back. */
  holds: [number, number][];
  taking?: number;
  misfits: number;
}

/** A lock is a word that a thread changes atomically and later changes back itself, and that little else changes. */
function findLocks(log: AccessLog): Locks {
  const { length, kinds, threads, words, values, oldValues } = log;
  const uses = new Map<number, LockUses>();
  for (let row = 0; row < length; row++) {
    if (!(kinds[row] & Kind.WRITE) || values[row] === oldValues[row]) continue;
    if (kinds[row] & Kind.ATOMIC && !uses.has(words[row])) uses.set(words[row], { holds: [], misfits: 0 });
    const use = uses.get(words[row]);
    if (!use) continue;
    const { taking } = use;
    const givesBack =
      taking !== undefined && userAt(log, taking) === userAt(log, row) && values[row] === oldValues[taking];
    use.taking = !givesBack && kinds[row] & (Kind.ATOMIC | Kind.HANDLER) ? row : undefined;
    if (givesBack) use.holds.push([taking, row]);
    // What a handler changes for good is the scheduler's, however well it fits otherwise.
    else if (taking !== undefined) use.misfits += kinds[taking] & Kind.HANDLER ? Infinity : 1;
    else if (use.taking === undefined) use.misfits++;
  }
  const isLock = ({ holds, misfits }: LockUses): boolean =>
    misfits * HOLDS_PER_MISFIT <= holds.length && holds.some(([row]) => threads[row] !== threads[holds[0][0]]);
  const locks = new Map([...uses].filter(([, use]) => isLock(use)));
  const toggles = new Int32Array(length);
  for (const [index, { holds }] of [...locks.values()].entries()) {
    for (const row of holds.flat()) toggles[row] = 1 << (index % LOCK_BITS);
  }
  const takings = new Set([...locks.values()].flatMap(({ holds }) => holds.map(([row]) => row)));
  const heldBy = new Int32Array(log.births.length);
  return { takings, words: locks, held: toggles.map((toggle, row) => (heldBy[threads[row]] ^= toggle)) };
}

interface User {
  thread: number;
  /** Its nearest access of this sort. */
  row: number;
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
 * Words such as the kernel's pointer to the running thread: handlers write them and threads never do in the open, and
 * each thread always finds the same value there. No interrupt or switch shows in them.
 */
function kernelWords(log: AccessLog, shared: Set<number>): number[] {
  const found = new Map([...shared].map((word) => [word, new Map<number, number>()]));
  const handled = new Set<number>();
  for (let row = 0; row < log.length; row++) {
    const [word, kind, thread, value] = [log.words[row], log.kinds[row], log.threads[row], log.oldValues[row]];
    if (kind === (Kind.HANDLER | Kind.WRITE)) handled.add(word);
    const values = kind & ~Kind.WRITE ? undefined : found.get(word);
    if (values && (kind & Kind.WRITE || (values.get(thread) ?? value) !== value)) found.delete(word);
    else values?.set(thread, value);
  }
  return [...found].flatMap(([word, values]) => (handled.has(word) && values.size > 1 ? word : []));
}

/** By thread: the last of its rows. */
function lastRows({ length, kinds, threads, births }: AccessLog): number[] {
  const rows = births.map(() => 0);
  for (let row = 0; row < length; row++) if (!(kinds[row] & Kind.HANDLER)) rows[threads[row]] = row;
  return rows;
}

/** No stall lets a thread in that has yet to be made. */
function rivalsAt(log: AccessLog, row: number, later: User[]): User[] {
  const conflicts = (user: User): boolean => user.writes || (log.kinds[row] & Kind.WRITE) !== 0;
  return later.filter((user) => user.thread !== log.threads[row] && conflicts(user) && log.births[user.thread] <= row);
}

function classify(log: AccessLog, locks: Locks, row: number, rivals: User[]): keyof Sites | undefined {
  const threads = rivals.filter((user) => user.thread !== HANDLER);
  const [isAtomic, isLock] = [log.kinds[row] & Kind.ATOMIC, locks.words.has(log.words[row])];
  if (threads.length === 0) return rivals.length > 0 && !isAtomic && !isLock ? 'handled' : undefined;
  if (isAtomic) return locks.takings.has(row) ? 'locking' : 'atomic';
  if (!isLock && threads.some((user) => !(user.locks & locks.held[row]))) return 'racing';
  return !isLock && rivals.length > threads.length ? 'handled' : 'guarded';
}

/** Keeps at most `MOST_PASSES` of a place's passes, evenly spread. */
class Passes {
  sites: Site[] = [];
  private seen = 0;
  private stride = 1;

  constructor(readonly isDoubtful: boolean) {}

  add(site: Site): void {
    const last = this.sites.at(-1);
    if ((last?.clock === site.clock && last.thread === site.thread) || this.seen++ % this.stride !== 0) return;
    if (this.sites.push(site) < MOST_PASSES) return;
    this.sites = this.sites.filter((_site, index) => index % 2 === 0);
    this.stride *= 2;
  }
}

function noteUser(later: User[], user: User): void {
  const known = later.find(
    ({ thread, writes, locks }) => thread === user.thread && writes === user.writes && locks === user.locks,
  );
  if (known) known.row = user.row;
  else if (later.push(user) > MOST_USERS) later.shift();
}

/** Of two accesses in conflict, only a stall before the earlier one can turn them round. So this goes backwards. */
export function findSites(log: AccessLog): Sites {
  const [locks, shared, ends] = [findLocks(log), sharedWords(log), lastRows(log)];
  for (const word of kernelWords(log, shared)) shared.delete(word);
  const laterUsers = new Map([...shared].map((word): [number, User[]] => [word, []]));
  const places = new Map(SITE_KINDS.map((name) => [name, new Map<number, Passes>()]));
  const add = (name: keyof Sites, row: number, isDoubtful = false): void => {
    const [pc, depth] = [log.pcs[row], log.depths[row]];
    // One PC takes every lock, so there it is the caller that makes a place.
    const key = log.kinds[row] & (Kind.ATOMIC | Kind.DEVICE) ? log.contexts[row] : pc;
    let passes = places.get(name)!.get(key);
    if (!passes || (passes.isDoubtful && !isDoubtful)) places.get(name)!.set(key, (passes = new Passes(isDoubtful)));
    const site = {
      thread: log.threads[row],
      pc,
      clock: log.clocks[row],
      time: log.times[row],
      word: log.words[row],
      depth,
    };
    if (passes.isDoubtful === isDoubtful) passes.add(site);
  };
  for (let row = log.length - 1; row >= 0; row--) {
    if (log.kinds[row] & Kind.DEVICE && log.births.length > 2) add('atomic', row);
    const later = log.kinds[row] & Kind.DEVICE ? undefined : laterUsers.get(log.words[row]);
    if (!later) continue;
    const thread = userAt(log, row);
    const rivals = thread !== HANDLER && log.pcs[row] !== 0 ? rivalsAt(log, row, later) : [];
    const name = rivals.length > 0 && classify(log, locks, row, rivals);
    if (name) add(name, row);
    // A rival that made this thread, and comes only after its end, has most likely joined it.
    const mayBeReady = (rival: User): boolean =>
      rival.thread !== HANDLER && (rival.thread !== log.threads[log.births[thread]] || rival.row < ends[thread]);
    if (name === 'racing' || name === 'locking') add('likely', row, !rivals.some(mayBeReady));
    noteUser(later, { thread, row, writes: (log.kinds[row] & Kind.WRITE) !== 0, locks: locks.held[row] });
  }
  const lists = SITE_KINDS.map((name) => [
    name,
    [...places.get(name)!.values()].map(({ sites }) => sites).sort((a, b) => a[0].depth - b[0].depth),
  ]);
  return Object.fromEntries(lists) as Sites;
}
