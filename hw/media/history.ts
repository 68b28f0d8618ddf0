import { SECTOR_SIZE } from '../protocol/registers.js';
import type { SectorMap } from './sector-map.js';

/** Sectors by LBA. One that is undefined is whatever the base holds. */
type Differences = Map<number, Uint8Array | undefined>;

/** A state of the disk, kept as its differences from a neighbour that is one step nearer to the present. */
export class Version {
  differences: Differences = new Map();
  /** Undefined if the neighbour is the present itself. */
  nearer: Version | undefined;
  farther = new Set<Version>();
  isHeld = true;
}

/**
 * The earlier states of a SectorMap, as a tree whose root is the present. Reads use the map alone, so they never meet
 * the tree. A version that nobody holds stays only where the tree forks, so at most every second one is such.
 */
export class History {
  /** The one neighbour of the present. */
  private last: Version | undefined;

  constructor(private readonly present: SectorMap) {}

  get isEmpty(): boolean {
    return this.last === undefined;
  }

  write(lba: number, from: Uint8Array): void {
    const count = from.length / SECTOR_SIZE;
    this.present.checkRoom(count);
    const differences = this.last?.differences;
    for (let at = lba; differences && at < lba + count; at++) {
      if (!differences.has(at)) differences.set(at, this.present.get(at)?.slice());
    }
    this.present.set(lba, from);
  }

  hold(): Version {
    const version = new Version();
    if (this.last) link(this.last, version);
    return (this.last = version);
  }

  restore(target: Version): void {
    const path = [];
    for (let version: Version | undefined = target; version; version = version.nearer) path.push(version);
    const start = path.pop()!;
    // What was written since the last version is held by nobody.
    for (const [lba, sector] of start.differences) this.put(lba, sector);
    start.differences.clear();
    let current = start;
    for (const next of path.reverse()) {
      const { differences } = next;
      for (const [lba, sector] of differences) {
        differences.set(lba, this.present.get(lba)?.slice());
        this.put(lba, sector);
      }
      next.differences = current.differences;
      current.differences = differences;
      current.farther.delete(next);
      link(current, next);
      current = next;
    }
    target.nearer = undefined;
    this.last = target;
    this.prune(start);
  }

  release(version: Version): void {
    version.isHeld = false;
    this.prune(version);
  }

  /** Makes every state that shows the base at one of these sectors keep it, so that the base may change there. */
  pin(originals: SectorMap): void {
    for (const { lba, count } of originals.runs()) {
      for (let at = lba; at < lba + count; at++) if (!this.present.get(at)) this.present.set(at, originals.get(at)!);
    }
    const copies = new Map<number, Uint8Array | undefined>();
    const versions = this.last ? [this.last] : [];
    for (const { differences, farther } of versions) {
      for (const [lba, sector] of differences) {
        if (sector) continue;
        if (!copies.has(lba)) copies.set(lba, originals.get(lba)?.slice());
        differences.set(lba, copies.get(lba));
      }
      for (const version of farther) versions.push(version);
    }
  }

  private put(lba: number, sector: Uint8Array | undefined): void {
    if (sector) this.present.set(lba, sector);
    else this.present.delete(lba);
  }

  /** Takes out a version that nobody holds and that is no fork. Its one farther neighbour inherits its differences. */
  private prune(version: Version): void {
    if (version.isHeld || version.farther.size > 1) return;
    const { nearer } = version;
    const [heir] = version.farther as Iterable<Version | undefined>;
    nearer?.farther.delete(version);
    if (heir) heir.differences = merge(heir.differences, version.differences);
    if (heir && nearer) link(heir, nearer);
    else if (heir) heir.nearer = undefined;
    if (!nearer) this.last = heir;
    else if (!heir) this.prune(nearer);
  }
}

function link(version: Version, nearer: Version): void {
  version.nearer = nearer;
  nearer.farther.add(version);
}

/** The smaller goes into the larger, so that a mark that is held for long does not make each release dearer. */
function merge(winning: Differences, losing: Differences): Differences {
  if (winning.size < losing.size) {
    for (const [lba, sector] of winning) losing.set(lba, sector);
    return losing;
  }
  for (const [lba, sector] of losing) if (!winning.has(lba)) winning.set(lba, sector);
  return winning;
}
