import type { Fault } from '../device/faults.js';
import type { G1BusOptions } from '../g1/options.js';
import { checkSynchronous } from '../media/media.js';
import type { CpuOptions } from '../sh4/cpu.js';
import { checkInteger, checkKeys, refuse } from '../support/checks.js';
import type { HostFiles } from './dcload/host-files.js';
import type { ElfEvent, ElfViolation } from './result.js';

export interface RunElfOptions extends Pick<G1BusOptions, 'media' | 'drive' | 'readOnly' | 'disc'> {
  faults?: readonly Fault[];
  /** The first violation stops the run. */
  strict?: boolean;
  /** The rules that `strict` lets pass. */
  allow?: readonly ElfViolation['rule'][];
  /** Nanoseconds of console time. */
  timeLimit?: number;
  /** The file may be a raw binary, which is loaded at 0x8C010000. */
  raw?: boolean;
  /** What the program finds under `/pc`. */
  hostFiles?: HostFiles;
  /** False leaves the program without a loader, as when it boots from a disc. */
  dcload?: boolean;
  /** What the console's clock reads at the start, in Unix seconds. */
  clock?: number;
  /** False leaves all code to the interpreter. */
  translate?: CpuOptions['translate'];
  /** What the program prints, through dcload or the serial port. */
  onOutput?: (bytes: Uint8Array) => void;
  /** The same, a byte at a time. */
  onSerial?: (byte: number) => void;
  onViolation?: (violation: ElfViolation) => void;
  onEvent?: (event: ElfEvent) => void;
}

/** The start of 2025. It is fixed, so that a run is the same every time. */
export const DEFAULT_CLOCK = 1735689600;
/** The clock counts 32 bits of seconds from 1950. */
const LATEST_CLOCK = 3663815295;

const NAMES: (keyof RunElfOptions)[] = [
  ...(['media', 'drive', 'readOnly', 'disc', 'faults', 'strict', 'allow', 'timeLimit'] as const),
  ...(['raw', 'hostFiles', 'dcload', 'clock', 'translate', 'onOutput', 'onSerial', 'onViolation', 'onEvent'] as const),
];

export function checkOptions(options: RunElfOptions): void {
  checkKeys('options', options, NAMES);
  const { timeLimit = Infinity, clock = DEFAULT_CLOCK, allow = [] } = options;
  if (typeof timeLimit !== 'number' || !(timeLimit > 0)) refuse('timeLimit', 'more than 0 nanoseconds', timeLimit);
  checkSynchronous('media', options.media);
  checkInteger('clock', clock, 0, LATEST_CLOCK);
  if (!Array.isArray(allow)) refuse('allow', 'an array of rules', allow);
}
