import { FIRST_CLUSTER, FS_INFO_SIGNATURES, FsInfo, isMediaByte, UNKNOWN_COUNT } from '../boot-sector.js';
import type { Structures } from '../structures.js';
import { type Inspection, Stage } from './inspection.js';

const MEDIA_BITS = 0xff;

export function checkTableStart(inspection: Inspection): void {
  const { geometry, table } = inspection.structures;
  const head = table.get(0);
  if ((head | MEDIA_BITS) === table.end && isMediaByte(head & MEDIA_BITS)) return;
  const problem = inspection.report(
    'bad-header',
    `the FAT starts with 0x${head.toString(16)}, not with the media byte`,
  );
  inspection.plan(problem, Stage.TABLES, () => table.set(0, (table.end & ~MEDIA_BITS) | geometry.media));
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
