import { ErrnoError } from '../../../kos/edge/errno-error.js';
import { ENOSPC } from '../../../kos/edge/errno.js';
import { SECTOR_BYTES } from '../../../kos/blocks/sector-device.js';
import type { Problem } from '../../disk/driver.js';
import { pathIn } from '../../disk/findings.js';
import { clusterOffset } from '../boot-sector.js';
import { Chain, type Damage } from '../chains.js';
import { type Entry, isDirectory, isLabel } from '../directory.js';
import { Attribute, putStart, ShortSlot } from '../slots.js';
import type { Structures } from '../structures.js';
import { FREE } from '../table.js';
import { type Inspection, Stage } from './inspection.js';
import type { TreeCheck } from './tree.js';

/** How well a chain agrees with its file's size. In a cross-link the better one keeps the clusters. */
const Fit = { EXACT: 0, LONG: 1, SHORT: 2 } as const;
/** Following every chain twice is normal. Past this many times the volume, chains stop at the first shared cluster. */
const WALKS_ALLOWED = 8;

interface File {
  entry: Entry;
  path: string;
}

/** Checks each file's chain against its size, and claims its clusters. */
export class FileCheck {
  private readonly structures: Structures;
  private stepsLeft: number;
  private copiedClusters = 0;

  constructor(private readonly inspection: Inspection) {
    this.structures = inspection.structures;
    this.stepsLeft = WALKS_ALLOWED * this.structures.geometry.clusterEnd;
  }

  /** Checks the files of the tree's folders from index `from` on. */
  run(tree: TreeCheck, from = 0): void {
    const { toll } = this.inspection;
    // Only files that are fragmented or faulty wait here, so a sound volume needs little memory.
    const waiting: (File & { fit: number; runs: number })[] = [];
    for (const folder of tree.folders.slice(from)) {
      tree.tolerate(folder.path, () => {
        for (const entry of tree.entriesOf(folder)) {
          const file = { entry, path: pathIn(folder.path, entry.name) };
          if (isDirectory(entry)) continue;
          if (!isLabel(entry)) toll.whole++;
          if (entry.start === 0 && entry.size === 0) continue;
          if (isLabel(entry) && !this.isMislabelled(file)) continue;
          const chain = new Chain();
          if (this.stepsLeft > 0) this.follow(entry, chain);
          const fit = this.fitOf(entry, chain);
          const isPlain = fit === Fit.EXACT && chain.runCount === 1;
          if (isPlain && this.inspection.claimed.firstIn(chain) === chain.length) this.claim(file, chain, chain.length);
          else waiting.push({ ...file, fit, runs: chain.runCount });
        }
      });
    }
    const overlong: [File, Chain][] = [];
    for (const file of waiting.sort((a, b) => a.fit - b.fit || a.runs - b.runs)) {
      const chain = this.settle(file);
      if (chain) overlong.push([file, chain]);
    }
    for (const [file, chain] of overlong) this.reportExcess(file, chain);
  }

  /** A label has no content, so one with a size and a chain is a file with a wrong attribute. */
  private isMislabelled({ entry, path }: File): boolean {
    const { cache, table, wide } = this.structures;
    const isFile = entry.size > 0 && table.isCluster(entry.start);
    const problem = this.inspection.report(
      isFile ? 'bad-name' : 'long-chain',
      'it is marked as a label but has a cluster or a size',
      path,
    );
    this.inspection.plan(problem, Stage.ENTRIES, () => {
      const at = cache.editEntry(entry.offset);
      ShortSlot.write(cache.bytes, at, isFile ? { attributes: entry.attributes & ~Attribute.LABEL } : { size: 0 });
      if (!isFile) putStart(cache.bytes, at, wide, 0);
    });
    return isFile;
  }

  private follow(entry: Entry, chain: Chain): Damage | undefined {
    const { table } = this.structures;
    const { claimed } = this.inspection;
    if (entry.size === 0 || entry.start === 0) return undefined;
    const stopsAt = this.stepsLeft > 0 ? undefined : (cluster: number) => claimed.has(cluster);
    const damage = chain.follow(table, entry.start, this.structures.clustersFor(entry.size), stopsAt);
    this.stepsLeft -= chain.length;
    if (chain.length === 0) return damage;
    const { tail } = chain;
    if (table.get(tail) !== table.bad || table.isInUse(tail, table.bad)) return damage;
    chain.truncate(chain.length - 1);
    return { isLoop: false, message: table.describeBadLink(tail, table.bad) };
  }

  private fitOf(entry: Entry, chain: Chain): number {
    const { table } = this.structures;
    if (chain.length < this.structures.clustersFor(entry.size)) return Fit.SHORT;
    return chain.length > 0 && table.isEnd(table.get(chain.tail)) ? Fit.EXACT : Fit.LONG;
  }

  private claim({ entry, path }: File, chain: Chain, length: number): void {
    const { claimed, reading } = this.inspection;
    const { geometry, device } = reading;
    claimed.addChain(chain, length);
    for (let index = 0; geometry.presentEnd < geometry.clusterEnd && index < length; index++) {
      const cluster = chain.clusterAt(index);
      const end =
        clusterOffset(geometry, cluster) + Math.min(geometry.clusterBytes, entry.size - index * geometry.clusterBytes);
      if (end <= device.sectors * SECTOR_BYTES + (device.tail?.length ?? 0)) continue;
      const limit = device.endsBeforeDisk ? 'partition' : 'image';
      this.inspection.report('truncated', `its cluster ${cluster} reaches past the end of the ${limit}`, path);
      return;
    }
  }

