import { raw, struct, u32be, u8 } from '../../kos/blocks/struct.js';

export const BLOCK_BYTES = 1024;
export const MAX_BLOCKS = 1 << 20;
export const ROOT_BLOCK = 0;
export const BITMAP_OFFSET = BLOCK_BYTES;
export const BITMAP_BYTES = MAX_BLOCKS / 8;
/** The first block after the root and the bitmap. No pointer but a dot entry's may be lower. */
export const FIRST_DATA_BLOCK = 1 + BITMAP_BYTES / BLOCK_BYTES;

export const NAME_OFFSET = 1;
export const NAME_BYTES = 27;
export const Entry = struct(32, { status: u8(0), name: raw(NAME_OFFSET, NAME_BYTES), pointer: u32be(28) });
export type Entry = ReturnType<typeof Entry.read>;
export const ENTRIES_PER_BLOCK = BLOCK_BYTES / Entry.byteLength;
/** Kept for the link to the directory's next block. */
export const LAST_SLOT = ENTRIES_PER_BLOCK - 1;

/** Any other value also means free. */
export const Status = { FREE: 1, DIRECTORY: 2, FILE: 4, SELF: 8, PARENT: 16, CONTINUED: 32 } as const;
export const FREE_ENTRY: Entry = { status: Status.FREE, name: new Uint8Array(), pointer: 0 };

export const isNamed = (status: number): boolean => status === Status.FILE || status === Status.DIRECTORY;
export const isDot = (status: number): boolean => status === Status.SELF || status === Status.PARENT;
export const isFree = (status: number): boolean => !isNamed(status) && !isDot(status) && status !== Status.CONTINUED;

/** A "position" numbers every entry of the volume: 32 times its block, plus its slot. */
export const positionOf = (block: number, slot: number): number => block * ENTRIES_PER_BLOCK + slot;
export const blockOf = (position: number): number => Math.floor(position / ENTRIES_PER_BLOCK);

export const POINTER_BYTES = 4;
export const POINTERS_PER_BLOCK = BLOCK_BYTES / POINTER_BYTES;
export const SIZE_BYTES = 4;
export const DIRECT_POINTERS = 252;

export const blocksFor = (size: number): number => Math.ceil(size / BLOCK_BYTES);

/** Block 0 is the top bit of the bitmap's first byte. */
export const bitOf = (block: number): number => 0x80 >> (block & 7);

/** An empty directory block: the first of `directory`, if `dots` is given, or else a continuation. */
export function emptyDirectoryBlock(dots?: { directory: number; parent: number }): Uint8Array {
  const block = new Uint8Array(BLOCK_BYTES);
  for (let at = 0; at < BLOCK_BYTES; at += Entry.byteLength) block[at] = Status.FREE;
  if (dots) {
    Entry.write(block, 0, { status: Status.PARENT, name: Buffer.from('..'), pointer: dots.parent });
    Entry.write(block, Entry.byteLength, { status: Status.SELF, name: Buffer.from('.'), pointer: dots.directory });
  }
  return block;
}

const SLOTS = Array.from({ length: ENTRIES_PER_BLOCK }, (_, slot) => slot);
export const positionsIn = (block: number): number[] => SLOTS.map((slot) => positionOf(block, slot));
