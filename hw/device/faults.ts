import { checkInteger, checkKeys, checkOneOf } from '../support/checks.js';
import { MAX_BAD_RANGES, MAX_SECTORS, ROW_CELLS, type State } from '../state/layout.js';

/**
 * Bad sectors (`count` defaults to 1) stay until `clearFaults`. The other faults strike once, after letting `after`
 * (default 0) disk commands, DMA commands, engine starts or disc reads pass.
 */
export type Fault =
  | { kind: 'unreadable' | 'writeError' | 'discUnreadable'; lba: number; count?: number }
  | { kind: 'stuckBusy' | 'dmaError' | 'dmaOverrun' | 'lidOpen'; after?: number };

/** Gives the time that a command takes to start, in place of the drive's own `ns`. */
export type Latency = (ns: number, device: 'disk' | 'gdrom') => number;

export const BadSector = { unreadable: 0, writeError: 1, discUnreadable: 2 } as const;
const COUNTDOWNS = {
  stuckBusy: 'stuckBusy',
  dmaError: 'dmaError',
  dmaOverrun: 'dmaOverrun',
  lidOpen: 'lidOpens',
} as const;
const KINDS = Object.keys({ ...BadSector, ...COUNTDOWNS });
const isBadRange = (fault: Fault): fault is Extract<Fault, { lba: number }> => fault.kind in BadSector;

/** The injected faults. A bad range is a row of kind, first sector and count. */
export class Faults {
  latency: Latency | undefined;

  constructor(private readonly state: State) {}

  /** The time before a command starts to move data, or ends. */
  delay(ns: number, device: 'disk' | 'gdrom'): number {
    return this.latency ? Math.max(0, Math.round(this.latency(ns, device))) : ns;
  }

  inject(fault: Fault): void {
    const { lasting, badRanges } = this.state;
    checkOneOf('fault.kind', (fault as Partial<Fault> | undefined)?.kind, KINDS);
    if (isBadRange(fault)) {
      checkKeys('fault', fault, ['kind', 'lba', 'count']);
      const { kind, lba, count = 1 } = fault;
      checkInteger('fault.lba', lba, 0, MAX_SECTORS - 1);
      checkInteger('fault.count', count, 1, MAX_SECTORS);
      if (lasting.badRanges === MAX_BAD_RANGES) throw new RangeError(`at most ${MAX_BAD_RANGES} ranges can be bad`);
      badRanges.set([BadSector[kind], lba, count], lasting.badRanges++ * ROW_CELLS);
    } else {
      checkKeys('fault', fault, ['kind', 'after']);
      const { after = 0 } = fault;
      checkInteger('fault.after', after, 0, Number.MAX_SAFE_INTEGER - 1);
      lasting[COUNTDOWNS[fault.kind]] = after + 1;
    }
  }

  clear(): void {
    const { lasting } = this.state;
    lasting.badRanges = lasting.stuckBusy = lasting.dmaError = lasting.dmaOverrun = lasting.lidOpens = 0;
  }

  /** How many of the `count` sectors from `lba` on come before the first bad one. */
  goodSectors(kind: number, lba: number, count: number): number {
    const { lasting, badRanges } = this.state;
    let good = count;
    for (let row = 0; row < lasting.badRanges * ROW_CELLS; row += ROW_CELLS) {
      const first = badRanges[row + 1];
      if (badRanges[row] === kind && first + badRanges[row + 2] > lba) good = Math.min(good, Math.max(0, first - lba));
    }
    return good;
  }

  strikesStuckBusy(): boolean {
    const { lasting } = this.state;
    return lasting.stuckBusy > 0 && --lasting.stuckBusy === 0;
  }

  strikesDmaError(): boolean {
    const { lasting } = this.state;
    return lasting.dmaError > 0 && --lasting.dmaError === 0;
  }

  strikesLid(): boolean {
    const { lasting } = this.state;
    return lasting.lidOpens > 0 && --lasting.lidOpens === 0;
  }

  strikesOverrun(): boolean {
    const { lasting } = this.state;
    return lasting.dmaOverrun > 0 && --lasting.dmaOverrun === 0;
  }
}
