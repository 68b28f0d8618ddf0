/** Why a run ended before its entry point returned. */
export type StopCause =
  | 'bad-elf'
  | 'illegal-instruction'
  | 'floating-point'
  | 'misaligned-access'
  | 'unmapped-access'
  | 'unhandled-exception'
  | 'unsupported'
  | 'stuck'
  | 'time-limit'
  | 'violation'
  | 'media-error'
  | 'abort'
  | 'assertion'
  | 'deadlock'
  | 'interrupted';

/** The PC and PR at some moment. */
export interface Site {
  pc: number;
  pr: number;
}

/** Thrown anywhere in the console, which adds the PC and returns it as data. */
export class Stop extends Error {
  constructor(
    readonly reason: StopCause,
    message: string,
    /** The code to blame, when it is not the instruction being executed. */
    readonly site?: Site,
  ) {
    super(message);
  }
}

/** What EXPEVT reads after each exception. */
export const Exception = {
  READ_ADDRESS: 0x0e0,
  WRITE_ADDRESS: 0x100,
  FPU: 0x120,
  TRAP: 0x160,
  ILLEGAL: 0x180,
  SLOT_ILLEGAL: 0x1a0,
  FPU_DISABLED: 0x800,
  SLOT_FPU_DISABLED: 0x820,
};

/** A stop that the program's exception handler gets instead, if it has one. */
export class Fault extends Stop {
  constructor(
    reason: StopCause,
    message: string,
    /** For EXPEVT. Zero where the SH-4 has no exception, so that no handler can help. */
    readonly code: number,
    /** For TEA. */
    readonly address?: number,
  ) {
    super(reason, message);
  }
}

export function hex(value: number, digits = 8): string {
  return `0x${(value >>> 0).toString(16).padStart(digits, '0')}`;
}
