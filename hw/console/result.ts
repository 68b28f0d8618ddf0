import type { BusCounters } from '../g1/bus.js';
import type { BusEvent, Remark, Violation } from '../protocol/events.js';
import type { Rule } from '../protocol/rules.js';
import type { CacheRule } from '../sh4/operand-cache.js';
import type { StopCause } from '../sh4/stop.js';
import type { CodeLocation } from './symbols.js';

export type ElfViolation = Omit<Violation, 'rule'> & { rule: Rule | CacheRule } & CodeLocation;
export type ElfEvent =
  (Exclude<BusEvent, { type: 'violation' }> & CodeLocation) | ({ type: 'violation' } & ElfViolation);

export const REGISTER_NAMES = ['pc', 'pr', 'sr', 'gbr', 'vbr', 'spc', 'ssr', 'mach', 'macl', 'fpscr', 'fpul'] as const;
/** Unsigned. */
export type Registers = { r: number[] } & Record<(typeof REGISTER_NAMES)[number], number>;

export interface ElfStop extends Omit<CodeLocation, 'pc'> {
  cause: StopCause;
  message: string;
  /** This and the next two are null if the program never started. */
  pc: number | null;
  /** As they were at the fault, or on entry to `abort` or the assertion's function. */
  registers: Registers | null;
  /** The memory from R15 up at that moment, which a kernel's handlers may have overwritten since. */
  stack: { address: number; bytes: Uint8Array } | null;
}

export interface ElfResult {
  /** The program's exit status, signed. Null exactly when there is a `stop`. */
  exitCode: number | null;
  stop: ElfStop | null;
  /** The first hundred. */
  violations: ElfViolation[];
  violationCount: number;
  /** The first of each name. */
  remarks: (Remark & CodeLocation)[];
  instructions: number;
  /** Nanoseconds of console time. */
  time: number;
  counters: BusCounters;
}
