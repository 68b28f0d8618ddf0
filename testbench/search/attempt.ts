import type { Media } from '../../hw/index.js';
import type { ThreadSteps, Trace } from '../../kos/edge/recorder.js';
import type { RunOptions } from './options.js';

export type FailureKind =
  'throw' | 'exit-code' | 'deadlock' | 'step-limit' | 'violation' | 'unjoined-thread' | 'shutdown' | 'stopped' | 'fsck';

/** What was wrong with a run. Kind and reason are the same whenever the run is replayed. */
export interface Finding {
  kind: FailureKind;
  reason: string;
  error?: unknown;
  exitCode?: number;
}

/** One execution of a program. `options` are final: nothing is added to them on the way. */
export interface AttemptSetup {
  options: RunOptions;
  media: Media | undefined;
  /** How many trace events to keep. */
  traceEvents: number;
  /** Drops the program's own output. */
  quiet: boolean;
  /** Of the warnings on one `topic`, only the first is passed on. */
  warn: (message: string, topic?: string) => void;
}

export interface Attempt {
  finding: Finding | undefined;
  lastSteps: ThreadSteps[];
  trace(): Trace;
}

export const NO_TRACE: Trace = { events: [], dropped: 0, labels: {} };

/** Judges what a program returned. */
export function judgeResult(result: unknown): Finding | undefined {
  if (result === undefined || result === 0) return undefined;
  if (typeof result === 'number' && Number.isInteger(result)) {
    return { kind: 'exit-code', reason: `the program returned ${result}`, exitCode: result };
  }
  const isPlain = result === null || typeof result === 'boolean' || typeof result === 'number';
  const shown = isPlain ? String(result) : `a value of type ${typeof result}`;
  return { kind: 'exit-code', reason: `the program returned ${shown}, where an exit code or nothing is expected` };
}
