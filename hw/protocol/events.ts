import type { Rule } from './rules.js';

export interface Access {
  kind: 'read' | 'write';
  /** The physical address. */
  address: number;
  /** Its name in `Reg`. */
  register: string;
  bits: 8 | 16 | 32;
  /** What was written. */
  value?: number;
}

export interface Violation {
  rule: Rule;
  access: Access;
  /** Nanoseconds on the virtual clock. */
  time: number;
  /** What went wrong and what to do instead. */
  message: string;
}

/** `ata` is the level of the INTRQ line. The others are pulses, reported only as asserted. */
export type InterruptSource = 'ata' | 'dmaEnd' | 'dmaIllegalAddress' | 'dmaOverrun' | 'dmaRomAccess';

/** Seen from the driver, as in the command names: a read fills memory. */
export type DmaDirection = 'read' | 'write';
export type DmaOutcome = 'done' | 'aborted' | 'illegalAddress' | 'overrun';

/** Something that works here and breaks no rule, but may not work on a console. */
export interface Remark {
  name: 'dma-not-set-up';
  time: number;
  message: string;
}

/** `device` is 0 for the master and 1 for the disk. `lba` and `count` are 0 for a command that has none. */
export type BusEvent = { time: number } & (
  | { type: 'command'; name: string; opcode: number; device: number; lba: number; count: number }
  | { type: 'commandEnd'; name: string; device: number; status: number; error: number }
  | { type: 'dmaStart'; address: number; length: number; direction: DmaDirection }
  | { type: 'dmaEnd'; address: number; bytes: number; direction: DmaDirection; outcome: DmaOutcome }
  | { type: 'interrupt'; source: InterruptSource; asserted: boolean }
  | { type: 'reset' }
  | { type: 'powerCut'; lostSectors: number }
  | ({ type: 'violation' } & Violation)
);
