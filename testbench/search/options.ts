import { RULES } from '../../hw/protocol/rules.js';
import { checkInteger, checkKeys, nearestName, refuse } from '../../hw/support/checks.js';
import type { BootOptions } from '../../machine/boot/boot.js';
import type { AttemptOptions, ProgramFunction } from '../runs/attempt.js';

/** A function, or the path or URL of a module, an SH-4 binary or a disc image. A URL's fragment names the export. */
export type Program = ProgramFunction | string | URL;

export interface RunOptions extends Omit<AttemptOptions, 'cd' | 'pc'> {
  /** An image, a medium, or a folder to make a throw-away disk of. */
  disk?: BootOptions['disk'];
  /** A disc image or a folder, for the GD-ROM drive. */
  cd?: string | URL;
  /** For a binary: the host folder that is its `/pc`. */
  pc?: string | URL;
  /** Runs on an overlay, so that the disk and `pc` stay as they are. Exploring always does. */
  discard?: boolean;
  /** Whether the volumes are checked afterwards. By default they are, under a seed. */
  check?: boolean;
  /** A `.json` or `.html` file for the timeline of the failing run, or else of the last one. */
  trace?: string;
  /** A new file for the disk as a failure left it. */
  saveImage?: string;
  /** Gets each warning once. By default they go to standard error. */
  onWarning?: (message: string) => void;
}

export interface ExploreOptions extends Omit<RunOptions, 'discard' | 'schedule' | 'gdb' | 'signal'> {
  /** How many seeds to try, counting up from `seed`, which is 0 by default. */
  seeds?: number;
  /** The most seeds to run at a time. By default, one for each core. */
  jobs?: number;
  /** Called after each run, with the share of the work that is done: 0 to 1. */
  onProgress?: (done: number) => void;
}

export interface PowerCutOptions extends ExploreOptions {
  /** Your own invariant, run after each cut. By default, the module's `recovered` export. */
  recovered?: Program;
  /** Tries this one cut, named as a failure names it: `WRITE:VARIANT`. */
  cut?: string;
  /** A run with more writes than this is cut at a seeded sample of them. */
  maxCuts?: number;
}

export type AnyOptions = RunOptions & PowerCutOptions;

export const DEFAULT_SEEDS = 200;
export const DEFAULT_MAX_CUTS = 1000;

const MACHINE_KEYS = ['disk', 'cd', 'pc', 'drive', 'readOnly', 'faults', 'strict', 'allow', 'codePage'];
const SEED_KEYS = ['seed', 'policy', 'stepLimit', 'timeLimit', 'hangLimit'];
const COMMON_KEYS = [...MACHINE_KEYS, ...SEED_KEYS, 'check', 'trace', 'saveImage', 'onWarning'];
export const RUN_KEYS = [...COMMON_KEYS, 'discard', 'schedule', 'gdb', 'signal'];
export const EXPLORE_KEYS = [...COMMON_KEYS, 'seeds', 'jobs', 'onProgress'];
export const POWER_CUT_KEYS = [...EXPLORE_KEYS, 'recovered', 'cut', 'maxCuts'];

const RULE_NAMES = [...Object.keys(RULES), 'bus-not-held', 'cache-dirty-dma', 'cache-stale-read'];
const LAST_PORT = 0xffff;

/** Options that cannot work together, or with this program or disk. */
export class OptionError extends TypeError {
  /** For callers that cannot import the class. */
  readonly code = 'ERR_DREAMDISK_OPTION';
}

function checkRules(allow: readonly string[]): void {
  if (!Array.isArray(allow)) refuse('allow', 'an array of rules', allow);
  for (const rule of allow.map(String)) {
    if (RULE_NAMES.includes(rule)) continue;
    const nearest = nearestName(rule, RULE_NAMES);
    const hint = nearest ? `did you mean '${nearest}'?` : `the rules are ${RULE_NAMES.join(', ')}`;
    throw new OptionError(`there is no rule '${rule}' to allow; ${hint}`);
  }
}

/** A misspelt option must not pass for a clean test. The machine checks its own options when it boots. */
export function checkOptions(options: AnyOptions, keys: string[]): void {
  checkKeys('options', options, keys);
  const { seed = 0, seeds = 1, maxCuts = 1, jobs = 1, gdb = 0, allow = [] } = options;
  checkInteger('seed', seed, 0, Number.MAX_SAFE_INTEGER);
  checkInteger('seeds', seeds, 1, Number.MAX_SAFE_INTEGER - Math.max(0, seed - 1));
  checkInteger('maxCuts', maxCuts, 1, Number.MAX_SAFE_INTEGER);
  checkInteger('jobs', jobs, 1, Number.MAX_SAFE_INTEGER);
  checkInteger('gdb', gdb, 0, LAST_PORT);
  checkRules(allow);
  for (const name of ['timeLimit', 'hangLimit'] as const) {
    const { [name]: seconds = 1 } = options;
    if (typeof seconds !== 'number' || !(seconds > 0)) refuse(name, 'more than 0 seconds', seconds);
  }
  if (options.saveImage !== undefined && options.disk === undefined) throw new OptionError('there is no disk to save');
  if (options.schedule !== undefined && options.seed === undefined) throw new OptionError('a schedule needs its seed');
}

/** What would be ignored is refused: its user thinks that something is being tested. */
export function checkFitsProgram(options: AnyOptions, isBinary: boolean, runsModule: boolean): void {
  const forBinary = { timeLimit: 'a time limit', pc: 'a folder for /pc', gdb: 'GDB', signal: 'a signal' };
  const forModule = { policy: 'a policy', stepLimit: 'a step limit', hangLimit: 'a hang limit' };
  const given = (table: object): string | undefined =>
    (Object.entries(table) as [keyof AnyOptions, string][]).find(([key]) => options[key] !== undefined)?.[1];
  if (!isBinary && given(forBinary)) throw new OptionError(`${given(forBinary)} is for an ELF, not for a module`);
  if (!runsModule && given(forModule)) throw new OptionError(`${given(forModule)} is for a module, not for an ELF`);
}

/** A fault that can never strike would pass for one that the program survived. */
export function checkFaults({ faults = [] }: AnyOptions, diskSectors: number | undefined, hasDisc: boolean): void {
  for (const fault of Array.isArray(faults) ? (faults as Partial<{ kind: string; lba: number } | null>[]) : []) {
    const { kind = '', lba = 0 } = fault ?? {};
    const refuseFault = (why: string): never => {
      throw new OptionError(`the fault ${kind} can never strike: ${why}`);
    };
    if (['discUnreadable', 'lidOpen'].includes(kind)) {
      if (!hasDisc) refuseFault('there is no disc');
    } else if (diskSectors === undefined) refuseFault('there is no disk');
    else if (lba >= diskSectors) refuseFault(`the disk has ${diskSectors} sectors, so none is number ${lba}`);
  }
}
