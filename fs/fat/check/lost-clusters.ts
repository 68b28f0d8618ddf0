import { FIRST_CLUSTER } from '../boot-sector.js';
import type { Directory } from '../directory.js';
import { Attribute, MAX_FILE_BYTES, putStart, ShortSlot, SLOT_BYTES } from '../slots.js';
import { packStamp } from '../stamps.js';
import { FREE } from '../table.js';
import { ClusterSet, type Inspection, Stage } from './inspection.js';

/** As many as the names FILE0000.CHK to FILE9999.CHK. */
const MAX_SAVED_CHAINS = 10000;
const NO_TIME = packStamp([1980, 1, 1, 0, 0, 0]);

interface LostChain {
  start: number;
  clusters: number;
}

function forEachLost({ structures, claimed }: Inspection, visit: (cluster: number, next: number) => void): void {
  const { table } = structures;
  const end = structures.geometry.clusterEnd;
  for (let cluster = table.seek(FIRST_CLUSTER, end, false); cluster < end;) {
    for (const runEnd = table.seek(cluster, end, true); cluster < runEnd; cluster++) {
      if (claimed.has(cluster)) continue;
      const next = table.get(cluster);
      if (next !== table.bad) visit(cluster, next);
    }
    cluster = table.seek(cluster, end, false);
  }
}

/** Finds clusters that are in use but have no owner. After a power cut they are freed; after damage, saved as files. */
export function checkLostClusters(inspection: Inspection): void {
  const { allocator, table } = inspection.structures;
  let count = 0;
  let first = 0;
  forEachLost(inspection, (cluster) => {
    count++;
    first ||= cluster;
  });
  const sweep = (): void => {
    forEachLost(inspection, (cluster) => table.set(cluster, FREE));
    allocator.forgetCounts();
  };
  if (count === 0) return inspection.hasCutOffData ? inspection.planUpkeep(Stage.SWEEP, sweep) : undefined;

  const problem = inspection.report('lost-blocks', `${count} clusters, from cluster ${first} on, belong to no file`);
  let saved: LostChain[] = [];
  inspection.plan(problem, Stage.SWEEP, () => {
    if (inspection.hasCutOffData) saved = claimLostChains(inspection);
    sweep();
  });
  inspection.plan(problem, Stage.NEW_ENTRIES, () => {
    if (saved.length > 0) problem.message += `; saved in /${save(inspection, saved)}`;
  });
}

/** Makes sound chains of the lost clusters, starting from those that no other leads to. */
function claimLostChains(inspection: Inspection): LostChain[] {
  const { claimed } = inspection;
  const { geometry, table } = inspection.structures;
  const longest = Math.floor(MAX_FILE_BYTES / geometry.clusterBytes);
  const followers = new ClusterSet(geometry.clusterEnd);
  forEachLost(inspection, (_, next) => table.isCluster(next) && followers.add(next));
  const isLost = (cluster: number): boolean =>
    table.isCluster(cluster) && !claimed.has(cluster) && ![FREE, table.bad].includes(table.get(cluster));
  const chains: LostChain[] = [];
  const claimFrom = (start: number): void => {
    if (chains.length === MAX_SAVED_CHAINS) return;
    let [tail, clusters] = [start, 1];
    for (claimed.add(tail); clusters < longest && isLost(table.get(tail)); clusters++)
      claimed.add((tail = table.get(tail)));
    table.set(tail, table.end);
    chains.push({ start, clusters });
  };
  forEachLost(inspection, (cluster) => followers.has(cluster) || claimFrom(cluster));
  forEachLost(inspection, claimFrom);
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
    const slot = slotFor(Attribute.ARCHIVE, chain.start, chain.clusters * structures.geometry.clusterBytes);
    if (structures.cache.isCrowded) structures.cache.commit();
    add(structures.directoryAt(start), `FILE${String(serial).padStart(4, '0')}.CHK`, () => slot);
  });
  return name;
}
