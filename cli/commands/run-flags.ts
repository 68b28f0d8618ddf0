import { extname } from 'node:path';
import type { Fault, RunOptions } from 'dreamdisk';
import { UsageError } from '../terminal/failure.js';

/** As commander leaves them. */
export interface RunFlags {
  disk?: string;
  drive?: string;
  readOnly?: boolean;
  discard?: boolean;
  seed?: number;
  explore?: number;
  policy?: string;
  stepLimit?: number;
  powerCuts?: boolean;
  cut?: string;
  maxCuts?: number;
  fault?: string[];
  strict?: boolean;
  check: boolean;
  trace?: string;
  saveImage?: string;
  timeLimit?: string;
  codePage?: number;
}

const DRIVES = ['lba48', 'lba28', 'chs', 'cf'] as const;
const POLICIES = ['mixed', 'random', 'pct'] as const;
const BAD_SECTORS = /^(unreadable|writeError):(\d{1,14})(?::([1-9]\d{0,13}))?$/;
const ONE_TIME_FAULT = /^(stuckBusy|dmaError|dmaOverrun)(?::(\d{1,15}))?$/;

const isSeeded = ({ seed, explore, powerCuts }: RunFlags): boolean =>
  seed !== undefined || explore !== undefined || powerCuts === true;

/** A flag that would be ignored is refused: its user thinks that something is being tested. */
const MISTAKES: [isMade: (flags: RunFlags) => unknown, message: string][] = [
  [({ explore }) => explore === 0, '--explore needs at least 1 seed'],
  [({ stepLimit }) => stepLimit === 0, '--step-limit must be at least 1'],
  [({ maxCuts }) => maxCuts === 0, '--max-cuts must be at least 1'],
  [({ seed = 0, explore = 1 }) => !Number.isSafeInteger(seed + explore - 1), 'a seed must be below 2^53'],
  [({ timeLimit = '1' }) => !(Number(timeLimit) > 0), '--time-limit must be a number of seconds above 0'],
  [({ cut = '0' }) => !/^\d+(:\d+)?$/.test(cut), '--cut takes WRITE:VARIANT, such as 7:2'],
  [
    ({ trace }) => trace !== undefined && !['.json', '.html'].includes(extname(trace).toLowerCase()),
    '--trace takes a file that ends in .json or .html',
  ],
  [({ powerCuts, cut, maxCuts }) => !powerCuts && (cut ?? maxCuts), '--cut and --max-cuts need --power-cuts'],
  [({ cut, explore }) => cut && explore, '--cut belongs to one seed, so it cannot go with --explore'],
  [
    ({ disk, powerCuts, saveImage, fault }) => disk === undefined && (powerCuts ?? saveImage ?? fault),
    '--power-cuts, --save-image and --fault need --disk',
  ],
  [
    (flags) => !isSeeded(flags) && (flags.policy ?? flags.stepLimit),
    '--policy and --step-limit need --seed, --explore or --power-cuts',
  ],
];

function oneOf<Choice extends string>(flag: string, choices: readonly Choice[], text?: string): Choice | undefined {
  if (text === undefined || choices.includes(text as Choice)) return text as Choice | undefined;
  throw new UsageError(`${flag} must be one of ${choices.join(', ')}, not '${text}'`);
}

function parseFault(text: string): Fault {
  const [, kind, first, second] = BAD_SECTORS.exec(text) ?? ONE_TIME_FAULT.exec(text) ?? [];
  if (!kind) {
    throw new UsageError(
      `'${text}' is no fault: use unreadable:LBA[:COUNT], writeError:LBA[:COUNT], or stuckBusy, dmaError or dmaOverrun[:AFTER]`,
    );
  }
  const [a, b] = [first, second].map((digits) => (digits === undefined ? undefined : Number(digits)));
  return (BAD_SECTORS.test(text) ? { kind, lba: a, count: b } : { kind, after: a }) as Fault;
}

/** The options that every kind of run has. */
export function runOptions(flags: RunFlags): RunOptions {
  const mistake = MISTAKES.find(([isMade]) => isMade(flags));
  if (mistake) throw new UsageError(mistake[1]);
  const { disk, readOnly, seed, stepLimit, strict, trace, saveImage, codePage } = flags;
  return {
    ...{ disk, readOnly, seed, stepLimit, strict, trace, saveImage, codePage },
    drive: oneOf('--drive', DRIVES, flags.drive),
    policy: oneOf('--policy', POLICIES, flags.policy),
    faults: flags.fault?.map(parseFault),
    check: flags.check ? undefined : false,
    timeLimit: flags.timeLimit === undefined ? undefined : Number(flags.timeLimit),
  };
}
