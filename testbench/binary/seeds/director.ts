import type { Dreamcast } from '../../../hw/console/dreamcast.js';
import { RAM_BASE } from '../../../hw/protocol/registers.js';
import { Random } from '../../../threads/random.js';
import { DRIVES_WORD } from '../../runs/attempt.js';
import { takesInterrupts } from './access-log.js';
import { EARLY_WORD, stallWord, type Plan, type Stall } from './plan.js';
import type { StackThreads } from './stack-threads.js';

const MS = 1e6;
/** How long a stall waits for each turn of another thread. It is more than a frame, and two of KOS's ticks. */
const TURN_NS = 22 * MS;
/** Stalls draw on a store of time that fills slowly, so that a program's timeouts stay true. */
const Store = { FULL_NS: 80 * MS, REFILL: 0.1 };
/** A drive answers from its cache, seeks as usual, or now and then has to try again. */
const Latency = { FASTEST_NS: 10_000, LONGEST_RETRY_NS: 15 * MS };

/** A stall under way. It outlasts interrupts, until enough other threads have run. */
interface Hold {
  stall: Stall;
  turnsGiven: number;
  nsLeft: number;
}

/** Carries out a plan. It works only through hooks, so how the run is sliced or stepped changes nothing. */
export class Director {
  private readonly made: Stall[] = [];
  private readonly words = new Set<string>();
  private readonly removers = new Set<() => void>();
  /** By thread. */
  private readonly holds = new Map<number, Hold>();
  private standing: { hold: Hold; since: number; until: number } | undefined;
  private store = { ns: Store.FULL_NS, at: 0 };

  /** Nothing is changed before this console time. */
  private from = 0;

  constructor(
    private readonly machine: Dreamcast,
    private readonly stacks: StackThreads,
    private readonly onStall: () => void,
  ) {}

  start({ stalls, variesDrives, isEarly }: Plan, seed: number, forkTime: number): void {
    if (isEarly) this.words.add(EARLY_WORD);
    else this.from = forkTime;
    for (const stall of stalls) this.arm(stall);
    if (variesDrives) this.varyDrives(new Random().seed(seed + 2 ** 32));
  }

  stop(): void {
    for (const remove of this.removers) remove();
    this.machine.bus.latency = undefined;
  }

  /** What has had an effect, as the words of a schedule. */
  schedule(): string[] {
    return [...this.words, ...this.made.map(stallWord)];
  }

  /** Call it after each `rte`, once `stacks` has seen it. */
  returned(hasSwitched: boolean): void {
    this.settle();
    if (!hasSwitched) return;
    for (const [thread, hold] of this.holds) {
      if (thread !== this.stacks.state.current)
        Object.assign(hold, { turnsGiven: hold.turnsGiven + 1, nsLeft: TURN_NS });
    }
  }

  private hook(remove: () => void): () => void {
    this.removers.add(remove);
    return () => void (this.removers.delete(remove) && remove());
  }

  private arm(stall: Stall): void {
    const { machine, stacks, holds } = this;
    const { cpu } = machine;
    let hold: Hold | undefined;
    const disarm = this.hook(
      cpu.breakAt(stall.pc, () => {
        if (stacks.state.current !== stall.thread || !takesInterrupts(cpu.sr)) return false;
        this.settle();
        if (!hold) {
          if (stacks.clock < stall.clock || machine.now < this.from || this.standing) return false;
          holds.set(stall.thread, (hold = this.begin(stall)));
        }
        if (this.stand(hold)) return true;
        if (holds.get(stall.thread) === hold) holds.delete(stall.thread);
        disarm();
        return false;
      }),
    );
  }

  private begin(stall: Stall): Hold {
    const hold = { stall: { ...stall }, turnsGiven: 0, nsLeft: TURN_NS };
    if (this.stored() < MS) return { ...hold, nsLeft: 0 };
    this.made.push(hold.stall);
    this.onStall();
    if (stall.until) this.awaitRival(hold, stall.until);
    return hold;
  }

  /** A stalled thread that is let go just after a rival's access finds that one halfway through its work. */
  private awaitRival(hold: Hold, { word, accesses, follows }: NonNullable<Stall['until']>): void {
    const { stacks, holds } = this;
    const { cpu } = this.machine;
    const { stall } = hold;
    const unwatch = this.hook(
      cpu.memory.watch(RAM_BASE + 4 * word, 4, 'access', () => {
        const thread = stacks.state.current;
        if (holds.get(stall.thread) !== hold) return unwatch();
        if (thread === stall.thread || --accesses > 0) return;
        unwatch();
        // The schedule then has the turns that were really given, and needs no watch.
        stall.turns = Math.min(stall.turns, hold.turnsGiven);
        if (follows && takesInterrupts(cpu.sr)) this.arm({ thread, pc: cpu.nextPc, clock: stacks.clock, turns: 1 });
      }),
    );
  }

  private stand(hold: Hold): boolean {
    const { machine } = this;
    const ns = Math.floor(Math.min(hold.nsLeft, this.stored()));
    if (hold.turnsGiven >= hold.stall.turns || ns < MS) return false;
    this.standing = { hold, since: machine.now, until: machine.now + ns };
    machine.stall(ns);
    return true;
  }

  /** Books the time of a stand that an interrupt, or its own limit, has ended. */
  private settle(): void {
    const { standing, machine } = this;
    if (!standing || machine.now === standing.since) return;
    const ns = Math.min(machine.now, standing.until) - standing.since;
    standing.hold.nsLeft = machine.now >= standing.until ? 0 : standing.hold.nsLeft - ns;
    this.store = { ns: this.store.ns - ns, at: standing.since + ns };
    this.standing = undefined;
  }

  private stored(): number {
    const { now } = this.machine;
    this.store = { ns: Math.min(Store.FULL_NS, this.store.ns + (now - this.store.at) * Store.REFILL), at: now };
    return this.store.ns;
  }

  private varyDrives(random: Random): void {
    const { machine, words } = this;
    machine.bus.latency = (ns) => {
      if (machine.bus.now < this.from) return ns;
      words.add(DRIVES_WORD);
      const luck = random.below(8);
      if (luck === 0) return Math.min(ns, Latency.FASTEST_NS);
      if (luck === 1) return ns + random.below(Latency.LONGEST_RETRY_NS);
      return Math.max(Math.min(ns, Latency.FASTEST_NS), ns / 2 + random.below(ns));
    };
  }
}
