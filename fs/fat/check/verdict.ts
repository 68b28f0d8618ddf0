// Decides which copies to believe, by checking the whole volume with each.
import { SECTOR_BYTES, type SectorDevice } from '../../../kos/blocks/sector-device.js';
import { BootSector, type Geometry, readGeometry } from '../boot-sector.js';
import { isDirty } from './bookkeeping.js';
import {
  agreeInEssence,
  faultOf,
  misfitOf,
  nearMisses,
  odditiesOf,
  readBackup,
  restoredFrom,
  searchTables,
  tableStarts,
  USUAL_ROOT_SLOTS,
} from './boot-copies.js';
import { inspect } from './inspect.js';
import type { Inspection } from './inspection.js';
import { Reading } from './reading.js';
import { type Belief, blendOn, isBlend } from './table-copies.js';

/** How much worse a near miss may fit its FAT than the boot sector does, for rounding. */
const MISFIT_TOLERANCE = 1.05;

export interface TableVerdict {
  inspection: Inspection;
  /** The copies of the FAT that the inspection did not go by, and that differ. */
  differing: number[];
  /** True if the files are the worse for reading them with FAT 1, as every system does. */
  isFirstTableDamaged: boolean;
}

export interface Verdict extends TableVerdict {
  /** Where the boot sector of the inspection comes from, and what is wrong with the one in sector 0. */
  source: 'sector 0' | 'backup' | 'guess';
  /** Set if the boot sector is wrong, and nothing was found to take its place. */
  isAdrift?: boolean;
  fault?: string;
}

const count = ({ problems }: Inspection, ...kinds: string[]): number =>
  problems.filter(({ kind }) => kinds.includes(kind)).length;
const merit = (inspection: Inspection): number => inspection.toll.whole - inspection.damage;

/** With no file to show for it, having fewer lost clusters proves nothing: they may be all that is left. */
const blemishes = (inspection: Inspection): number =>
  inspection.problems.length - count(inspection, 'dirty-flag', ...(inspection.toll.whole > 0 ? [] : ['lost-blocks']));

/** Positive if `rival` makes more sense of the volume than `holder`, and 0 if nothing tells them apart. */
function compare(rival: Inspection, holder: Inspection): number {
  // What could not be read may be what the holder has over its rival.
  if (holder.isIncomplete && rival.damage > 0) return -1;
  return merit(rival) - merit(holder) || (rival.damage > 0 ? 0 : blemishes(holder) - blemishes(rival));
}

export const holdsTables = (device: SectorDevice, { dataOffset }: Geometry): boolean =>
  dataOffset <= device.sectors * SECTOR_BYTES;

/** FAT 1 stands unless another copy, or a blend of all, does better. KOS keeps only FAT 1 up to date. */
export function judgeTables(device: SectorDevice, boot: Uint8Array, codePage?: number): TableVerdict {
  const inspectWith = (belief: Belief): Inspection => inspect(new Reading(device, boot, belief), codePage);
  const first = inspectWith(0);
  const { tables } = first.reading.geometry;
  let best = first;
  let differing = first.isIncomplete ? [...tables.keys()].slice(1) : first.reading.differingTables();
  for (const belief of differing.length > 0 ? [...differing, blendOn(0), blendOn(differing[0])] : []) {
    if (isBlend(belief) ? best.damage === 0 : blemishes(best) === 0) break;
    const rival = inspectWith(belief);
    if (compare(rival, best) > 0) best = rival;
  }
  if (best.isIncomplete) differing = [];
  else if (best !== first) differing = best.reading.differingTables();
  return { inspection: best, differing, isFirstTableDamaged: merit(best) > merit(first) };
}

