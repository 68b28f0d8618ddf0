import type { Table } from './table.js';

/** Consecutive clusters. */
export interface Run {
  first: number;
  count: number;
}

/** The free runs among the clusters `from`..`to - 1`. */
export function* freeRuns(table: Table, from: number, to: number): Generator<Run> {
  for (let first = table.seek(from, to, true); first < to;) {
    const end = table.seek(first, to, false);
    yield { first, count: end - first };
    first = table.seek(end, to, true);
  }
}

/**
 * One thread's list of free runs, which spares it reading the FAT for every file. The list may be stale, so
 * the FAT has the last word on a run before it is offered.
 */
export class RunList {
  /** Longest first, and of equal ones the earliest last. */
  private readonly runs: Run[];

  constructor(
    private readonly table: Table,
    runs: Iterable<Run>,
  ) {
    this.runs = [...runs].sort((a, b) => b.count - a.count || b.first - a.first);
  }

  /** The start of the shortest run that has `count` clusters: the long ones are kept for files that need them. */
  bestFit(count: number): number | undefined {
    const { table, runs } = this;
    for (let index; (index = this.countAtLeast(count) - 1) >= 0;) {
      const { first, count: listed } = runs[index];
      const taken = table.seek(first, first + count, false);
      if (taken === first + count) return first;
      runs.splice(index, 1);
      const next = table.seek(taken, first + listed, true);
      this.add({ first, count: taken - first });
      this.add({ first: next, count: first + listed - next });
    }
    return undefined;
  }

  private add(run: Run): void {
    if (run.count > 0) this.runs.splice(this.countAtLeast(run.count), 0, run);
  }

  private countAtLeast(count: number): number {
    let low = 0;
    for (let high = this.runs.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (this.runs[middle].count >= count) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
