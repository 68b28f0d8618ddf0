import type { Geometry } from './task-file.js';

/** What the driver needs to know of the disk. */
export interface Identity extends Geometry {
  /** 0 for CHS, else 28 or 48. */
  lbaBits: number;
  sectors: number;
  hasDma: boolean;
  hasFlush: boolean;
}

const Word = {
  CYLINDERS: 1,
  HEADS: 3,
  TRACK_SECTORS: 6,
  CAPABILITIES: 49,
  LBA28_SECTORS: 60,
  MULTIWORD_DMA: 63,
  COMMAND_SETS: 83,
  LBA48_SECTORS: 100,
} as const;
const HAS_LBA = 1 << 9;
const HAS_MULTIWORD_DMA_2 = 1 << 2;
const HAS_LBA48 = 1 << 10;
const HAS_FLUSH = 1 << 12;
const VALIDITY_MASK = 0xc000;
const VALID = 0x4000;

export function parseIdentity(data: Uint8Array): Identity {
  const word = (index: number): number => data[2 * index] | (data[2 * index + 1] << 8);
  const wide = (index: number, words: number): number =>
    words === 0 ? 0 : word(index) + 65536 * wide(index + 1, words - 1);
  const [cylinders, heads, sectorsPerTrack] = [Word.CYLINDERS, Word.HEADS, Word.TRACK_SECTORS].map(word);
  const commandSets = (word(Word.COMMAND_SETS) & VALIDITY_MASK) === VALID ? word(Word.COMMAND_SETS) : 0;
  const lbaBits = !(word(Word.CAPABILITIES) & HAS_LBA) ? 0 : commandSets & HAS_LBA48 ? 48 : 28;
  const lbaSectors = lbaBits === 48 ? wide(Word.LBA48_SECTORS, 4) : wide(Word.LBA28_SECTORS, 2);
  return {
    cylinders,
    heads,
    sectorsPerTrack,
    lbaBits,
    sectors: lbaBits === 0 ? cylinders * heads * sectorsPerTrack : lbaSectors,
    hasDma: (word(Word.MULTIWORD_DMA) & HAS_MULTIWORD_DMA_2) !== 0,
    hasFlush: (commandSets & HAS_FLUSH) !== 0,
  };
}
