import { fileURLToPath } from 'node:url';
import type { ThreadSteps } from '../../kos/edge/recorder.js';
import type { FailureKind } from './attempt.js';
import type { Trial } from './bench.js';

const MOST_FRAMES = 5;
const OUR_FOLDERS = ['hw', 'threads', 'kos', 'fs', 'machine', 'apis', 'testbench', 'cli'].flatMap((name) => {
  const url = new URL(`../../${name}/`, import.meta.url);
  return [url.href, fileURLToPath(url)];
});

/** Where in the program an error came from. */
function framesOf(error: unknown): string[] {
  const lines = error instanceof Error ? (error.stack?.split('\n') ?? []) : [];
  const isTheirs = (line: string): boolean =>
    /^\s+at .*:\d+:\d+/.test(line) && ![...OUR_FOLDERS, 'node:', 'node_modules'].some((ours) => line.includes(ours));
  return lines.filter(isTheirs).slice(0, MOST_FRAMES);
}

function stepLines(lastSteps: ThreadSteps[]): string[] {
  return lastSteps.flatMap(({ thread, label, steps }) => [
    `  thread ${thread} (${label})`,
    ...steps.map((step) => `    ${step}`),
  ]);
}

function report({ finding, seed, cut, lastSteps }: Trial, replay: string | undefined, notes: string[]): string {
  const heading = seed === undefined ? '' : `seed ${seed}${cut ? `, cut ${cut.name}` : ''} failed: `;
  const paragraphs = [
    [heading + finding!.reason, ...framesOf(finding!.error)],
    cut ? [`${cut.story[0].toUpperCase()}${cut.story.slice(1)}.`] : [],
    lastSteps.length > 0 ? [`Last steps${cut ? ' before the cut' : ''}:`, ...stepLines(lastSteps)] : [],
    notes,
    replay ? ['Replay it with:', `  ${replay}`] : [],
  ];
  return paragraphs.flatMap((lines) => (lines.length > 0 ? lines.join('\n') : [])).join('\n\n');
}

/** A run that failed. The message is the whole report; `cause` is what the program threw, if it did. */
export class RunFailure extends Error {
  override readonly name = 'RunFailure';
  readonly kind: FailureKind;
  /** What went wrong, without the rest of the report. */
  readonly reason: string;
  /** What the program returned, if that is the failure. */
  readonly exitCode: number | undefined;
  readonly seed: number | undefined;
  /** For the `cut` option. */
  readonly cut: string | undefined;
  /** The command or call that repeats the run. Only under a seed. */
  readonly replay: string | undefined;

  /** @internal */
  constructor(trial: Trial, replay: string | undefined, notes: string[]) {
    const { kind, reason, exitCode, error } = trial.finding!;
    super(report(trial, replay, notes), error === undefined ? undefined : { cause: error });
    this.replay = replay;
    this.kind = kind;
    this.reason = reason;
    this.exitCode = exitCode;
    this.seed = trial.seed;
    this.cut = trial.cut?.name;
  }
}
