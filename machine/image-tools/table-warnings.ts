import { loneBackupSector, type PartitionTable } from '../../kos/partitions/table.js';
import { contextOf } from '../boot/context.js';
import type { Kernel } from '../boot/kernel.js';
import { must } from './machine.js';

/** The disk's table, with one more warning if all that can be recognised on the disk is a GPT's backup. */
export function surveyTable(kos: Kernel): PartitionTable & { hasLoneBackup: boolean } {
  const table = must(kos, kos.partitionTable());
  const { devices } = contextOf(kos).core;
  const isUnknown = table.scheme === 'none' && must(kos, kos.volumes())[0].type === undefined;
  const sector = isUnknown ? loneBackupSector(devices.range(devices.wholeDisk())) : undefined;
  if (sector !== undefined) {
    table.warnings.push(
      `the start of the disk holds no table, but sector ${sector} holds the backup of a GPT; a forced repair restores it`,
    );
  }
  return { ...table, hasLoneBackup: sector !== undefined };
}
