import { readSectors, SECTOR_BYTES, type SectorDevice } from '../../../kos/blocks/sector-device.js';
import { tryReadSectors } from '../../../kos/partitions/partition.js';
import type { CheckOptions, Problem } from '../../disk/driver.js';
import { excessOf, makeProblem, stopRepair } from '../../disk/findings.js';
import { Identity, identityOffset, readGeometry } from '../boot-sector.js';
import { checkCodePage } from '../code-page.js';
import { agreeInEssence, faultOf, readBackup, tableStarts } from './boot-copies.js';
import { believedBoot } from './guarded-device.js';
import type { Inspection } from './inspection.js';
import { findShortfall, refuseToShrink, shrunk } from './shortfall.js';
import { isBlend } from './table-copies.js';
import { judge, judgeTables, type TableVerdict, type Verdict } from './verdict.js';

function tableProblems(device: SectorDevice, { inspection, differing, isFirstTableDamaged }: TableVerdict): Problem[] {
  const { belief, geometry } = inspection.reading;
  const believed = isBlend(belief) ? 'the sound entries of each' : `FAT ${belief + 1}`;
  return differing.map((copy) => {
    if (copy > 0 || !isFirstTableDamaged) return makeProblem('stale-copy', `FAT ${copy + 1} differs from ${believed}`);
    if (tableStarts(device, geometry)[0])
      return makeProblem('damaged-copy', `FAT 1 is damaged, so the check went by ${believed}`);
    return makeProblem('bad-header', `FAT 1 is damaged from its start, so the check went by ${believed}`);
  });
}

function backupProblems(device: SectorDevice, boot: Uint8Array): Problem[] {
  const { backupOffset, infoOffset } = readGeometry(boot, 0);
  const backup =
    backupOffset && backupOffset !== infoOffset ? tryReadSectors(device, backupOffset / SECTOR_BYTES, 1) : undefined;
  return !backup || agreeInEssence(boot, backup)
    ? []
    : [makeProblem('stale-copy', "the boot sector's backup is damaged or out of date")];
}

/** Why a repair should not go on unasked, as its last finding. */
function objection(device: SectorDevice, { inspection, source, isAdrift }: Verdict): Problem | undefined {
  if (source === 'guess') return stopRepair('there is no sound copy of the boot sector', 'corrects that number');
  const forced = 'goes on, and saves what it cuts off in /FOUND.000';
  const lacksTables = !tableStarts(device, inspection.reading.geometry).some(Boolean);
  if (isAdrift || (lacksTables && (inspection.damage > 1 || inspection.hasCutOffData || source === 'backup'))) {
    return stopRepair('the files may be sound and the boot sector wrong, and no copy of it fits the volume', forced);
  }
  const excess = excessOf(inspection.toll);
  return excess === undefined ? undefined : stopRepair(excess, forced);
}

function repairVolume(device: SectorDevice, inspection: Inspection, stored: Uint8Array): void {
  const { reading } = inspection;
  const { boot, geometry } = reading;
  // Each copy is written while the other is known to be sound.
  if (Buffer.compare(boot, stored) !== 0) {
    device.write(0, boot);
    device.flush();
  }
  if (backupProblems(device, boot).length > 0) {
    const backup = boot.slice();
    Identity.write(backup, identityOffset(geometry.type), { state: 0 });
    device.write(geometry.backupOffset / SECTOR_BYTES, backup);
  }
  reading.store();
  device.flush();
  inspection.repair();
}

function bootProblems(device: SectorDevice, { inspection, fault, source }: Verdict, stored: Uint8Array): Problem[] {
  if (fault === undefined) return backupProblems(device, inspection.reading.boot);
  return [
    makeProblem('bad-header', source === 'backup' && faultOf(stored) ? `${fault}, so its backup was used` : fault),
  ];
}

/** For a volume that cannot be inspected at all. */
function hopelessProblem(device: SectorDevice, stored: Uint8Array, isPartition: boolean): Problem {
  const usable = faultOf(stored) ? readBackup(device, stored) : stored;
  return (usable && findShortfall(device, usable, isPartition)) ?? makeProblem('bad-header', faultOf(stored)!);
}

/** As `DiskDriver.warnings`. */
export function volumeWarnings(device: SectorDevice, isPartition: boolean): string[] {
  const { boot, fault } = believedBoot(device);
  const shortfall = faultOf(boot) ? undefined : findShortfall(device, boot, isPartition);
  return [fault, shortfall?.message].filter((warning) => warning !== undefined);
}

export function checkVolume(device: SectorDevice, repair: boolean, options: CheckOptions = {}): Problem[] {
  const { force = false, codePage, isPartition = device.endsBeforeDisk ?? false } = options;
  checkCodePage(codePage);
  const stored = readSectors(device, 0, 1);
  let verdict = judge(device, stored, codePage);
  if (!verdict) return [hopelessProblem(device, stored, isPartition)];

  const { boot } = verdict.inspection.reading;
  const shortfall = findShortfall(device, boot, isPartition);
  const headers = bootProblems(device, verdict, stored).concat(shortfall ?? []);
  let stop: Problem | undefined;
  if (repair && shortfall) {
    const { isIncomplete, problems } = verdict.inspection;
    const losesNothing = isPartition && !isIncomplete && !problems.some(({ kind }) => kind === 'truncated');
    const smaller = shrunk(device, boot);
    if (smaller && (force || losesNothing)) verdict = { ...verdict, ...judgeTables(device, smaller, codePage) };
    else if (smaller) stop = refuseToShrink(shortfall, boot);
    else repair = false;
  }
  if (repair && !force) stop ??= objection(device, verdict);

  const { inspection } = verdict;
  const copies = [...headers, ...tableProblems(device, verdict)];
  const problems = [...copies, ...inspection.problems];
  if (stop) return [...problems, stop];
  // Repairs rest on knowing every owner.
  if (!repair || inspection.isIncomplete || problems.length === 0) return problems;
  repairVolume(device, inspection, stored);
  for (const problem of copies) problem.repaired = true;
  return problems;
}
