import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EIO } from '../../kos/edge/errno.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import type { Table } from './table.js';

const GENERATION_BITS = 12;
const MAX_KEPT_CHAINS = 1024;

export interface Damage {
  isLoop: boolean;
  message: string;
}

/** The known beginning of a cluster chain, as runs of consecutive clusters. */
export class Chain {
  length = 0;
  /** Each run's first cluster, and that cluster's index in the chain. */
  private readonly firsts: number[] = [];
  private readonly indexes: number[] = [];

  constructor(readonly generation = 0) {}

  get runCount(): number {
    return this.firsts.length;
  }

  get tail(): number {
    const run = this.firsts.length - 1;
    return this.firsts[run] + this.length - 1 - this.indexes[run];
  }

  clusterAt(index: number): number {
    const run = this.runAt(index);
    return this.firsts[run] + index - this.indexes[run];
  }

  /** How many clusters from `index` on are consecutive. */
  consecutiveAt(index: number): number {
    const next = this.runAt(index) + 1;
    return (next < this.indexes.length ? this.indexes[next] : this.length) - index;
  }

  append(first: number, count: number): void {
    if (this.length === 0 || first !== this.tail + 1) {
      // Numbers from shared tables are doubles, which would change the arrays' kind under compiled code.
      this.firsts.push(first | 0);
      this.indexes.push(this.length);
    }
    this.length += count | 0;
  }

  truncate(length: number): void {
    this.firsts.length = this.indexes.length = length === 0 ? 0 : this.runAt(length - 1) + 1;
    this.length = length | 0;
  }

  /** The first index of `cluster` in the chain, or -1. */
  indexOf(cluster: number): number {
    for (let run = 0; run < this.firsts.length; run++) {
      const index = this.indexes[run] + cluster - this.firsts[run];
      if (index >= this.indexes[run] && index < (this.indexes[run + 1] ?? this.length)) return index;
    }
    return -1;
  }

  /**
   * Follows the FAT from `start`, or from what is known, until there are `limit` clusters, the chain ends, or
   * it reaches a cluster that it `stopsAt`. Returns the damage that stopped it, if any; every cluster it keeps is there once.
   */
  follow(table: Table, start: number, limit: number, stopsAt?: (cluster: number) => boolean): Damage | undefined {
    if (this.length === 0) {
      if (!table.isCluster(start))
        return { isLoop: false, message: `its first cluster, ${start}, is outside the volume` };
      this.append(start, 1);
    }
    const known = this.length;
    let damage: Damage | undefined;
    // Brent's method: a loop comes back to the landmark, which moves on at every power of two.
    for (let cluster = this.tail, landmark = cluster; this.length < limit;) {
      const steps = stopsAt ? 0 : Math.min(table.stepsInLine(cluster), limit - this.length);
      const next = steps > 0 ? cluster + steps : table.get(cluster);
      if (!table.isCluster(next)) {
        if (!table.isEnd(next)) damage = { isLoop: false, message: table.describeBadLink(cluster, next) };
        break;
      }
      const first = steps > 0 ? cluster + 1 : next;
      const magnitude = Math.clz32(this.length);
      this.append(first, next - first + 1);
      if ((first <= landmark && landmark <= next) || stopsAt?.(next)) break;
      if (Math.clz32(this.length) !== magnitude) landmark = next;
      cluster = next;
    }
    return (this.length > known ? this.cutLoop() : undefined) ?? damage;
  }

  /** Once a chain repeats a cluster it repeats all later ones, so it is enough to look for the tail. */
  private cutLoop(): Damage | undefined {
    const isRepeat = (index: number): boolean => this.indexOf(this.clusterAt(index)) < index;
    let high = this.length - 1;
    if (!isRepeat(high)) return undefined;
    for (let low = 0; low < high;) {
      const middle = (low + high) >>> 1;
      if (isRepeat(middle)) high = middle;
      else low = middle + 1;
    }
    const repeated = this.clusterAt(high);
    this.truncate(high);
    return { isLoop: true, message: `cluster ${this.tail} loops back to cluster ${repeated}` };
  }

  private runAt(index: number): number {
    let low = 0;
    for (let high = this.indexes.length - 1; low < high;) {
      const middle = (low + high + 1) >>> 1;
      if (this.indexes[middle] <= index) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}

/**
 * One thread's chains, by first cluster. Growth leaves what is known true, so only cutting or freeing a
 * chain makes the threads read it again, which a shared generation number tells them.
 */
export class Chains {
  private readonly generations: Int32Array;
  /** Beside each generation: a chain's first cluster, and how many are known to follow it in line. */
  private readonly firstRuns: Int32Array;
  private readonly kept = new Map<number, Chain>();

  constructor(
    private readonly table: Table,
    memory: SharedMemory,
  ) {
    this.generations = memory.int32('fat chain generations', 1 << GENERATION_BITS);
    this.firstRuns = memory.int32('fat first runs', 2 << GENERATION_BITS);
  }

  /** The chain with at least `needed` clusters unless it ends before. If the FAT is read, it is up to `limit`. */
  reach(start: number, needed: number, limit: number): Chain {
    const { firstRuns } = this;
    const at = generationIndex(start);
    const generation = this.generations[at];
    let chain = this.kept.get(start);
    if (chain?.generation !== generation) {
      if (this.kept.size >= MAX_KEPT_CHAINS) this.kept.clear();
      this.kept.set(start, (chain = new Chain(generation)));
      // Most files are one run, which then only one thread has to follow.
      if (start !== 0 && firstRuns[2 * at] === start) chain.append(start, firstRuns[2 * at + 1]);
    }
    if (chain.length >= needed) return chain;
    // Dropped while it is read: after a read error it may hold a loop that was not yet cut.
    this.kept.delete(start);
    const damage = chain.follow(this.table, start, limit);
    this.kept.set(start, chain);
    if (chain.length > 0 && limit !== Infinity) {
      firstRuns[2 * at] = start;
      firstRuns[2 * at + 1] = chain.consecutiveAt(0);
    }
    if (damage && chain.length < needed)
      throw new ErrnoError(EIO, `the chain at cluster ${start} is damaged: ${damage.message}`);
    return chain;
  }

  invalidate(start: number): void {
    this.generations[generationIndex(start)]++;
    this.firstRuns[2 * generationIndex(start)] = 0;
  }

  invalidateAll(): void {
    for (let i = 0; i < this.generations.length; i++) this.generations[i]++;
    this.firstRuns.fill(0);
  }
}

const generationIndex = (start: number): number => Math.imul(start, 0x9e3779b1) >>> (32 - GENERATION_BITS);
