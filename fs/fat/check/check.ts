import { readSectors, SECTOR_BYTES, type SectorDevice } from '../../../kos/blocks/sector-device.js';
import { tryReadSectors } from '../../../kos/partitions/partition.js';
import type { CheckOptions, Problem } from '../../disk/driver.js';
import { excessOf, makeProblem, stopRepair } from '../../disk/findings.js';
import { BootSector, detectType, Identity, identityOffset, readGeometry } from '../boot-sector.js';
import { checkCodePage } from '../code-page.js';
import { agreeInEssence, faultOf, readBackup, tableStarts } from './boot-copies.js';
import { believedBoot } from './guarded-device.js';
import type { Inspection } from './inspection.js';
import { isBlend } from './table-copies.js';
import { judge, judgeTables, type TableVerdict, type Verdict } from './verdict.js';

/** Says how a volume of `volumeBytes` outgrows its device, if it does. */
function describeShortfall(
  device: SectorDevice,
  volumeBytes: number,
  isPartition = device.endsBeforeDisk,
): string | undefined {
  const missing = volumeBytes / SECTOR_BYTES - device.sectors;
  if (missing <= 0) return undefined;
  if (isPartition) return `the volume is ${missing} sectors larger than its partition, which has ${device.sectors}`;
  const present = device.sectors * SECTOR_BYTES + (device.tail?.length ?? 0);
  return `the volume has ${volumeBytes} bytes, but the image ends after ${present} of them: it is truncated`;
}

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

/** The boot sector of a volume that ends with the device, unless that would change the width of its FAT. */
function shrunk(device: SectorDevice, boot: Uint8Array): Uint8Array | undefined {
  const { sectorBytes, sectors16 } = BootSector.read(boot);
  const sectors = Math.floor((device.sectors * SECTOR_BYTES) / sectorBytes);
  const smaller = boot.slice();
  BootSector.write(smaller, 0, sectors16 ? { sectors16: sectors } : { sectors32: sectors });
  return !faultOf(smaller) && detectType(smaller) === detectType(boot) ? smaller : undefined;
}

/** Why a repair should not go on unasked, as its last finding. */
function objection(device: SectorDevice, { inspection, source }: Verdict): Problem | undefined {
  if (source === 'guess') return stopRepair('there is no sound copy of the boot sector', 'corrects that number');
  const forced = 'goes on, and saves what it cuts off in /FOUND.000';
  const isAdrift = !tableStarts(device, inspection.reading.geometry).some(Boolean);
  if (isAdrift && (inspection.hasCutOffData || source === 'backup')) {
    return stopRepair(
      'no FAT starts where the boot sector says, so the files may be sound and the boot sector wrong',
      forced,
    );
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

/** For a volume that cannot be inspected at all. */
function hopelessProblem(device: SectorDevice, boot: Uint8Array, isPartition: boolean | undefined): Problem {
  const usable = faultOf(boot) ? readBackup(device, boot) : boot;
  if (!usable) return makeProblem('bad-header', faultOf(boot)!);
  return makeProblem('truncated', describeShortfall(device, readGeometry(usable, 0).volumeBytes, isPartition)!);
}

/** As `DiskDriver.warnings`. */
export function volumeWarnings(device: SectorDevice, isPartition: boolean): string[] {
  const { geometry, fault } = believedBoot(device);
  return [fault, geometry && describeShortfall(device, geometry.volumeBytes, isPartition)].filter(
    (each) => each !== undefined,
  );
}

export function checkVolume(device: SectorDevice, repair: boolean, options: CheckOptions = {}): Problem[] {
  const { force, codePage, isPartition = device.endsBeforeDisk } = options;
  checkCodePage(codePage);
  const stored = readSectors(device, 0, 1);
  let verdict = judge(device, stored, codePage);
  if (!verdict) return [hopelessProblem(device, stored, isPartition)];

  const { boot, geometry } = verdict.inspection.reading;
  const headers = verdict.fault === undefined ? backupProblems(device, boot) : [];
  if (verdict.fault)
    headers.push(
      makeProblem(
        'bad-header',
        verdict.fault + (verdict.source === 'backup' && faultOf(stored) ? ', so its backup was used' : ''),
      ),
    );
  const shortfall = describeShortfall(device, geometry.volumeBytes, isPartition);
  let stop: Problem | undefined;
  if (shortfall) {
    headers.push(makeProblem('truncated', shortfall));
    const { isIncomplete, problems } = verdict.inspection;
    const cutsFiles = isIncomplete || problems.some(({ kind }) => kind === 'truncated');
    const smaller = repair ? shrunk(device, boot) : undefined;
    // The rest of a cut image may yet turn up, and a partition can be made larger.
    if (smaller && (force || (isPartition && !cutsFiles)))
      verdict = { ...verdict, ...judgeTables(device, smaller, codePage) };
    else if (smaller)
      stop = stopRepair(
        shortfallRemedy(geometry.volumeBytes, isPartition),
        'shrinks the volume, and cuts the files that reach past its new end',
      );
    else repair = false;
  }

  const { inspection } = verdict;
  const copies = [...headers, ...tableProblems(device, verdict)];
  const problems = [...copies, ...inspection.problems];
  stop ??= force || !repair ? undefined : objection(device, verdict);
  if (verdict.source === 'guess' && !(repair && force)) return stop ? [...headers, stop] : headers;
  if (stop) return [...problems, stop];
  // Repairs rest on knowing every owner.
  if (!repair || inspection.isIncomplete || problems.length === 0) return problems;
  repairVolume(device, inspection, stored);
  for (const problem of copies) problem.repaired = true;
  return problems;
}

function shortfallRemedy(volumeBytes: number, isPartition: boolean | undefined): string {
  return isPartition
    ? `files lie past the end of the partition, which should have ${volumeBytes / SECTOR_BYTES} sectors`
    : 'a whole copy of the image would have the rest of the volume';
}
