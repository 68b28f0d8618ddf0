import type { Media } from '../../hw/index.js';
import type { BootOptions } from '../../machine/boot/boot.js';
import type { Kernel } from '../../machine/boot/kernel.js';
import type { Story } from '../trace/story.js';

/** Gives an exit code or nothing, perhaps through a promise. */
export type ProgramFunction = (kos: Kernel) => unknown;

export type FailureKind =
  | 'throw'
  | 'exit-code'
  | 'deadlock'
  | 'step-limit'
  | 'hang'
  | 'violation'
  | 'unjoined-thread'
  | 'shutdown'
  | 'stopped'
  | 'fsck';

/** What was wrong with a run. Kind and reason are the same whenever the run is replayed. */
export interface Finding {
  kind: FailureKind;
  reason: string;
  /** Lines that follow the reason in the report, such as a call stack. */
  details?: string[];
  /** What two runs of a binary share if they fail in the same way, with or without symbols. */
  signature?: string;
  error?: unknown;
  exitCode?: number;
}

type MachineOptions = Pick<
  BootOptions,
  'drive' | 'readOnly' | 'faults' | 'strict' | 'seed' | 'policy' | 'stepLimit' | 'codePage'
>;

/** The options that shape one execution. */
export interface AttemptOptions extends MachineOptions {
  /** A disc image or a folder, for the GD-ROM drive. */
  cd?: string;
  /** For a binary: the host folder that is its `/pc`. */
  pc?: string;
  /** Rules of the protocol checker that are waived. */
  allow?: readonly string[];
  /** With `seed`: a shrunk schedule as a failure names it, in place of the seed's own. */
  schedule?: string;
  /** For a binary: seconds of console time. */
  timeLimit?: number;
  /** For a module under a seed: seconds of host time that a thread may spend between two kernel calls. */
  hangLimit?: number;
  /** For a binary: waits for GDB on this port of 127.0.0.1. */
  gdb?: number;
  /** For a binary: an `AbortSignal` that ends the run, as Ctrl-C does. */
  signal?: { readonly aborted: boolean };
}

/** One execution of a program. `options` are final: nothing is added to them on the way. */
export interface AttemptSetup {
  options: AttemptOptions;
  media: Media | undefined;
  /** What the program writes to `/pc` reaches the host. */
  writesToHost: boolean;
  /** Keeps the story of the run. */
  records: boolean;
  /** Drops the program's own output. */
  quiet: boolean;
  /** Of the warnings on one `topic`, only the first is passed on. */
  warn: (message: string, topic?: string) => void;
}

export interface Attempt {
  finding: Finding | undefined;
  story(): Story;
  /** The words of a schedule that repeats the run. Undefined without a seed, or if there are too many. */
  schedule(): string[] | undefined;
  /** After a run under a schedule: words that could be added to it. */
  additions(): string[];
}

/** A loaded program. */
export interface Runner {
  attempt(setup: AttemptSetup): Promise<Attempt>;
  /** A module's export of that name. */
  recovered?: Runner;
  close?(): void;
}

export const STORY_EVENTS = 100_000;

/** In a binary's schedule: the drives' latencies vary as the seed has them. */
export const DRIVES_WORD = 'drives';
export const countSwitches = (words: string[]): number => words.filter((word) => word.includes('@')).length;

const EMPTY_SCHEDULE = 'none';
export const scheduleText = (words: string[]): string => words.join(',') || EMPTY_SCHEDULE;

/** The numbers in each word of a schedule, as the groups of `pattern` give them. */
export function parseSchedule(text: string, pattern: RegExp): (string | undefined)[][] {
  return (text === EMPTY_SCHEDULE ? [] : text.split(',')).map((word) => {
    const match = pattern.exec(word);
    if (!match) throw new RangeError(`'${word}' is no part of a schedule for this program; copy one from a failure`);
    return match.slice(1);
  });
}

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
