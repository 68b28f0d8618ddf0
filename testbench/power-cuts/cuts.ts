import type { Media, MediaHandle } from '../../hw/index.js';
import { SECTOR_SIZE } from '../../hw/protocol/registers.js';
import { Random } from '../../threads/random.js';
import { Column, shareMedia, WriteLog, type Attach, type LogHandle } from './write-log.js';

/** A moment for the power to fail, and what the drive loses by it. Write 0 is the moment before the first. */
export interface Cut {
  write: number;
  /** An index into `VARIANTS`. */
  variant: number;
  seed: number;
  /** Without a write cache, only the write under way is at risk. */
  hasCache: boolean;
}

/** The writes at risk are `first` to `last`. `dice` gives the same number whenever it is asked the same. */
interface Risk {
  first: number;
  last: number;
  lastSectors: number;
  hasCache: boolean;
  dice: (limit: number, write?: number, sector?: number) => number;
}

interface Variant {
  loses: string;
  /** False where it would only repeat another. */
  applies(risk: Risk): boolean;
  keeps(risk: Risk, write: number, sector: number): boolean;
}

/** The numbers of the rows are in users' replay commands, so new rows go last. */
const VARIANTS: Variant[] = [
  { loses: 'no write was lost', applies: () => true, keeps: () => true },
  {
    loses: 'only its first sectors reached the disk',
    applies: ({ lastSectors }) => lastSectors > 1,
    keeps: ({ last, lastSectors, dice }, write, sector) => write < last || sector <= dice(lastSectors - 1),
  },
  {
    loses: 'it reached the disk, but the unflushed writes before it did not',
    applies: ({ first, last }) => last > first,
    keeps: ({ last }, write) => write === last,
  },
  {
    loses: 'one unflushed write before it was lost',
    applies: ({ first, last }) => last > first + 1,
    keeps: ({ first, last, dice }, write) => write !== first + dice(last - first),
  },
  {
    loses: 'some of the unflushed writes were lost',
    applies: ({ first, last }) => last > first + 1,
    keeps: ({ dice }, write) => dice(2, write) === 0,
  },
  {
    loses: 'some of the unflushed sectors were lost',
    applies: ({ first, last, lastSectors, hasCache }) => hasCache && (last > first || lastSectors > 1),
    keeps: ({ dice }, write, sector) => dice(2, write, sector) === 0,
  },
];

function riskOf(log: WriteLog, { write: last, variant, seed, hasCache }: Cut): Risk {
  const random = new Random();
  const mix = (hash: number, value: number): number => random.seed(hash + value).below(2 ** 32);
  const salt = [last, variant].reduce(mix, mix(0, seed));
  return {
    first: hasCache && last > 0 ? log.get(last, Column.FLUSHED) + 1 : last,
    last,
    lastSectors: last > 0 ? log.get(last, Column.COUNT) : 0,
    hasCache,
    dice: (limit, write = 0, sector = 0) => random.seed(mix(salt, write) + sector).below(limit),
  };
}

export const cutName = ({ write, variant }: Pick<Cut, 'write' | 'variant'>): string => `${write}:${variant}`;

export function parseCut(name: string): Pick<Cut, 'write' | 'variant'> {
  const [, write, variant = 0] = /^(\d+)(?::(\d+))?$/.exec(name) ?? [];
  if (write === undefined || Number(variant) >= VARIANTS.length) {
    throw new RangeError(`a cut is WRITE:VARIANT with a variant from 0 to ${VARIANTS.length - 1}, not '${name}'`);
  }
  return { write: Number(write), variant: Number(variant) };
}

export function describeCut(log: WriteLog, { write, variant }: Cut): string {
  if (write === 0) return 'the power failed before the first write';
  const count = log.get(write, Column.COUNT);
  const place = `${count} sector${count === 1 ? '' : 's'} at ${log.get(write, Column.LBA)}`;
  return `the power failed at write ${write} of ${log.countWrites()} (${place}): ${VARIANTS[variant].loses}`;
}

/** The different ways in which the power can fail at one write. */
export function cutsAt(log: WriteLog, moment: Omit<Cut, 'variant'>): Cut[] {
  return VARIANTS.map((_row, variant) => ({ ...moment, variant })).filter((cut) =>
    VARIANTS[cut.variant].applies(riskOf(log, cut)),
  );
}

/**
 * Which writes to cut at: all, or `most` of them. A sample takes the first and last eighth of its size whole, since
 * that is where files are opened and committed, and one write from each equal stretch between.
 */
export function chooseWrites(writes: number, most: number, seed: number): number[] {
  if (writes <= most) return Array.from({ length: writes }, (_, index) => index + 1);
  const random = new Random().seed(seed);
  const edge = Math.floor(most / 8);
  const stretchStart = (index: number): number => edge + Math.floor((index * (writes - 2 * edge)) / (most - 2 * edge));
  return Array.from({ length: most }, (_, index) => {
    if (index < edge) return index + 1;
    if (index >= most - edge) return writes - (most - 1 - index);
    const start = stretchStart(index - edge);
    return start + 1 + random.below(stretchStart(index - edge + 1) - start);
  });
}

export interface CutHandle extends MediaHandle {
  kind: 'cut';
  base: MediaHandle;
  log: LogHandle;
  cut: Cut;
}

/** The disk as a cut leaves it, read-only. It works each read out from the log, so making one costs nothing. */
export class CutMedia implements Media {
  readonly sectors: number;
  private readonly risk: Risk;

  constructor(
    private readonly base: Media,
    private readonly log: WriteLog,
    private readonly cut: Cut,
  ) {
    this.sectors = base.sectors;
    this.risk = riskOf(log, cut);
  }

  static attach(handle: MediaHandle, attach: Attach): CutMedia {
    const { base, log, cut } = handle as CutHandle;
    return new CutMedia(attach(base), WriteLog.attach(log, attach), cut);
  }

  read(lba: number, count: number, into: Uint8Array): void {
    const { log, risk } = this;
    const variant = VARIANTS[this.cut.variant];
    const isFinal = new Uint8Array(count);
    this.base.read(lba, count, into);
    for (let write = risk.last; write > 0; write--) {
      const start = log.get(write, Column.LBA);
      const end = Math.min(lba + count, start + log.get(write, Column.COUNT));
      for (let at = Math.max(lba, start); at < end; at++) {
        if (isFinal[at - lba] || (write >= risk.first && !variant.keeps(risk, write, at - start))) continue;
        isFinal[at - lba] = 1;
        const offset = (at - lba) * SECTOR_SIZE;
        log.data.read(log.get(write, Column.DATA) + at - start, 1, into.subarray(offset, offset + SECTOR_SIZE));
      }
    }
  }

  write(): void {
    throw new Error('the disk as a power cut left it is read-only');
  }

  flush(): void {}

  share(): CutHandle {
    return { kind: 'cut', base: shareMedia(this.base), log: this.log.share(), cut: this.cut };
  }
}
