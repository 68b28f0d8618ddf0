// Puts what KOS's threads wait for into words.
import { isRam } from '../../../hw/sh4/address-map.js';
import { hex } from '../../../hw/sh4/stop.js';
import { type GuestMemory, readUnsigned } from '../program/guest-memory.js';
import type { Program } from '../program/program.js';
import type { KosThread } from './kernel.js';

/** By the word that KOS leaves in a waiting thread. `type` matches the tag of the object's structure. */
const OBJECTS = [
  { call: /^mutex_lock/, noun: 'mutex', type: /mutex/ },
  { call: /^sem_wait/, noun: 'semaphore', type: /^semaphore/ },
  { call: /^cond_wait/, noun: 'condition', type: /condvar/ },
];
const HELD_BY_HANDLER = 0xffffffff;
/** Whichever version laid it out, the holder is the one pointer in a mutex's first words. */
const MUTEX_WORDS = [4, 8];
const STATES: Partial<Record<string, string>> = {
  running: 'is running',
  ready: 'is ready to run',
  polling: 'is polling',
  finished: 'has ended',
  zombie: 'has ended',
};

/** The two threads that every program has, and that always wait. */
export const isHousekeeper = ({ label }: KosThread): boolean => label === '[idle]' || label === '[reaper]';

export function threadName({ id, label, address }: KosThread): string {
  const name = `thread ${id ?? `at ${hex(address)}`}`;
  return label ? `${name} (${label})` : name;
}

/** The threads at one moment, and who waits for whom. */
export class Waits {
  constructor(
    private readonly program: Program,
    private readonly memory: GuestMemory,
    readonly threads: KosThread[],
  ) {}

  /** To follow the thread's name. Empty if nothing is known. */
  status(thread: KosThread): string {
    const { wait, state, isCurrent } = thread;
    if (!wait) return STATES[state ?? (isCurrent ? 'running' : '')] ?? '';
    if (wait.call === 'thd_sleep') return 'sleeps';
    const waits = wait.hasTimeout ? 'waits, with a timeout,' : 'waits';
    const blocker = this.blockerOf(thread);
    if (wait.call === 'thd_join' && blocker) return `${waits} for ${threadName(blocker)} to end`;
    const kind = OBJECTS.find(({ call }) => call.test(wait.call));
    const object = this.program.dataName(wait.object, kind?.type ?? /^/) ?? `at ${hex(wait.object)}`;
    if (!kind) return `${waits} for the object ${object}${wait.call && ` ("${wait.call}")`}`;
    return `${waits} for ${kind.noun} ${object}${kind.noun === 'mutex' ? this.holderText(thread, blocker) : ''}`;
  }

  /** Each ring of threads that wait for one another. */
  cycles(): KosThread[][] {
    const cycles: KosThread[][] = [];
    const seen = new Set<KosThread>();
    for (const first of this.threads) {
      const path: KosThread[] = [];
      let at: KosThread | undefined = first;
      for (; at && !seen.has(at); at = at.wait?.hasTimeout ? undefined : this.blockerOf(at)) {
        seen.add(at);
        path.push(at);
      }
      if (at && path.includes(at)) cycles.push(path.slice(path.indexOf(at)));
    }
    return cycles;
  }

  /** Where there is no ring: a thread of the program's that waits for something other than a thread. */
  firstStuck(): KosThread | undefined {
    const waiting = this.threads.filter((thread) => thread.wait && !isHousekeeper(thread));
    return waiting.find(({ wait }) => wait!.call !== 'thd_join') ?? waiting.at(0);
  }

  /** The thread that it joins, or that holds its mutex. Semaphores and conditions have no holder. */
  private blockerOf({ wait }: KosThread): KosThread | undefined {
    if (!wait) return undefined;
    const isMutex = wait.call.startsWith('mutex_lock');
    const pointers = wait.call === 'thd_join' ? [wait.object] : isMutex ? this.mutexWords(wait.object) : [];
    return this.threads.find(({ address }) => pointers.includes(address));
  }

  private mutexWords(mutex: number): number[] {
    return MUTEX_WORDS.map((offset) => readUnsigned(this.memory, mutex + offset) ?? 0);
  }

  private holderText(thread: KosThread, holder: KosThread | undefined): string {
    if (holder === thread) return ', which it holds itself';
    if (holder)
      return `, held by ${threadName(holder)}${STATES[holder.state ?? ''] === 'has ended' ? ', which has ended' : ''}`;
    const words = this.mutexWords(thread.wait!.object);
    if (words.includes(HELD_BY_HANDLER)) return ', held by an interrupt handler';
    return words.some(isRam) ? ', held by a thread that no longer exists' : '';
  }
}
