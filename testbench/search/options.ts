import { checkInteger, checkKeys, refuse } from '../../hw/support/checks.js';
import type { BootOptions } from '../../machine/boot/boot.js';
import type { Kernel } from '../../machine/boot/kernel.js';

/** Gives an exit code or nothing, perhaps through a promise. */
export type ProgramFunction = (kos: Kernel) => unknown;

/** A function, or the path or URL of a module or an SH-4 ELF. A URL's fragment names the export. */
export type Program = ProgramFunction | string | URL;

type MachineOptions = Pick<
  BootOptions,
  'disk' | 'drive' | 'readOnly' | 'faults' | 'strict' | 'seed' | 'policy' | 'stepLimit' | 'codePage'
>;

export interface RunOptions extends MachineOptions {
  /** Runs on an overlay, so that the disk stays as it is. Exploring always does. */
  discard?: boolean;
  /** Whether the volumes are checked afterwards. By default they are, under a seed. */
  check?: boolean;
  /** For an ELF: seconds of console time. */
  timeLimit?: number;
  /** A `.json` or `.html` file for the timeline of the failing run, or else of the last one. */
  trace?: string;
  /** A new file for the disk as a failure left it. */
  saveImage?: string;
  /** Gets each warning once. By default they go to standard error. */
  onWarning?: (message: string) => void;
}

export interface ExploreOptions extends Omit<RunOptions, 'discard'> {
  /** How many seeds to try, counting up from `seed`, which is 0 by default. */
  seeds?: number;
  /** Called after each run, with the share of the work that is done: 0 to 1. */
  onProgress?: (done: number) => void;
}

export interface PowerCutOptions extends ExploreOptions {
  /** Your own invariant, run after each cut. By default, the module's `recovered` export. */
  recovered?: ProgramFunction;
  /** Tries this one cut, named as a failure names it: `WRITE:VARIANT`. */
  cut?: string;
  /** A run with more writes than this is cut at a seeded sample of them. */
  maxCuts?: number;
}

export type AnyOptions = RunOptions & PowerCutOptions;

export const DEFAULT_STEP_LIMIT = 1_000_000;
export const DEFAULT_SEEDS = 200;
export const DEFAULT_MAX_CUTS = 1000;

const MACHINE_KEYS = ['disk', 'drive', 'readOnly', 'faults', 'strict', 'seed', 'policy', 'stepLimit', 'codePage'];
const COMMON_KEYS = [...MACHINE_KEYS, 'check', 'timeLimit', 'trace', 'saveImage', 'onWarning'];
export const RUN_KEYS = [...COMMON_KEYS, 'discard'];
export const EXPLORE_KEYS = [...COMMON_KEYS, 'seeds', 'onProgress'];
export const POWER_CUT_KEYS = [...EXPLORE_KEYS, 'recovered', 'cut', 'maxCuts'];

/** A misspelt option must not pass for a clean test. The machine checks its own options when it boots. */
export function checkOptions(options: AnyOptions, keys: string[]): void {
  checkKeys('options', options, keys);
  const { seed = 0, seeds = 1, maxCuts = 1, timeLimit = 1 } = options;
  checkInteger('seed', seed, 0, Number.MAX_SAFE_INTEGER);
  checkInteger('seeds', seeds, 1, Number.MAX_SAFE_INTEGER - Math.max(0, seed - 1));
  checkInteger('maxCuts', maxCuts, 1, Number.MAX_SAFE_INTEGER);
  if (!(timeLimit > 0)) refuse('timeLimit', 'more than 0 seconds', timeLimit);
  if (options.saveImage !== undefined && options.disk === undefined) throw new TypeError('there is no disk to save');
}