  /** Gives the file what no better one has. Returns its chain if only an excess is left to report. */
  private settle(file: File): Chain | undefined {
    const { inspection } = this;
    const { geometry, table } = this.structures;
    const { entry, path } = file;
    const chain = new Chain();
    const damage = this.follow(entry, chain);
    const fit = this.fitOf(entry, chain);
    const own = inspection.claimed.firstIn(chain);
    const size = Math.min(entry.size, chain.length * geometry.clusterBytes);
    this.claim(file, chain, own);
    if (own === chain.length && fit !== Fit.SHORT) return fit === Fit.LONG ? chain : undefined;

    inspection.hasCutOffData = true;
    this.takeToll(entry, chain, own, damage);
    if (own < chain.length) {
      const message = `it shares cluster ${chain.clusterAt(own)} with another file or a directory`;
      this.planCopy(inspection.report('cross-link', message, path), entry, chain, own, size);
    }
    if (fit !== Fit.SHORT) return undefined;
    const kind = !damage ? 'wrong-size' : damage.isLoop ? 'loop' : 'bad-pointer';
    const message = `its size is ${entry.size} bytes, but its chain holds ${size}${damage ? `: ${damage.message}` : ''}`;
    const problem = inspection.report(kind, message, path);
    inspection.plan(problem, Stage.CHAINS, () => own === chain.length && own > 0 && table.set(chain.tail, table.end));
    inspection.plan(problem, Stage.ENTRIES, () => own === chain.length && this.resize(entry, entry.start, size));
    return undefined;
  }

  /** A chain that ends properly may well be whole and the size wrong, so only the lost clusters can tell what it lacks. */
  private takeToll(entry: Entry, chain: Chain, own: number, damage: Damage | undefined): void {
    const { toll } = this.inspection;
    const { allocator, geometry } = this.structures;
    this.copiedClusters += chain.length - own;
    const kept = this.copiedClusters > allocator.countFree() ? own : chain.length;
    const isCredible = damage && chain.length > 0 && entry.size <= geometry.volumeBytes;
    const wanted = isCredible ? entry.size : Math.min(entry.size, chain.length * geometry.clusterBytes);
    toll.whole--;
    if (kept < this.structures.clustersFor(entry.size)) toll.broken++;
    toll.bytes += Math.max(0, wanted - kept * geometry.clusterBytes);
  }

  /** For a chain that does not end with its file. */
  private reportExcess({ entry, path }: File, chain: Chain): void {
    const { inspection } = this;
    const { table } = this.structures;
    if (chain.length === 0) {
      const problem = inspection.report('long-chain', `it is empty but has cluster ${entry.start}`, path);
      return inspection.plan(problem, Stage.ENTRIES, () => this.resize(entry, 0, 0));
    }
    const { tail } = chain;
    const next = table.get(tail);
    const report = (kind: Problem['kind'], how: string): Problem =>
      // A power cut can tear a straddling link into any value, and the file's size makes up for it.
      inspection.report(
        table.straddles(tail) ? 'long-chain' : kind,
        `its chain goes on past its ${entry.size} bytes, ${how}`,
        path,
      );
    let problem: Problem;
    if (next === FREE) problem = inspection.report('unmarked-block', table.describeBadLink(tail, next), path);
    else if (!table.isCluster(next)) problem = report('bad-pointer', `to ${next}, which is outside the volume`);
    else if (chain.indexOf(next) >= 0) problem = report('loop', `back to cluster ${next}`);
    else if (inspection.claimed.has(next)) problem = report('cross-link', `into cluster ${next} of another file`);
    else if (table.get(next) === FREE) problem = report('bad-pointer', `to the free cluster ${next}`);
    else problem = report('long-chain', `to cluster ${next}`);
    inspection.plan(problem, Stage.CHAINS, () => table.set(tail, table.end));
  }

  /** Gives the file a copy of its clusters from index `own` on or, if there is no room, ends it there. */
  private planCopy(problem: Problem, entry: Entry, chain: Chain, own: number, size: number): void {
    const { inspection } = this;
    const { geometry, table } = this.structures;
    let start = entry.start;
    inspection.plan(problem, Stage.CHAINS, () => {
      if (own > 0) table.set(chain.clusterAt(own - 1), table.end);
      // What is to be copied must not be handed out as the place to copy to.
      if (table.get(chain.tail) === FREE) table.set(chain.tail, table.end);
    });
    inspection.plan(problem, Stage.COPIES, () => {
      try {
        const first = this.copy(chain, own);
        if (own > 0) table.link(chain.clusterAt(own - 1), first);
        else start = first;
      } catch (error) {
        if (!(error instanceof ErrnoError && error.errno === ENOSPC)) throw error;
        size = own * geometry.clusterBytes;
        problem.message += `; with no room for a copy, it was cut to ${size} bytes`;
      }
    });
    inspection.plan(problem, Stage.ENTRIES, () => this.resize(entry, start, size));
  }

  private copy(chain: Chain, from: number): number {
    const { allocator, cache, geometry } = this.structures;
    const content = new Uint8Array(geometry.clusterBytes);
    const runs = allocator.allocate(chain.length - from);
    for (const { first, count } of runs) {
      for (let cluster = first; cluster < first + count; cluster++) {
        cache.read(clusterOffset(geometry, chain.clusterAt(from++)), content, 0, content.length);
        cache.write(clusterOffset(geometry, cluster), content, 0, content.length, false);
        this.inspection.claimed.add(cluster);
      }
    }
    return runs[0].first;
  }

  private resize(entry: Entry, start: number, size: number): void {
    const { cache, wide } = this.structures;
    const at = cache.editEntry(entry.offset);
    putStart(cache.bytes, at, wide, size > 0 ? start : 0);
    ShortSlot.fields.size.set(cache.bytes, at, size);
  }
}
