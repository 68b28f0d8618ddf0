import { ErrnoError } from '../../kos/edge/errno-error.js';
import { ENOSPC } from '../../kos/edge/errno.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import type { BlockCache } from '../disk/block-cache.js';
import { FIRST_CLUSTER, FS_INFO_SIGNATURES, FsInfo, type Geometry, UNKNOWN_COUNT } from './boot-sector.js';
import { freeRuns, type Run, RunList } from './free-runs.js';
import { FREE, type Table } from './table.js';

/**
 * Where the search for free clusters goes on; the free count by our own counting, and by FSInfo's word; and how
 * often clusters were freed.
 */
const State = { CURSOR: 0, COUNTED: 1, HINTED: 2, FREEINGS: 3 } as const;
/** With a run of this many clusters at the cursor, the rest of a large FAT is not worth reading yet. */
const PLENTY = 1 << 19;

/** Hands out and takes back clusters. Only the FAT decides what is free: FSInfo is kept up, never relied on. */
export class Allocator {
  /** An unknown count is NaN, which stays so under arithmetic. */
  private readonly state: Float64Array;
  private runList: RunList | undefined;
  /** `State.FREEINGS` when `runList` was made from the whole FAT. */
  private listedAt = NaN;

  constructor(
    private readonly cache: BlockCache,
    private readonly geometry: Geometry,
    private readonly table: Table,
    memory: SharedMemory,
  ) {
    this.state = memory.float64('fat allocator', Object.keys(State).length);
    if (memory.isNew) this.state.set([FIRST_CLUSTER, NaN, NaN]);
  }

  loadHints(): void {
    const info = this.readInfo();
    if (!info) return;
    if (this.table.isCluster(info.lastAllocated)) this.state[State.CURSOR] = info.lastAllocated;
    this.setHint(info.freeClusters);
  }

  setHint(freeClusters: number): void {
    this.state[State.HINTED] = freeClusters === UNKNOWN_COUNT ? NaN : freeClusters;
  }

  storeHints(): void {
    const info = this.readInfo();
    if (!info) return;
    const hinted = this.state[State.HINTED];
    const freeClusters = hinted >= 0 && hinted <= this.geometry.clusterEnd - FIRST_CLUSTER ? hinted : UNKNOWN_COUNT;
    const lastAllocated = this.state[State.CURSOR];
    if (freeClusters === info.freeClusters && lastAllocated === info.lastAllocated) return;
    FsInfo.write(this.cache.bytes, this.cache.edit(this.geometry.infoOffset), { freeClusters, lastAllocated });
  }

  /** The FSInfo sector, if the volume has a valid one. */
  readInfo(): ReturnType<typeof FsInfo.read> | undefined {
    if (!this.geometry.infoOffset) return undefined;
    const info = FsInfo.read(this.cache.bytes, this.cache.peek(this.geometry.infoOffset));
    const { leadSignature, signature } = FS_INFO_SIGNATURES;
    return info.leadSignature === leadSignature && info.signature === signature ? info : undefined;
  }

  /** Reads the whole FAT the first time. */
  countFree(): number {
    if (Number.isNaN(this.state[State.COUNTED])) {
      let free = 0;
      for (const { count } of freeRuns(this.table, FIRST_CLUSTER, this.geometry.presentEnd)) free += count;
      this.setCounted(free);
    }
    return this.state[State.COUNTED];
  }

  /** The start of `count` consecutive free clusters, if the volume has them. */
  findRun(count: number): number | undefined {
    const { state, table } = this;
    const end = this.geometry.presentEnd;
    if (!this.runList) {
      const from = this.edgeOfRun();
      const near = [...freeRuns(table, from, Math.min(end, from + 2 * PLENTY))];
      this.runList = new RunList(table, near.some((run) => run.count >= PLENTY) ? near : []);
    }
    const found = this.runList.bestFit(count);
    if (found !== undefined || this.listedAt === state[State.FREEINGS]) return found;
    this.runList = new RunList(table, freeRuns(table, FIRST_CLUSTER, end));
    this.listedAt = state[State.FREEINGS];
    return this.runList.bestFit(count);
  }

  /** Makes the next allocation start at this free cluster. */
  aimAt(cluster: number): void {
    this.state[State.CURSOR] = cluster;
  }

