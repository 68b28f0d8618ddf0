import { extname } from 'node:path';
import type { Fault, RunOptions } from 'dreamdisk';
import { UsageError, warn } from '../terminal/failure.js';

/** As commander leaves them. */
export interface RunFlags {
  disk?: string;
  cd?: string;
  pc?: string;
  drive?: string;
  readOnly?: boolean;
  discard?: boolean;
  seed?: number;
  explore?: number;
  jobs?: number;
  schedule?: string;
  policy?: string;
  stepLimit?: number;
  powerCuts?: boolean;
  recovered?: string;
  cut?: string;
  maxCuts?: number;
  fault?: string[];
  strict?: boolean;
  allow?: string[];
  check: boolean;
  trace?: string;
  saveImage?: string;
  timeLimit?: string;
  hangLimit?: string;
  gdb?: number;
  codePage?: number;
}

const DRIVES = ['lba48', 'lba28', 'chs', 'cf'] as const;
const POLICIES = ['mixed', 'random', 'pct'] as const;
const BAD_SECTORS = /^(unreadable|writeError|discUnreadable):(\d{1,14})(?::([1-9]\d{0,13}))?$/;
const ONE_TIME_FAULT = /^(stuckBusy|dmaError|dmaOverrun|lidOpen)(?::(\d{1,15}))?$/;

const DISC_FAULT = /^(discUnreadable|lidOpen)/;
const LAST_PORT = 0xffff;

export const isSearch = ({ explore, powerCuts }: RunFlags): boolean => explore !== undefined || powerCuts === true;
const isSeeded = (flags: RunFlags): boolean => flags.seed !== undefined || isSearch(flags);
const toNumber = (text: string | undefined): number | undefined => (text === undefined ? undefined : Number(text));

/** A flag that would be ignored is refused: its user thinks that something is being tested. */
const MISTAKES: [isMade: (flags: RunFlags) => unknown, message: string][] = [
  [({ explore }) => explore === 0, '--explore needs at least 1 seed'],
  [({ stepLimit }) => stepLimit === 0, '--step-limit must be at least 1'],
  [({ maxCuts }) => maxCuts === 0, '--max-cuts must be at least 1'],
  [({ jobs }) => jobs === 0, '--jobs must be at least 1'],
  [({ gdb = 0 }) => gdb > LAST_PORT, `--gdb takes a port up to ${LAST_PORT}`],
  [({ seed = 0, explore = 1 }) => !Number.isSafeInteger(seed + explore - 1), 'a seed must be below 2^53'],
  [({ timeLimit = '1' }) => !(Number(timeLimit) > 0), '--time-limit must be a number of seconds above 0'],
  [({ hangLimit = '1' }) => !(Number(hangLimit) > 0), '--hang-limit must be a number of seconds above 0'],
  [({ cut = '0' }) => !/^\d+(:\d+)?$/.test(cut), '--cut takes WRITE:VARIANT, such as 7:2'],
  [
    ({ trace }) => trace !== undefined && !['.json', '.html'].includes(extname(trace).toLowerCase()),
    '--trace takes a file that ends in .json or .html',
  ],
  [
    ({ powerCuts, cut, maxCuts, recovered }) => !powerCuts && (cut ?? maxCuts ?? recovered),
    '--cut, --max-cuts and --recovered need --power-cuts',
  ],
  [({ cut, explore }) => cut && explore, '--cut belongs to one seed, so it cannot go with --explore'],
  [
    ({ disk, powerCuts, saveImage, fault = [] }) =>
      disk === undefined && (powerCuts ?? saveImage ?? fault.some((text) => !DISC_FAULT.test(text))),
    '--power-cuts, --save-image and a --fault of the disk need --disk',
  ],
  [
    (flags) => isSearch(flags) && (flags.gdb !== undefined || flags.schedule),
    '--gdb and --schedule are for one run: give them the --seed that a search names',
  ],
  [
    ({ seed, schedule }) => schedule !== undefined && seed === undefined,
    '--schedule needs the --seed that it was named with',
  ],
  [({ schedule, policy }) => schedule && policy, '--schedule takes the place of --policy'],
  [
    (flags) => !isSeeded(flags) && (flags.policy ?? flags.stepLimit ?? flags.hangLimit),
    '--policy, --step-limit and --hang-limit need --seed, --explore or --power-cuts',
  ],
];

/** These do no harm and hide nothing, so they get a warning. */
const IDLE_FLAGS: [isIdle: (flags: RunFlags) => unknown, message: string][] = [
  [(flags) => !flags.check && !isSeeded(flags), '--no-check is idle: only a seeded run is checked'],
  [({ check, disk }) => !check && disk === undefined, '--no-check is idle without --disk'],
  [({ jobs, explore }) => jobs && explore === undefined, '--jobs is idle without --explore'],
  [
    ({ disk, drive, readOnly }) => disk === undefined && (drive ?? readOnly),
    '--drive and --read-only are idle without --disk',
  ],
  [({ readOnly, powerCuts }) => readOnly && powerCuts, '--read-only leaves no write for --power-cuts to cut'],
];

function oneOf<Choice extends string>(flag: string, choices: readonly Choice[], text?: string): Choice | undefined {
  if (text === undefined || choices.includes(text as Choice)) return text as Choice | undefined;
  throw new UsageError(`${flag} must be one of ${choices.join(', ')}, not '${text}'`);
}

function parseFault(text: string): Fault {
  const [, kind, first, second] = BAD_SECTORS.exec(text) ?? ONE_TIME_FAULT.exec(text) ?? [];
  if (!kind) {
    throw new UsageError(
      `'${text}' is no fault: use unreadable, writeError or discUnreadable:LBA[:COUNT], or stuckBusy, dmaError, dmaOverrun or lidOpen[:AFTER]`,
    );
  }
  const [a, b] = [first, second].map(toNumber);
  return (BAD_SECTORS.test(text) ? { kind, lba: a, count: b } : { kind, after: a }) as Fault;
}

/** The options that every kind of run has. */
export function runOptions(flags: RunFlags): RunOptions {
  const mistake = MISTAKES.find(([isMade]) => isMade(flags));
  if (mistake) throw new UsageError(mistake[1]);
  for (const [isIdle, message] of IDLE_FLAGS) if (isIdle(flags)) warn(message);
  const { disk, cd, pc, readOnly, seed, stepLimit, strict, allow, trace, saveImage, codePage } = flags;
  return {
    ...{ disk, cd, pc, readOnly, seed, stepLimit, strict, allow, trace, saveImage, codePage },
    drive: oneOf('--drive', DRIVES, flags.drive),
    policy: oneOf('--policy', POLICIES, flags.policy),
    faults: flags.fault?.map(parseFault),
    check: flags.check ? undefined : false,
    timeLimit: toNumber(flags.timeLimit),
    hangLimit: toNumber(flags.hangLimit),
  };
}
