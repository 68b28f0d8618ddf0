import { SECTOR_BYTES } from '../../../kos/blocks/sector-device.js';
import { FIRST_CLUSTER, FS_INFO_SIGNATURES, FsInfo, isMediaByte, UNKNOWN_COUNT, WIDTHS } from '../boot-sector.js';
import type { Structures } from '../structures.js';
import { type Inspection, Stage } from './inspection.js';

const COMPARED_BYTES = 256 * 1024;
const MEDIA_BITS = 0xff;

/** Chooses the FAT to believe, which is the first that starts as a FAT does, and compares the others with it. */
export function checkTables(inspection: Inspection): void {
  const { structures } = inspection;
  const { geometry, table } = structures;
  const startsWell = (offset: number): boolean => {
    const head = table.get(0, offset);
    return (head | MEDIA_BITS) === table.end && isMediaByte(head & MEDIA_BITS);
  };
  table.active = geometry.tables.find(startsWell) ?? table.active;
  const believed = geometry.tables.indexOf(table.active) + 1;
  geometry.tables.forEach((offset, index) => {
    if (offset === table.active || !compareTable(structures, offset, false)) return;
    const problem =
      index === 0
        ? inspection.report('bad-header', `FAT 1 is damaged from its start, so FAT ${believed} was used`)
        : inspection.report('stale-copy', `FAT ${index + 1} differs from FAT ${believed}`);
    inspection.plan(problem, Stage.TABLES, () => compareTable(structures, offset, true));
  });
  if (!startsWell(table.active)) {
    const problem = inspection.report(
      'bad-header',
      `the FAT starts with 0x${table.get(0).toString(16)}, not with the media byte`,
    );
    inspection.plan(problem, Stage.TABLES, () => table.set(0, (table.end & ~MEDIA_BITS) | geometry.media));
  }
}

/** True if the FAT at `offset` differs from the active one. With `overwrite` it no longer does. */
function compareTable({ cache, geometry, table }: Structures, offset: number, overwrite: boolean): boolean {
  const length = Math.ceil((geometry.clusterEnd * WIDTHS[geometry.type].bits) / 8 / SECTOR_BYTES) * SECTOR_BYTES;
  const [active, other] = [0, 1].map(() => Buffer.allocUnsafe(Math.min(length, COMPARED_BYTES)));
  let differs = false;
  for (let done = 0; done < length && (overwrite || !differs); done += COMPARED_BYTES) {
    const piece = Math.min(length - done, COMPARED_BYTES);
    cache.read(table.active + done, active, 0, piece);
    cache.read(offset + done, other, 0, piece);
    if (active.compare(other, 0, piece, 0, piece) === 0) continue;
    differs = true;
    if (overwrite) cache.write(offset + done, active, 0, piece, false);
  }
  return differs;
}

export function isDirty(structures: Structures): boolean {
  const { table } = structures;
  return structures.isBootSectorDirty || (table.get(1) & table.cleanBit) !== table.cleanBit;
}

export function checkDirtyFlags(inspection: Inspection): void {
  const { structures } = inspection;
  if (!isDirty(structures)) return;
  inspection.plan(inspection.report('dirty-flag', 'the volume was not unmounted cleanly'), Stage.COUNTERS, () => {
    structures.isBootSectorDirty = false;
    if (structures.table.cleanBit) structures.table.set(1, structures.table.end);
  });
}

export function checkFsInfo(inspection: Inspection): void {
  const { allocator, cache, geometry } = inspection.structures;
  if (!geometry.infoOffset) return;
  const info = allocator.readInfo();
  const rewrite = (): void => {
    allocator.forgetCounts();
    const freeClusters = allocator.countFree();
    const lastAllocated = info?.lastAllocated ?? FIRST_CLUSTER;
    FsInfo.write(cache.bytes, cache.edit(geometry.infoOffset), { ...FS_INFO_SIGNATURES, freeClusters, lastAllocated });
  };
  let fault: string | undefined;
  if (info?.trailSignature !== FS_INFO_SIGNATURES.trailSignature) {
    fault = 'the FSInfo sector lacks its signatures';
  } else if (info.freeClusters !== UNKNOWN_COUNT && info.freeClusters !== allocator.countFree()) {
    fault = `FSInfo counts ${info.freeClusters} free clusters, but there are ${allocator.countFree()}`;
  }
  if (fault) inspection.plan(inspection.report('stale-counter', fault), Stage.COUNTERS, rewrite);
  else if (inspection.problems.length > 0) inspection.planUpkeep(Stage.COUNTERS, rewrite);
}
