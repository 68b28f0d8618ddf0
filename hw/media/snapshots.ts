import { SECTOR_SIZE } from '../protocol/registers.js';
import { checkBytes } from '../support/checks.js';
import { BaseSums, type BaseMark } from './base-mark.js';
import { History, type Version } from './history.js';
import { flush, pieces, readFrom, runLater, runNow, Turns, writeTo, type Job } from './job.js';
import { checkAccess, checkMedia, checkRange, type AsyncCalls, type AsyncMedia, type Media } from './media.js';
import { packChanges, SavedChangesError, unpackChanges } from './saved-changes.js';
import { SectorMap } from './sector-map.js';

/** A mark for what a disk held at one instant. Only the medium that made it knows it. */
export interface Snapshot {
  readonly id: number;
}

interface Snapshots {
  snapshot(): Snapshot;
  /** Every mark stays good, the later ones too. */
  restore(mark: Snapshot): void;
  release(mark: Snapshot): void;
}

export interface SnapshotMedia extends Media, Snapshots {
  /** How the disk now differs from its base. Marks are not saved. */
  saveChanges(): Uint8Array;
  /** Writes the changes into the base and flushes it. If it throws, nothing is lost and it can be run again. */
  commit(): void;
}

/** The same over an asynchronous base, where whatever needs the base gives a promise. */
export interface AsyncSnapshotMedia extends AsyncMedia, Snapshots {
  /** Rejects if the saved changes are of another base, and so does every call that gives a promise. */
  readonly ready: Promise<void>;
  saveChanges(): Promise<Uint8Array>;
  commit(): Promise<void>;
}

abstract class Overlay implements Media, Snapshots {
  readonly sectors: number;
  /** Counts the times that sectors may have left `changes`. */
  protected removals = 0;
  private readonly history: History;
  private readonly versions = new Map<Snapshot, Version>();
  private readonly sums: BaseSums;
  private marks = 0;

  constructor(
    protected readonly base: Media,
    protected readonly changes: SectorMap,
  ) {
    this.sectors = base.sectors;
    this.history = new History(changes);
    this.sums = new BaseSums(base);
  }

  read(lba: number, count: number, into: Uint8Array): void {
    checkAccess(this, lba, count, into);
    const { base, changes } = this;
    const end = lba + count;
    for (let gap = changes.nextGap(lba, end); gap; gap = changes.nextGap(gap.lba + gap.count, end)) {
      const start = (gap.lba - lba) * SECTOR_SIZE;
      const length = gap.count * SECTOR_SIZE;
      const part = length === into.length ? into : into.subarray(start, start + length);
      base.read(gap.lba, gap.count, part);
      changes.fill(gap.lba, part);
    }
    changes.copyTo(lba, count, into);
  }

  write(lba: number, count: number, from: Uint8Array): void {
    checkAccess(this, lba, count, from);
    this.history.write(lba, from.subarray(0, count * SECTOR_SIZE));
  }

  flush(): void {}

  snapshot(): Snapshot {
    const mark = { id: ++this.marks };
    this.versions.set(mark, this.history.hold());
    return mark;
  }

  restore(mark: Snapshot): void {
    this.history.restore(this.versionOf(mark));
    this.removals++;
  }

  release(mark: Snapshot): void {
    this.history.release(this.versionOf(mark));
    this.versions.delete(mark);
  }

  protected *check(mark: BaseMark | undefined): Job {
    if (mark && !(yield* this.sums.matches(mark, this.frozenChanges()))) {
      throw new SavedChangesError('they are for another base, or the base has changed since');
    }
  }

  protected *save(): Job<Uint8Array> {
    const changes = this.frozenChanges();
    return packChanges(this.sectors, yield* this.sums.mark(changes), changes);
  }

