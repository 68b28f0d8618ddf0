import { ErrnoError } from '../../../kos/edge/errno-error.js';
import { EINVAL } from '../../../kos/edge/errno.js';
import { readSectors, SECTOR_BYTES, type SectorDevice } from '../../../kos/blocks/sector-device.js';
import { SharedMemory } from '../../../threads/shared-memory.js';
import { BlockCache } from '../../disk/block-cache.js';
import type { Problem } from '../../disk/driver.js';
import { BACKUP_SECTOR, detectType, readGeometry, SECTOR_SIZES } from '../boot-sector.js';
import { Structures } from '../structures.js';
import { checkDirtyFlags, checkFsInfo, checkTables } from './bookkeeping.js';
import { FileCheck } from './files.js';
import { Inspection, makeProblem, Stage } from './inspection.js';
import { checkLostClusters } from './lost-clusters.js';
import { TreeCheck } from './tree.js';

/** Why this is no usable boot sector, if it is not. */
function faultOf(boot: Uint8Array): string | undefined {
  try {
    readGeometry(boot, 0);
    return undefined;
  } catch (error) {
    if (!(error instanceof ErrnoError)) throw error;
    return error.message;
  }
}

/** The sector size is among what is lost, so each is tried. */
function readBackup(device: SectorDevice): Uint8Array | undefined {
  for (const sectorBytes of SECTOR_SIZES) {
    const offset = BACKUP_SECTOR * sectorBytes;
    if (offset / SECTOR_BYTES >= device.sectors) break;
    const backup = readSectors(device, offset / SECTOR_BYTES, 1);
    if (!faultOf(backup) && readGeometry(backup, 0).backupOffset === offset) return backup;
  }
  return undefined;
}

export function checkVolume(device: SectorDevice, repair: boolean): Problem[] {
  const boot = device.sectors > 0 ? readSectors(device, 0, 1) : new Uint8Array(SECTOR_BYTES);
  const fault = faultOf(boot);
  // Without the name, sector 6 may be left from an earlier volume, and restoring it would destroy the present one.
  if (fault && !detectType(boot)) throw new ErrnoError(EINVAL, fault);
  const usable = fault ? readBackup(device) : boot;
  if (!usable) return [makeProblem('bad-header', fault!)];

  const memory = new SharedMemory();
  const structures = new Structures(device, new BlockCache(device, memory), memory, { boot: usable });
  const { geometry, cache } = structures;
  const deviceBytes = device.sectors * SECTOR_BYTES;
  const isTruncated = geometry.presentEnd < geometry.clusterEnd;
  const truncation = `the volume has ${geometry.volumeBytes} bytes, but the image ends after ${deviceBytes}`;
  if (deviceBytes < geometry.dataOffset) return [makeProblem('truncated', truncation)];

  const inspection = new Inspection(structures, memory);
  if (isTruncated) inspection.report('truncated', truncation);
  if (fault) {
    const problem = inspection.report('bad-header', `${fault}, so its backup was used`);
    inspection.plan(problem, Stage.TABLES, () => cache.write(0, usable, 0, SECTOR_BYTES, false));
  }
  try {
    checkTables(inspection);
    checkDirtyFlags(inspection);
    const tree = new TreeCheck(inspection);
    tree.run();
    new FileCheck(inspection).run(tree);
    if (!inspection.isIncomplete) checkLostClusters(inspection);
    if (!isTruncated) checkFsInfo(inspection);
  } catch (error) {
    if (!(error instanceof ErrnoError)) throw error;
    inspection.report('unreadable', error.message);
    return inspection.problems;
  }
  // Repairs rest on knowing every owner, and the rest of a cut image may yet turn up.
  if (repair && !isTruncated && !inspection.isIncomplete) inspection.repair();
  return inspection.problems;
}