/** A wrong number in the only boot sector makes sound files look broken, and mending those would destroy them. */
function guess(
  device: SectorDevice,
  boot: Uint8Array,
  stated: Inspection | undefined,
  codePage?: number,
): Verdict | undefined {
  const geometry = stated?.reading.geometry;
  const worstMisfit = geometry ? misfitOf(geometry) * MISFIT_TOLERANCE : Infinity;
  const misses = [...nearMisses(device, boot)].map((miss) => ({ ...miss, shape: readGeometry(miss.boot, 0) }));
  for (const { boot: varied, difference, shape } of misses.sort(
    (a, b) => Math.round(misfitOf(a.shape)) - Math.round(misfitOf(b.shape)),
  )) {
    if (misfitOf(shape) > worstMisfit) continue;
    const verdict = judgeTables(device, varied, codePage);
    const { inspection } = verdict;
    if (inspection.damage > 0 || count(inspection, 'long-chain') > 0) continue;
    if (stated && (compare(inspection, stated) <= 0 || inspection.toll.whole === 0)) continue;
    // What a power cut may leave needs no other explanation, short of a perfect one.
    if (stated?.damage === 0 && count(inspection, 'lost-blocks', 'orphan-name') > 0) continue;
    // A smaller root would explain away anything behind the end marker.
    const hidesSlots =
      geometry && shape.rootSlots < geometry.rootSlots && USUAL_ROOT_SLOTS.includes(geometry.rootSlots);
    if (hidesSlots && inspection.toll.whole <= stated.toll.whole) continue;
    return { ...verdict, source: 'guess', fault: `the boot sector gives ${difference}` };
  }
  return undefined;
}

function castsDoubt(device: SectorDevice, inspection: Inspection): boolean {
  if (inspection.damage > 0 || !tableStarts(device, inspection.reading.geometry).every(Boolean)) return true;
  if (isDirty(inspection.structures)) return false;
  return count(inspection, 'long-chain', ...(inspection.toll.whole === 0 ? ['lost-blocks'] : [])) > 0;
}

/** A FAT that is missing from its place and stands in another shows a boot sector that is wrong in several numbers. */
function findDrift(device: SectorDevice, inspection: Inspection): string | undefined {
  const { boot, geometry } = inspection.reading;
  const starts = tableStarts(device, geometry);
  if (starts.every(Boolean) || inspection.damage + count(inspection, 'lost-blocks') === 0) return undefined;
  const { sectorBytes } = BootSector.read(boot);
  const stray = searchTables(device, boot).find((sector) => !geometry.tables.includes(sector * sectorBytes));
  if (stray === undefined || (stray * sectorBytes >= geometry.dataOffset && inspection.toll.whole > inspection.damage))
    return undefined;
  return `FAT ${starts.indexOf(false) + 1} is not where the boot sector says, but a FAT starts at sector ${stray}`;
}

/** Undefined if no boot sector describes a volume whose FATs are on the device. */
export function judge(device: SectorDevice, boot: Uint8Array, codePage?: number): Verdict | undefined {
  const judgeBy = (candidate: Uint8Array): TableVerdict | undefined =>
    faultOf(candidate) || !holdsTables(device, readGeometry(candidate, 0))
      ? undefined
      : judgeTables(device, candidate, codePage);
  const stated = judgeBy(boot);
  const backup = readBackup(device, boot);
  const spare = backup && !agreeInEssence(boot, backup) ? judgeBy(restoredFrom(backup, boot)) : undefined;
  if (spare) {
    const lead = stated ? compare(spare.inspection, stated.inspection) : 1;
    if ((lead || odditiesOf(device, boot) - odditiesOf(device, backup!)) > 0) {
      const fault = faultOf(boot) ?? 'the boot sector differs from its backup, which fits the volume better';
      return { ...spare, source: 'backup', fault };
    }
  }
  const guessed =
    !stated || castsDoubt(device, stated.inspection) ? guess(device, boot, stated?.inspection, codePage) : undefined;
  if (guessed || !stated) return guessed;
  const fault = findDrift(device, stated.inspection);
  return { ...stated, source: 'sector 0', fault, isAdrift: fault !== undefined };
}
