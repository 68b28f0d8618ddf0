import { messageOf } from '../../kos/edge/errno-error.js';
import type { Bench, Trial } from './bench.js';
import { writeImage, writeTrace } from './evidence.js';
import { RunFailure } from './failure.js';
import { replayCommand } from './replay-command.js';
import { whyNotReplayed } from './replay.js';

const DEPENDS_ON_MORE =
  'Something besides the seed shapes this program: variables at the top of a module, which live on from one ' +
  'run to the next, or Math.random, the host clock or host files.';

/** A file that cannot be written must not hide the failure. */
function save(what: string, path: string | undefined, write: (path: string) => void): string[] {
  if (path === undefined) return [];
  try {
    write(path);
    return [`The ${what} is in ${path}.`];
  } catch (error) {
    return [`The ${what} is lost: ${messageOf(error)}`];
  }
}

/** Ends a call with its last trial: writes the files that were asked for, and throws if the trial failed. */
export function conclude(bench: Bench, trial: Trial, notes: string[] = []): void {
  const { trace, saveImage, readOnly } = bench.options;
  if (!trial.finding) return trace === undefined ? undefined : writeTrace(trace, trial.trace());
  const replay = trial.seed === undefined ? undefined : replayCommand(bench, trial);
  const changedDisk = replay && bench.mode === 'in-place' && trial.media && !readOnly;
  throw new RunFailure(trial, replay, [
    ...notes,
    ...save('trace', trace, (path) => writeTrace(path, trial.trace())),
    ...save('disk as the failure left it', saveImage, (path) => writeImage(path, trial.media!)),
    ...(changedDisk ? ['This run was free to change the disk. A replay needs the disk as it was before.'] : []),
  ]);
}

/** As `conclude`, after a search. What it found came after other runs, so it is first tried on its own. */
export async function concludeSearch(bench: Bench, trial: Trial): Promise<void> {
  const difference = trial.finding && (await whyNotReplayed(bench, trial));
  conclude(
    bench,
    trial,
    difference ? [`This failure does not replay: run again, ${difference}.`, DEPENDS_ON_MORE] : [],
  );
}
