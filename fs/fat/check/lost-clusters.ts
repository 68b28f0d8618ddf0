import { ignoreFailure } from '../../../kos/edge/errno-error.js';
import { isBlankSlot, startOfRemains } from '../behind-end.js';
import { FIRST_CLUSTER } from '../boot-sector.js';
import { Directory } from '../directory.js';
import { Attribute, DOT_NAMES, MAX_FILE_BYTES, putStart, ShortSlot, SLOT_BYTES } from '../slots.js';
import { packStamp } from '../stamps.js';
import { FREE } from '../table.js';
import { isDirty } from './bookkeeping.js';
import { ClusterSet, type Inspection, Stage } from './inspection.js';
import type { TreeCheck } from './tree.js';

/** As many as the names FILE0000.CHK to FILE9999.CHK. */
const FOUND_ENTRIES = 10000;
const LARGE_LEAK_BYTES = 1 << 20;
/** A cut in a volume's very first commit leaves a blank root too. */
const SMALL_LEAK_CLUSTERS = 8;
const NO_TIME = packStamp([1980, 1, 1, 0, 0, 0]);

interface LostChain {
  start: number;
  /** 0 for a directory, whose chain has been checked. */
  clusters: number;
}

/** How many clusters are lost, and the stretch of the volume that holds them. */
interface Lost {
  count: number;
  first: number;
  end: number;
}

function forEachLost(
  { structures, claimed }: Inspection,
  visit: (cluster: number, next: number) => void,
  within?: Lost,
): void {
  const { table } = structures;
  const end = within?.end ?? structures.geometry.clusterEnd;
  for (let cluster = table.seek(within?.first ?? FIRST_CLUSTER, end, false); cluster < end;) {
    for (const runEnd = table.seek(cluster, end, true); cluster < runEnd; cluster++) {
      if (claimed.has(cluster)) continue;
      const next = table.get(cluster);
      if (next !== table.bad) visit(cluster, next);
    }
    cluster = table.seek(cluster, end, false);
  }
}

function chainHeads(inspection: Inspection, lost: Lost): (cluster: number) => boolean {
  const { geometry, table } = inspection.structures;
  const followers = new ClusterSet(geometry.clusterEnd);
  forEachLost(inspection, (_, next) => table.isCluster(next) && followers.add(next), lost);
  return (cluster) => !followers.has(cluster);
}

function countLost(inspection: Inspection): Lost {
  const lost = { count: 0, first: 0, end: 0 };
  forEachLost(inspection, (cluster) => {
    lost.count++;
    lost.first ||= cluster;
    lost.end = cluster + 1;
  });
  return lost;
}

/** The cluster that a lost directory names as its parent; undefined if this is none, or it has nothing to save. */
function parentOfLost({ structures, claimed, hasCutOffData }: Inspection, start: number): number | undefined {
  const head = new Directory(structures, start, (index) => (index === 0 ? start : 0));
  const self = head.nextOfAnyKind(0);
  const parent = self?.slot === 0 && self.shortName === DOT_NAMES[0] && self.start === start && head.parentEntry();
  if (!parent) return undefined;
  for (let entry = head.next(0); entry; entry = head.next(entry.slot + 1)) {
    const owned = startOfRemains(structures, entry.offset);
    if (owned === 0 ? hasCutOffData : owned !== undefined && !claimed.has(owned)) return parent.start;
  }
  return undefined;
}

/** Walks the lost directories, topmost first, so that what lies in them keeps its name. Returns the topmost. */
function adoptLostDirectories(inspection: Inspection, tree: TreeCheck, lost: Lost): number[] {
  const isHead = chainHeads(inspection, lost);
  const parents = new Map<number, number>();
  forEachLost(
    inspection,
    (cluster) =>
      ignoreFailure(() => {
        const parent = isHead(cluster) ? parentOfLost(inspection, cluster) : undefined;
        if (parent !== undefined) parents.set(cluster, parent);
      }),
    lost,
  );
  const adopted: number[] = [];
  for (const isTopmost of [true, false]) {
    for (const [start, parent] of parents) {
      if (inspection.claimed.has(start) || (isTopmost && parents.has(parent))) continue;
      adopted.push(start);
      tree.runFrom(start);
    }
  }
  return adopted;
}

/**
 * Finds clusters that are in use but have no owner. What a power cut leaks is freed. What damage has cut off is
 * saved, and so is a large amount, or all that a blank root once had, on a volume that was not being written to.
 */
