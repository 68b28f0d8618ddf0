import { ErrnoError } from '../../kos/edge/errno-error.js';
import { ENOSPC } from '../../kos/edge/errno.js';
import type { Node } from '../volume/format.js';
import { clusterOffset } from './boot-sector.js';
import { type FatFormat, slotOffset } from './fat-format.js';
import type { Run } from './free-runs.js';
import { putStart } from './slots.js';
import type { Structures } from './structures.js';

const COPY_BYTES = 1 << 20;

const clustersIn = (runs: Run[]): number => runs.reduce((sum, { count }) => sum + count, 0);

/**
 * Moves up to `limit` bytes of a file that is not open towards one free run, and returns how many are left.
 *
 * The copy goes to clusters that nothing points to, and its chain ends in the part that has not moved yet. One
 * link or one entry then switches to it, and only after that are the old clusters freed. So the file is whole at
 * every write, and the next step needs no state: the file's first run has room for the rest behind it.
 */
export function defragStep(format: FatFormat, node: Node, limit: number): number {
  const { structures } = format;
  const { allocator, cache, chains, geometry, table } = structures;
  const runs = format.runsOf(node);
  if (runs.length <= 1) return 0;
  format.sync();

  const tail = runs[0].first + runs[0].count - 1;
  const keepsHead = hasRoomBehind(structures, tail, clustersIn(runs.slice(1)));
  const moving = keepsHead ? runs.slice(1) : runs;
  const total = clustersIn(moving);
  const target = keepsHead ? tail + 1 : format.findRun(total);
  if (target === undefined) {
    throw new ErrnoError(ENOSPC, `there is no room to join it: no free run has ${total * geometry.clusterBytes} bytes`);
  }
  // A FAT12 link may lie in two sectors, where it cannot be switched in one write.
  const count = format.type === 'fat12' ? total : Math.min(total, structures.clustersFor(limit));
  format.leaks.noteTaken(count * geometry.clusterBytes);
  const next = copyClusters(structures, moving, target, count);
  allocator.claim([{ first: target, count }], next);
  if (keepsHead) table.link(tail, target);
  else putStart(cache.bytes, cache.editEntry(slotOffset(node)), structures.wide, target);
  chains.invalidate(node.start);
  chains.invalidate(target);
  format.release({ ...node, start: moving[0].first, size: count * geometry.clusterBytes });
  format.sync();
  return (total - count) * geometry.clusterBytes;
}

function hasRoomBehind({ table, geometry }: Structures, tail: number, count: number): boolean {
  const end = tail + 1 + count;
  return !table.straddles(tail) && end <= geometry.presentEnd && table.seek(tail + 1, end, false) === end;
}

/** Copies the first `count` clusters of `runs` to `target`, and returns what follows them in the chain. */
function copyClusters({ cache, geometry, table }: Structures, runs: Run[], target: number, count: number): number {
  const { clusterBytes } = geometry;
  const buffer = new Uint8Array(Math.min(COPY_BYTES, count * clusterBytes));
  let done = 0;
  for (const run of runs) {
    const taken = Math.min(run.count, count - done);
    const [from, to] = [clusterOffset(geometry, run.first), clusterOffset(geometry, target + done)];
    for (let at = 0; at < taken * clusterBytes; at += buffer.length) {
      const length = Math.min(buffer.length, taken * clusterBytes - at);
      cache.read(from + at, buffer, 0, length);
      cache.write(to + at, buffer, 0, length, false);
    }
    if (taken < run.count) return run.first + taken;
    done += taken;
  }
  return table.end;
}
