/** The flash as a console that has been set up holds it, and the BIOS's calls on it. Changes last for one run. */
import { asciiBytes, wordBytes } from '../chips/words.js';
import { type Arguments, FAILED, type Guest } from './guest.js';

export const FLASH_BYTES = 0x20000;
export const CONSOLE_ID = { offset: 0x1a056, bytes: asciiBytes('dreamdsk') };

/** Offset and size, by number. The first is the factory's, and the last three hold blocks. */
const PARTITIONS = [
  [0x1a000, 0x2000],
  [0x18000, 0x2000],
  [0x1c000, 0x4000],
  [0x10000, 0x8000],
  [0x00000, 0x10000],
];
const Partition = { FACTORY: 0, USER: 2 };
const Call = { INFO: 0, READ: 1, WRITE: 2, ERASE: 3 };
const ERASED = 0xff;
const BLOCK_BYTES = 64;
/** Block 5: the date of the last change, then English, stereo and automatic start. */
const SETTINGS = [5, 0, 0, 0, 0, 0, 0, 1, 0, 0];

function withChecksum(content: number[]): Uint8Array {
  const block = new Uint8Array(BLOCK_BYTES).fill(ERASED);
  block.set(content);
  let crc = 0xffff;
  for (const byte of block.subarray(0, -2)) {
    crc ^= byte << 8;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x8000 && 0x1021)) & 0xffff;
  }
  block.set([~crc, ~crc >> 8], BLOCK_BYTES - 2);
  return block;
}

export function factoryFlash(): Uint8Array {
  const flash = new Uint8Array(FLASH_BYTES).fill(ERASED);
  flash.set(asciiBytes('00110Dreamcast  '), PARTITIONS[Partition.FACTORY][0]); // America, English, NTSC
  flash.set(CONSOLE_ID.bytes, CONSOLE_ID.offset);
  for (let number = Partition.USER; number < PARTITIONS.length; number++) {
    flash.set([...asciiBytes('KATANA_FLASH____'), number, 0], PARTITIONS[number][0]);
  }
  // The settings stand twice, as after one change: some readers never look at a partition's first block.
  const [start, size] = PARTITIONS[Partition.USER];
  for (const block of [1, 2]) flash.set(withChecksum(SETTINGS), start + block * BLOCK_BYTES);
  flash[start + size - BLOCK_BYTES] = 0x3f; // the map of free blocks
  return flash;
}

export function flashCall(flash: Uint8Array, guest: Guest, [first, buffer, count, call]: Arguments): number {
  if (call === Call.INFO) {
    if (first >= PARTITIONS.length) return FAILED;
    guest.write(buffer, wordBytes(...PARTITIONS[first]));
    return 0;
  }
  if (call === Call.ERASE) {
    const partition = PARTITIONS.find(([start], number) => start === first && number !== Partition.FACTORY);
    if (partition) flash.fill(ERASED, first, first + partition[1]);
    return partition ? 0 : FAILED;
  }
  if (call > Call.ERASE || first + count > FLASH_BYTES) return FAILED;
  if (call === Call.READ) guest.write(buffer, flash.subarray(first, first + count));
  else guest.read(buffer, count).forEach((byte, index) => (flash[first + index] &= byte)); // a write only clears bits
  return count;
}