export function checkLostClusters(inspection: Inspection, tree: TreeCheck, checkFolders: (from: number) => void): void {
  const { structures, toll } = inspection;
  const { allocator, geometry, table } = structures;
  const sweep = (): void => {
    forEachLost(inspection, (cluster) => table.set(cluster, FREE));
    allocator.forgetCounts();
  };
  const lost = countLost(inspection);
  const { count, first } = lost;
  if (count === 0) return inspection.hasCutOffData ? inspection.planUpkeep(Stage.SWEEP, sweep) : undefined;

  const problem = inspection.report('lost-blocks', `${count} clusters, from cluster ${first} on, belong to no file`);
  const wasIdle = !isDirty(structures);
  const [from, whole] = [tree.folders.length, toll.whole];
  const directories = inspection.hasCutOffData || wasIdle ? adoptLostDirectories(inspection, tree, lost) : [];
  if (directories.length > 0) {
    inspection.hasCutOffData = true;
    checkFolders(from);
    toll.whole = whole;
  }
  const namelessBytes = (directories.length > 0 ? countLost(inspection).count : count) * geometry.clusterBytes;
  if (inspection.hasCutOffData) toll.bytes = Math.max(toll.bytes, namelessBytes);
  problem.harmless = !inspection.hasCutOffData;
  const hasBlankRoot = isBlankSlot(structures, structures.rootDirectory().offsetOf(0));
  const isSuspect = namelessBytes >= LARGE_LEAK_BYTES || (count > SMALL_LEAK_CLUSTERS && hasBlankRoot);
  const saves = inspection.hasCutOffData || inspection.damage > 0 || (wasIdle && isSuspect);
  let saved: LostChain[] = directories.map((start) => ({ start, clusters: 0 }));
  inspection.plan(problem, Stage.SWEEP, () => {
    if (saves) saved = saved.concat(claimLostChains(inspection, lost));
    sweep();
  });
  inspection.plan(problem, Stage.NEW_ENTRIES, () => {
    for (let done = 0; done < saved.length; done += FOUND_ENTRIES) {
      problem.message += `; saved in /${save(inspection, saved.slice(done, done + FOUND_ENTRIES))}`;
    }
  });
}

/** Makes sound chains of the lost clusters, starting from those that no other leads to. */
function claimLostChains(inspection: Inspection, lost: Lost): LostChain[] {
  const { claimed } = inspection;
  const { geometry, table } = inspection.structures;
  const longest = Math.floor(MAX_FILE_BYTES / geometry.clusterBytes);
  const isHead = chainHeads(inspection, lost);
  const isLost = (cluster: number): boolean =>
    table.isCluster(cluster) && !claimed.has(cluster) && ![FREE, table.bad].includes(table.get(cluster));
  const chains: LostChain[] = [];
  const claimFrom = (start: number): void => {
    let [tail, clusters] = [start, 1];
    for (claimed.add(tail); clusters < longest && isLost(table.get(tail)); clusters++)
      claimed.add((tail = table.get(tail)));
    table.set(tail, table.end);
    chains.push({ start, clusters });
  };
  forEachLost(inspection, (cluster) => isHead(cluster) && claimFrom(cluster), lost);
  forEachLost(inspection, claimFrom, lost);
  return chains;
}

/** Returns the name of the new directory. */
function save(inspection: Inspection, chains: LostChain[]): string {
  const { structures } = inspection;
  const { writer, catalog } = inspection.newWriter();
  const slotFor = (attributes: number, start: number, size: number): Uint8Array => {
    const slot = new Uint8Array(SLOT_BYTES);
    ShortSlot.write(slot, 0, { attributes, size, modified: NO_TIME });
    putStart(slot, 0, structures.wide, start);
    return slot;
  };
  const add = (directory: Directory, name: string, makeSlot: () => Uint8Array): void => {
    const spelling = writer.prepare(directory, name);
    writer.insert(directory, writer.findRoom(directory, 1), name, spelling, makeSlot());
  };

  const root = structures.rootDirectory();
  let name = 'FOUND.000';
  for (let serial = 1; catalog.find(root, name); serial++)
    name = `FOUND.${serial.toString(36).toUpperCase().padStart(3, '0')}`;
  let start = 0;
  add(root, name, () => {
    start = writer.allocateCluster();
    const slot = slotFor(Attribute.DIRECTORY, start, 0);
    writer.initialiseDirectory(start, 0, slot);
    return slot;
  });
  chains.forEach((chain, serial) => {
    const { cache, geometry } = structures;
    const isFile = chain.clusters > 0;
    const slot = slotFor(
      isFile ? Attribute.ARCHIVE : Attribute.DIRECTORY,
      chain.start,
      chain.clusters * geometry.clusterBytes,
    );
    if (cache.isCrowded) cache.commit();
    add(structures.directoryAt(start), `${isFile ? 'FILE' : 'DIR'}${String(serial).padStart(4, '0')}.CHK`, () => slot);
    if (isFile) return;
    const adopted = structures.directoryAt(chain.start);
    adopted.setStart(adopted.parentEntry()!, start);
  });
  return name;
}
