import { messageOf } from '../../kos/edge/errno-error.js';
import { countSwitches, DRIVES_WORD, scheduleText } from '../runs/attempt.js';
import { stepLines } from '../trace/steps.js';
import type { Bench } from './bench.js';
import { save, writeTrace, type Evidence } from './evidence.js';
import { headingOf, RunFailure } from './failure.js';
import type { Job, Outcome } from './job.js';
import { replayCommand } from './replay-command.js';
import type { Found, Search } from './search.js';

const DEPENDS_ON_MORE =
  'Something besides the seed shapes this program: variables at the top of a module, which live on from one ' +
  'run to the next, or Math.random, the host clock or host files.';

interface Extras {
  notes: string[];
  shrunk?: Awaited<ReturnType<Job['shrink']>>;
  /** Of the search through the failing seed's cuts. */
  outcome?: Outcome;
}

/** Says whose fault a cut's failure is: the filesystem's, or the program's. */
function cutLines({ program }: Bench, { cut }: Evidence, outcome: Outcome | undefined): string[] {
  if (!cut) return [];
  const { story, damage, breach, hasInvariant } = cut;
  const lines = [`${story[0].toUpperCase()}${story.slice(1)}.`];
  if (!damage) {
    const earlier = outcome?.damagedCuts ? [`(fsck found damage after ${outcome.damagedCuts} earlier cuts.)`] : [];
    const advice = 'Keep the old data whole until the new data has been flushed to the drive.';
    return [
      ...lines,
      `The program's own invariant failed, and fsck found no damage to the volume. ${advice}`,
      ...earlier,
    ];
  }
  if (!program.isBinary) return lines;
  const culprit = "The volume itself is damaged: the filesystem code in the program, such as KOS's FAT, does not";
  lines.push(`${culprit} order its writes for a power cut. Overwriting a file of fixed size in place avoids that.`);
  if (breach) return [...lines, "The program's own invariant failed too, perhaps for that reason.", damage.reason];
  if (!hasInvariant) return lines;
  const where = outcome?.damagedCuts ? `all ${outcome.damagedCuts + outcome.summary.cuts} cuts` : 'this cut';
  return [...lines, `The program's own invariant held after ${where}. With --no-check it alone judges.`];
}

function shrunkLines({ schedule, from, evidence }: NonNullable<Extras['shrunk']>, found: Evidence): string[] {
  const reason = evidence.finding!.reason;
  const result = reason === found.finding!.reason ? 'fails in the same way.' : `fails with: ${reason}`;
  if (schedule.length === 0) return [`No switch is needed: left to itself, the program ${result}`];
  const count = countSwitches(schedule);
  if (count === 0 && schedule.includes(DRIVES_WORD)) return [`With this seed's drive timing alone, it ${result}`];
  const drives = schedule.includes(DRIVES_WORD) ? " and this seed's drive timing" : '';
  const size = `${count} forced switch${count === 1 ? '' : 'es'}${drives}`;
  return [`${from > count ? `Shrunk from ${from} to` : 'With'} ${size}, the schedule ${result}`];
}

/** Ends a call: writes the trace if one was asked for, and throws if the run failed. */
export function conclude(bench: Bench, evidence: Evidence, { notes, shrunk, outcome }: Extras): void {
  const { trace } = bench.options;
  const { finding, seed, cut } = evidence;
  if (!finding) return trace === undefined ? undefined : writeTrace(trace, evidence.story);
  const replay = seed === undefined ? undefined : replayCommand(bench, evidence);
  const schedule = shrunk && scheduleText(shrunk.schedule);
  const replayShrunk = shrunk && replayCommand(bench, evidence, schedule);
  const shown = shrunk?.evidence ?? evidence;
  const replays = [
    ...(replayShrunk ? [{ title: 'Replay this shrunk schedule', command: replayShrunk }] : []),
    ...(replay ? [{ title: 'Replay the seed', command: replay }] : []),
  ];
  // Without a seed the order of the steps is chance, and a program's exit code is no cause for a long report.
  const steps = seed === undefined ? [] : stepLines(shown.story);
  const headline = { message: [headingOf(shown), ...(shown.finding!.details ?? [])].join('\n'), seed, replays, steps };
  const around = shrunk && countSwitches(shrunk.schedule) ? ', and those around each switch' : '';
  const paragraphs = [
    cutLines(bench, evidence, outcome),
    shrunk ? shrunkLines(shrunk, evidence) : [],
    seed === 0 && bench.program.isBinary && !cut && !bench.options.schedule
      ? ['Seed 0 leaves a binary to itself, so it fails without a seed too.']
      : [],
    steps.length > 0 ? [`Last steps${cut ? ' before the cut' : around}:`, ...steps.map(({ line }) => line)] : [],
    [...save('trace', trace, (path) => writeTrace(path, shown.story, headline)), ...notes],
    shrunk?.schedule.length ? ['Replay the shrunk schedule with:', `  ${replayShrunk}`] : [],
  ];
  throw new RunFailure(evidence, paragraphs, replay, schedule);
}

/** Runs a failed seed again, which also shows its output. Returns what differed, if anything did. */
async function whyNotReplayed(job: Job, { seed, outcome }: Found, quiet: boolean): Promise<string | undefined> {
  try {
    const { failure } = await job.replay({ seed, cut: outcome.failure!.cut, quiet });
    if (!failure) return 'it passed';
    return failure.reason === outcome.failure!.reason ? undefined : `it failed in another way (${failure.reason})`;
  } catch (error) {
    return `it could not run (${messageOf(error)})`;
  }
}

/** As `conclude`, after a search. What it found came after other runs, so it is first tried on its own. */
export async function concludeSearch(search: Search, found: Found): Promise<void> {
  const { bench, firstSeed, seeds } = search;
  const { job, outcome } = found;
  if (!outcome.failure) {
    if (bench.options.trace === undefined) return;
    await job.replay({ seed: firstSeed + seeds - 1, quiet: true });
    return conclude(bench, await job.evidence(), { notes: [] });
  }
  const notes = await job.saveDisk();
  const first = await job.evidence();
  // A replay would only wait as long again.
  if (outcome.failure.kind === 'hang') return conclude(bench, first, { notes });
  const again = search.unusedJob(job);
  const difference = await whyNotReplayed(again, found, seeds === 1);
  if (difference) {
    notes.push(`This failure does not replay: run again, ${difference}.`, DEPENDS_ON_MORE);
    return conclude(bench, first, { notes, outcome });
  }
  const evidence = await again.evidence();
  const shrunk = bench.mode === 'overlay' ? await again.shrink() : undefined;
  conclude(bench, evidence, { notes, shrunk, outcome });
}
