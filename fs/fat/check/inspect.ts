import { ErrnoError } from '../../../kos/edge/errno-error.js';
import type { Problem } from '../../disk/driver.js';
import { checkDirtyFlags, checkFsInfo, checkTableStart } from './bookkeeping.js';
import { FileCheck } from './files.js';
import { checkHiddenEntries } from './hidden-entries.js';
import { Inspection } from './inspection.js';
import { checkLostClusters } from './lost-clusters.js';
import type { Reading } from './reading.js';
import { TreeCheck } from './tree.js';

/** Entries that are brought back may lead to directories with more of them. */
const MAX_ROUNDS = 8;

/** Checks the volume as `reading` has it, and plans the repairs. Writes nothing. */
export function inspect(reading: Reading, codePage: number | undefined): Inspection {
  const uncovered: Problem[] = [];
  for (let round = 1; ; round++) {
    const inspection = new Inspection(reading, codePage);
    for (const problem of uncovered) inspection.adopt(problem);
    try {
      checkTableStart(inspection);
      checkDirtyFlags(inspection);
      const tree = new TreeCheck(inspection);
      const files = new FileCheck(inspection);
      const known = uncovered.length;
      const checkFolders = (from: number): void => {
        files.run(tree, from);
        for (const problem of checkHiddenEntries(inspection, tree, from, round < MAX_ROUNDS)) uncovered.push(problem);
      };
      tree.run();
      checkFolders(0);
      if (!inspection.isIncomplete && uncovered.length === known) checkLostClusters(inspection, tree, checkFolders);
      if (uncovered.length > known) continue;
      if (reading.geometry.presentEnd === reading.geometry.clusterEnd) checkFsInfo(inspection);
    } catch (error) {
      if (!(error instanceof ErrnoError)) throw error;
      inspection.isIncomplete = true;
      inspection.report('unreadable', error.message);
    }
    return inspection;
  }
}
