import { SECTOR_SIZE } from '../protocol/registers.js';
import type { DriveState } from '../state/layout.js';
import { currentGeometry } from './address.js';
import { geometryWith, sectorsOf } from './geometry.js';
import { MAX_LBA28_SECTORS, type Model } from './model.js';
import { TEXT_LENGTHS } from './spec.js';

/** The shortest cycle of each mode, in nanoseconds. */
export const DMA_CYCLE_NS = [480, 150, 120];
const PIO_CYCLE_NS = [600, 383, 240, 180, 120];

const WORD_VALID = 0x4000;
const CHECKSUM_SIGNATURE = 0xa5;
/** Bits of words 82 and 85. */
const [POWER_MANAGEMENT, WRITE_BUFFER, READ_BUFFER, NOP] = [1 << 3, 1 << 12, 1 << 13, 1 << 14];

/** Runs of words, by the number of their first word. */
type Words = Record<number, number | number[]>;

const bit = (position: number, isSet: boolean | number): number => (isSet ? 1 << position : 0);
const lowBits = (count: number): number => (1 << Math.max(0, count)) - 1;

function lowWordFirst(value: number, words: number): number[] {
  return Array.from({ length: words }, (_, index) => Math.floor(value / 0x10000 ** index) % 0x10000);
}

function text(model: Model, field: keyof typeof TEXT_LENGTHS): number[] {
  const padded = model[field].padEnd(TEXT_LENGTHS[field]);
  const pair = (index: number): number => (padded.charCodeAt(2 * index) << 8) | padded.charCodeAt(2 * index + 1);
  return Array.from({ length: padded.length / 2 }, (_, index) => pair(index));
}

function basicWords(model: Model, drive: DriveState): Words {
  const { geometry, compactFlash, dma } = model;
  const hasLba = model.addressing !== 'chs';
  const hasCycleTimes = dma || model.pioMode > 2;
  const current = currentGeometry(model, drive);
  const lba28Sectors = lowWordFirst(Math.min(drive.capacity, MAX_LBA28_SECTORS), 2);
  const isClipped = drive.capacity < sectorsOf(geometry);
  return {
    0: compactFlash ? 0x848a : 0x0040,
    1: (isClipped ? geometryWith(drive.capacity, geometry.heads, geometry.sectors) : geometry).cylinders,
    3: geometry.heads,
    6: geometry.sectors,
    7: compactFlash ? lba28Sectors.toReversed() : 0,
    10: text(model, 'serial'),
    23: text(model, 'firmware'),
    27: text(model, 'model'),
    47: 0x8000 | model.multipleSectors,
    49: bit(8, dma) | bit(9, hasLba) | bit(11, dma || (model.pioMode > 2 && !compactFlash)),
    51: Math.min(model.pioMode, 2) << 8,
    53: bit(0, true) | bit(1, hasCycleTimes),
    54: [current.cylinders, current.heads, current.sectors, ...lowWordFirst(sectorsOf(current), 2)],
    59: bit(8, drive.multiple) | drive.multiple,
    60: hasLba ? lba28Sectors : 0,
    63: dma ? lowBits(model.dmaMode + 1) | bit(7 + drive.dmaMode, drive.dmaMode) : 0,
    64: lowBits(model.pioMode - 2),
    65: dma ? [DMA_CYCLE_NS[model.dmaMode], DMA_CYCLE_NS[model.dmaMode]] : 0,
    67: hasCycleTimes ? [PIO_CYCLE_NS[model.pioMode], PIO_CYCLE_NS[model.pioMode]] : 0,
  };
}

/** The words that came with ATA-4 and later: which commands exist (82, 83) and which are enabled (85, 86). */
function featureWords(model: Model, drive: DriveState): Words {
  const { compactFlash, flush } = model;
  const lba48 = model.addressing === 'lba48';
  const protectedArea = bit(10, model.addressing !== 'chs');
  const alwaysOn = POWER_MANAGEMENT | protectedArea | WRITE_BUFFER | READ_BUFFER | NOP;
  const commandSets = bit(2, compactFlash) | bit(10, lba48) | bit(12, flush) | bit(13, flush && lba48);
  return {
    50: compactFlash ? 0 : WORD_VALID,
    80: compactFlash ? 0 : 0x0070,
    82: alwaysOn | bit(5, model.cacheSectors) | bit(6, !compactFlash),
    83: WORD_VALID | commandSets,
    84: WORD_VALID,
    85: alwaysOn | bit(5, drive.writeCache) | bit(6, drive.lookAhead),
    86: commandSets,
    87: WORD_VALID,
    100: lba48 ? lowWordFirst(drive.capacity, 4) : 0,
  };
}

/** Writes the answer to IDENTIFY DEVICE over the first sector of `into`. */
export function writeIdentity(model: Model, drive: DriveState, into: Uint8Array): void {
  const isModern = model.addressing !== 'chs' || model.flush || model.compactFlash;
  const words = { ...basicWords(model, drive), ...(isModern && featureWords(model, drive)) };
  into.fill(0, 0, SECTOR_SIZE);
  let sum = CHECKSUM_SIGNATURE;
  for (const [first, run] of Object.entries(words)) {
    let at = 2 * Number(first);
    for (const word of typeof run === 'number' ? [run] : run) {
      into[at++] = word;
      into[at++] = word >> 8;
      sum += word + (word >> 8);
    }
  }
  into[SECTOR_SIZE - 2] = CHECKSUM_SIGNATURE;
  into[SECTOR_SIZE - 1] = -sum;
}
