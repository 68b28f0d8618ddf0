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
  | 'media-error';

/** The PC and PR at some moment. */
export interface Site {
  pc: number;
  pr: number;
}

/** Thrown anywhere in the rig; `runElf` adds the PC and returns it as data. */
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

export function hex(value: number, digits = 8): string {
  return `0x${(value >>> 0).toString(16).padStart(digits, '0')}`;
}