  /** Throws ENOSPC unless `count` clusters are free. */
  require(count: number): void {
    if (count > this.countFree()) throw this.shortage(count);
  }

  /** Makes a chain of `count` clusters that nothing points to yet, right behind `tail` if there is room. */
  allocate(count: number, tail = 0): Run[] {
    const end = this.geometry.presentEnd;
    const follows = tail > 0 && tail + 1 < end && this.table.get(tail + 1) === FREE;
    const runs = this.findFree(count, follows ? tail + 1 : Math.min(this.state[State.CURSOR], end));
    this.claim(runs);
    return runs;
  }

  /** Allocates one cluster: one that `suits`, if any does. */
  allocateOne(suits: (cluster: number) => boolean): number {
    const end = this.geometry.presentEnd;
    let [{ first }] = this.findFree(1, Math.min(this.edgeOfRun(), end));
    if (!suits(first)) {
      let other = this.table.seek(FIRST_CLUSTER, end, true);
      while (other < end && !suits(other)) other = this.table.seek(other + 1, end, true);
      if (other < end) first = other;
    }
    this.claim([{ first, count: 1 }]);
    return first;
  }

  /** Chains free runs, and gives the last cluster the value `last`. */
  claim(runs: Run[], last = this.table.end): void {
    try {
      runs.forEach(({ first, count }, i) => {
        this.table.setRun(first, count, i + 1 < runs.length ? runs[i + 1].first : last);
        this.noteFreed(first, -count);
        this.state[State.CURSOR] = first + count - 1;
      });
    } catch (error) {
      // An unknown number of clusters has leaked.
      this.forgetCounts();
      throw error;
    }
  }

  /** Frees up to `limit` clusters of a chain. It stops at damage, and a loop ends at the cluster freed first. */
  free(start: number, limit: number): void {
    const { table } = this;
    for (let cluster = start, freed = 0; freed < limit && table.isCluster(cluster); freed++) {
      const next = table.get(cluster);
      if (next === FREE || next === table.bad) return;
      table.set(cluster, FREE);
      this.noteFreed(cluster, 1);
      cluster = next;
    }
  }

  /** Keeps the counts true when `count` clusters at `cluster` were freed, or taken if it is negative. */
  noteFreed(cluster: number, count: number): void {
    if (count > 0) this.state[State.FREEINGS]++;
    this.state[State.HINTED] += count;
    if (cluster < this.geometry.presentEnd) this.state[State.COUNTED] += count;
  }

  forgetCounts(): void {
    this.state[State.FREEINGS]++;
    this.state[State.COUNTED] = this.state[State.HINTED] = NaN;
  }

  /** The cursor, unless a deletion has left it inside a free run, which an allocation there would cut in two. */
  private edgeOfRun(): number {
    const cursor = this.state[State.CURSOR];
    const isInside = cursor > FIRST_CLUSTER && this.table.get(cursor - 1) === FREE && this.table.get(cursor) === FREE;
    return isInside ? FIRST_CLUSTER : cursor;
  }

  private setCounted(free: number): void {
    this.state[State.COUNTED] = free;
    if (this.geometry.presentEnd === this.geometry.clusterEnd) this.state[State.HINTED] = free;
  }

  private findFree(count: number, from: number): Run[] {
    if (!(count > this.state[State.COUNTED])) {
      const runs: Run[] = [];
      let missing = this.collect(runs, count, from, this.geometry.presentEnd);
      missing = this.collect(runs, missing, FIRST_CLUSTER, from);
      if (missing === 0) return runs;
      this.setCounted(count - missing);
    }
    throw this.shortage(count);
  }

  private shortage(count: number): ErrnoError {
    const free = this.state[State.COUNTED];
    const { clusterBytes } = this.geometry;
    return new ErrnoError(
      ENOSPC,
      `the volume is full: ${count * clusterBytes} bytes needed, ${free * clusterBytes} free`,
    );
  }

  /** Adds free runs from a range, and returns how many of the `wanted` clusters are still missing. */
  private collect(runs: Run[], wanted: number, from: number, to: number): number {
    for (let cluster = from; wanted > 0;) {
      const first = this.table.seek(cluster, to, true);
      if (first >= to) break;
      cluster = this.table.seek(first + 1, Math.min(to, first + wanted), false);
      runs.push({ first, count: cluster - first });
      wanted -= cluster - first;
    }
    return wanted;
  }
}
