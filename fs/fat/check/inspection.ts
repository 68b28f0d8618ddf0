import { ErrnoError } from '../../../kos/edge/errno-error.js';
import { ENOSPC } from '../../../kos/edge/errno.js';
import { SharedMemory } from '../../../threads/shared-memory.js';
import { BlockCache } from '../../disk/block-cache.js';
import type { Problem, ProblemKind } from '../../disk/driver.js';
import { makeProblem, type Toll } from '../../disk/findings.js';
import { NameIndex } from '../../disk/name-index.js';
import { Catalog } from '../catalog.js';
import type { Chain } from '../chains.js';
import type { Directory, Entry } from '../directory.js';
import { EntryWriter } from '../entry-writer.js';
import { Structures } from '../structures.js';
import type { Reading } from './reading.js';

/**
 * The order of repairs, with a commit after each stage. Shared clusters are copied before any directory is
 * changed, since a directory may be what shares them. Whatever needs a new entry waits for the freed space.
 */
export const Stage = { TABLES: 0, CHAINS: 1, COPIES: 2, ENTRIES: 3, SWEEP: 4, NEW_ENTRIES: 5, COUNTERS: 6 } as const;
export type Stage = (typeof Stage)[keyof typeof Stage];

/** A directory that the check has reached. */
export interface Folder {
  directory: Directory;
  path: string;
  parent?: Folder;
  /** Its entry in `parent`. */
  entry?: Entry;
  /** True for a directory that has lost its entry, and so has dots but no parent. */
  isOrphan?: boolean;
}

/** One bit for each cluster: 32 MiB for the largest FAT, and only the pages that are touched. */
export class ClusterSet {
  private readonly bits: Uint8Array;

  constructor(clusterEnd: number) {
    this.bits = new Uint8Array(Math.ceil(clusterEnd / 8));
  }

  has(cluster: number): boolean {
    return (this.bits[cluster >>> 3] & (1 << (cluster & 7))) !== 0;
  }

  add(cluster: number): void {
    this.bits[cluster >>> 3] |= 1 << (cluster & 7);
  }

  addChain(chain: Chain, length = chain.length): void {
    for (let index = 0; index < length; index++) this.add(chain.clusterAt(index));
  }

  /** The index of the chain's first cluster that is in the set, or the chain's length. */
  firstIn(chain: Chain): number {
    let index = 0;
    while (index < chain.length && !this.has(chain.clusterAt(index))) index++;
    return index;
  }
}

/** The state of one check. It reads the whole volume before it mends anything, so both modes find the same. */
export class Inspection {
  readonly problems: Problem[] = [];
  readonly structures: Structures;
  readonly toll: Toll = { bytes: 0, broken: 0, whole: 0 };
  /** The clusters that belong to a file or directory. */
  readonly claimed: ClusterSet;
  /** Set when part of the tree could not be read, so that unclaimed clusters may well have an owner. */
  isIncomplete = false;
  /** Set when damage has cut data off. Lost clusters are then saved rather than freed. */
  hasCutOffData = false;
  private readonly mends: { problem: Problem; stage: Stage; mend: () => void }[] = [];
  private readonly memory = new SharedMemory();

  constructor(
    readonly reading: Reading,
    codePage: number | undefined,
  ) {
    const { memory } = this;
    this.structures = new Structures(reading, new BlockCache(reading, memory), memory, {
      boot: reading.boot,
      codePage,
    });
    this.claimed = new ClusterSet(reading.geometry.clusterEnd);
  }

  /** How many findings a power cut cannot explain. */
  get damage(): number {
    return this.problems.filter(({ harmless, kind }) => !harmless && kind !== 'lost-blocks').length;
  }

  /** Takes over a finding that storing the reading repairs. */
  adopt(problem: Problem): void {
    this.problems.push(problem);
    this.hasCutOffData ||= !problem.harmless;
    this.plan(problem, Stage.TABLES, () => {});
  }

  /** `path` is '' for the root. */
  report(kind: ProblemKind, message: string, path?: string): Problem {
    const problem = makeProblem(kind, message, path);
    this.problems.push(problem);
    return problem;
  }

  plan(problem: Problem, stage: Stage, mend: () => void): void {
    this.mends.push({ problem, stage, mend });
  }

  /** Plans a step that follows from the others and is no finding of its own. */
  planUpkeep(stage: Stage, mend: () => void): void {
    this.plan(makeProblem('stale-counter', ''), stage, mend);
  }

  /** A repair that finds no room leaves its problem unrepaired. Any other error stops them all. */
  repair(): void {
    const { cache } = this.structures;
    const failed = new Set<Problem>();
    let current: Stage = Stage.TABLES;
    for (const { problem, stage, mend } of this.mends.toSorted((a, b) => a.stage - b.stage)) {
      if (stage !== current || cache.isCrowded) cache.commit();
      if (stage !== current) this.structures.chains.invalidateAll();
      current = stage;
      try {
        mend();
      } catch (error) {
        if (!(error instanceof ErrnoError && error.errno === ENOSPC)) throw error;
        failed.add(problem);
        problem.message += ` (not repaired: ${error.message})`;
      }
    }
    cache.commit();
    for (const { problem } of this.mends) problem.repaired = !failed.has(problem);
  }

  /** For adding entries. It knows nothing of earlier repairs, so each takes its own. */
  newWriter(): { writer: EntryWriter; catalog: Catalog } {
    const { structures } = this;
    const names = new NameIndex(this.memory);
    names.clear();
    const catalog = new Catalog(names, structures.codePage);
    const writer = new EntryWriter(structures, catalog, {
      sync: () => structures.cache.commit(),
      withSpace: (allocate) => allocate(),
    });
    return { writer, catalog };
  }
}