  /** The changes stay until the base has flushed them all, so the disk reads the same wherever this stops. */
  protected *writeIntoBase(): Job {
    const { base, history } = this;
    const changes = this.frozenChanges();
    const runs = [...pieces(changes.runs())];
    if (!history.isEmpty) {
      const originals = new SectorMap();
      for (const run of runs) originals.set(run.lba, yield* readFrom(base, run));
      history.pin(originals);
    }
    for (const run of runs) {
      this.sums.forget(run);
      yield* writeTo(base, run.lba, changes.copyOf(run));
    }
    yield* flush(base);
    this.changes.deleteSame(changes);
    this.removals++;
  }

  /** The changes as they are now, for a job that the guest may overtake. */
  private frozenChanges(): SectorMap {
    return this.base.async ? this.changes.clone() : this.changes;
  }

  private versionOf(mark: Snapshot): Version {
    const version = this.versions.get(mark);
    if (!version) throw new TypeError("the mark has been released, or did not come from this medium's snapshot()");
    return version;
  }
}

class SyncOverlay extends Overlay implements SnapshotMedia {
  constructor(base: Media, changes: SectorMap, mark?: BaseMark) {
    super(base, changes);
    runNow(this.check(mark));
  }

  saveChanges(): Uint8Array {
    return runNow(this.save());
  }

  commit(): void {
    runNow(this.writeIntoBase());
  }
}

class AsyncOverlay extends Overlay implements AsyncSnapshotMedia {
  readonly ready: Promise<void>;
  readonly async: AsyncCalls = {
    read: (lba, count) => this.readLater(lba, count),
    // The data is taken within the call, so that a snapshot or a restore after it comes after it.
    write: async (lba, bytes) => {
      this.write(lba, bytes.length / SECTOR_SIZE, bytes);
      await this.ready;
    },
    flush: () => this.ready,
  };
  private readonly turns = new Turns();
  private isChecked: boolean;

  constructor(base: Media, changes: SectorMap, mark?: BaseMark) {
    super(base, changes);
    this.isChecked = !mark;
    this.ready = runLater(this.check(mark));
    // A host that never looks at `ready` hears of the refusal from the other calls.
    this.ready.then(
      () => (this.isChecked = true),
      () => {},
    );
  }

  saveChanges(): Promise<Uint8Array> {
    return this.inTurn(this.save());
  }

  commit(): Promise<void> {
    return this.inTurn(this.writeIntoBase());
  }

  private inTurn<Result>(job: Job<Result>): Promise<Result> {
    return this.turns.take(() => (this.isChecked ? runLater(job) : this.ready.then(() => runLater(job))));
  }

  private async readLater(lba: number, count: number): Promise<Uint8Array> {
    checkRange(this.sectors, lba, count);
    if (!this.isChecked) await this.ready;
    const bytes = new Uint8Array(count * SECTOR_SIZE);
    // A restore or a commit meanwhile changes what is needed of the base.
    for (let removals; removals !== this.removals;) {
      removals = this.removals;
      const gap = this.changes.nextGap(lba, lba + count);
      // One request to the end is quicker than one for each gap.
      if (gap) bytes.set(await this.base.async!.read(gap.lba, lba + count - gap.lba), (gap.lba - lba) * SECTOR_SIZE);
    }
    this.changes.copyTo(lba, count, bytes);
    return bytes;
  }
}

/**
 * A disk that can go back in time. Its changes live in memory, and `base` is only read until `commit`.
 * `saved`, from `saveChanges`, is refused if it is damaged or of another base.
 */
export function snapshotMedia(base: AsyncMedia, saved?: Uint8Array): AsyncSnapshotMedia;
export function snapshotMedia(base: Media, saved?: Uint8Array): SnapshotMedia;
export function snapshotMedia(base: Media, saved?: Uint8Array): SnapshotMedia | AsyncSnapshotMedia {
  checkMedia('base', base);
  if (saved !== undefined) checkBytes('saved changes', saved);
  const loaded = saved && unpackChanges(base.sectors, saved);
  return new (base.async ? AsyncOverlay : SyncOverlay)(base, loaded?.changes ?? new SectorMap(), loaded?.mark);
}
