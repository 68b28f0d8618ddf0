import { fileURLToPath } from 'node:url';
import { isError } from '../../threads/realm.js';
import type { FailureKind } from '../runs/attempt.js';
import type { Evidence } from './evidence.js';

const MOST_FRAMES = 5;
const OUR_FOLDERS = ['hw', 'threads', 'kos', 'fs', 'machine', 'apis', 'testbench', 'cli'].flatMap((name) => {
  const url = new URL(`../../${name}/`, import.meta.url);
  return [url.href, fileURLToPath(url)];
});
/** chunk-loader.cts names the chunks `dreamdisk:…`. */
const NOT_THEIRS = [...OUR_FOLDERS, '(dreamdisk:', ' dreamdisk:', 'node:', 'node_modules'];

/** Where in the program an error came from. */
function framesOf(error: unknown): string[] {
  const lines = isError(error) ? (error.stack?.split('\n') ?? []) : [];
  const isTheirs = (line: string): boolean =>
    /^\s+at .*:\d+:\d+/.test(line) && !NOT_THEIRS.some((ours) => line.includes(ours));
  return lines.filter(isTheirs).slice(0, MOST_FRAMES);
}

/** What went wrong, and under which seed and cut. */
export function headingOf({ finding, seed, cut }: Evidence): string {
  return (seed === undefined ? '' : `seed ${seed}${cut ? `, cut ${cut.name}` : ''} failed: `) + finding!.reason;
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

  /** For the `schedule` option: the fewest switches that were found to fail in the same way. Only after `explore`. */
  readonly schedule: string | undefined;

  /** @internal */
  constructor(evidence: Evidence, paragraphs: string[][], replay?: string, schedule?: string) {
    const { kind, reason, details = [], exitCode, error } = evidence.finding!;
    const report = [
      [headingOf(evidence), ...details, ...framesOf(error)],
      ...paragraphs,
      replay ? ['Replay it with:', `  ${replay}`] : [],
    ];
    const message = report.flatMap((lines) => (lines.length > 0 ? lines.join('\n') : [])).join('\n\n');
    super(message, error === undefined ? undefined : { cause: error });
    this.schedule = schedule;
    this.replay = replay;
    this.kind = kind;
    this.reason = reason;
    this.exitCode = exitCode;
    this.seed = evidence.seed;
    this.cut = evidence.cut?.name;
  }
}
