/** The one buffer that holds the CPU's memories, registers and tables, so that translated code reaches them all. */

export const RAM_BYTES = 16 << 20;
export const RAM_MASK = RAM_BYTES - 1;
/** RAM, and after it the board's other memories. */
export const MEMORY_BYTES = 2 * RAM_BYTES;

export const LINE_SHIFT = 5;
export const LINE_BYTES = 1 << LINE_SHIFT;
export const CACHE_ENTRIES = 512;
export const EMPTY_ENTRY = -1;
/** Brings address bit 25 to where CCR.OIX puts it in the index. */
export const INDEX_MODE_SHIFT = 17;

/** The translator's tables by address repeat after this much. */
export const CODE_WINDOW_BYTES = 2 << 20;

/** The address space is 64 regions of 64 MiB, and each is of one kind. Those from UNCACHED on are RAM. */
export const REGION_SHIFT = 26;
export const REGIONS = 64;
export const Region = {
  FORBIDDEN: 0,
  ON_CHIP: 1,
  STORE_QUEUES: 2,
  CACHE_RAM: 3,
  EXTERNAL: 4,
  UNCACHED: 5,
  WRITE_THROUGH: 6,
  COPY_BACK: 7,
} as const;

/** Physical addresses are mapped to memories in windows of 1 MiB. */
export const PHYSICAL_MASK = 0x1fffffff;
export const P2 = 0xa0000000;
export const WINDOW_SHIFT = 20;
export const WINDOW_BYTES = 1 << WINDOW_SHIFT;
export const WINDOWS = (PHYSICAL_MASK + 1) >> WINDOW_SHIFT;
/** In place of an offset in the buffer. */
export const NOWHERE = -1;

export const CACHE_RAM_PAGE_BYTES = 4096;
export const QUEUE_BYTES = 32;
export const QUEUE_AREA_MASK = 0x1c;
export const QUEUE_TARGET_MASK = 0x03ffffe0;

// prettier-ignore
export const WORDS = [
  'pr', 'gbr', 'vbr', 'ssr', 'spc', 'sgr', 'dbr', 'mach', 'macl', 'fpul', 'fpStatus', 'mode', 't', 's', 'q', 'm',
  'tra', 'expevt', 'intevt', 'tea', 'lastBranch', 'waitingPriority',
] as const;
export type Word = (typeof WORDS)[number];

let end = MEMORY_BYTES;
function place(bytes: number): number {
  const start = end;
  end += Math.ceil(bytes / 8) * 8;
  return start;
}

/** Offsets in the buffer. */
export const At = {
  // From here to `derived` is the state that a save copies.
  r: place(16 * 4),
  otherBank: place(8 * 4),
  /** FR, then XF. The two of a pair are swapped, so that a pair reads as a little-endian double. */
  floats: place(32 * 4),
  words: place(WORDS.length * 4),
  cacheControl: place(4),
  queueAreas: place(2 * 4),
  queues: place(2 * QUEUE_BYTES),
  cacheLines: place(CACHE_ENTRIES * 4),
  cacheDirty: place(CACHE_ENTRIES * 4),
  cacheStale: place(CACHE_ENTRIES * 4),
  cacheRam: place(2 * CACHE_RAM_PAGE_BYTES),

  derived: place(0),
  regions: place(REGIONS),
  windows: place(WINDOWS * 4),
  /** The bits of the cache's index that come from low and from high address bits. */
  indexMasks: place(2 * 4),
  /** Not zero if the index is not the plain one, or some region is write-through. */
  isUnusual: place(4),
  readTags: place(CACHE_ENTRIES * 4),
  writeTags: place(CACHE_ENTRIES * 4),
  /** The flags of line -1, which empty cache entries hold. */
  noLineFlags: place(1),
  lineFlags: place(MEMORY_BYTES >> LINE_SHIFT),

  // The translator's own. The host gives these pages memory only when they are touched.
  budget: place(4),
  exit: place(4),
  sines: place(0x10000 * 4),
  /** For each line of RAM that is flagged as code, a bit for each halfword that may be code. */
  codeMasks: place(2 * (RAM_BYTES >> LINE_SHIFT)),
  entries: place(CODE_WINDOW_BYTES),
};

export const wordAt = (name: Word): number => At.words + 4 * WORDS.indexOf(name);
export const floatAt = (index: number): number => At.floats + 4 * (index ^ 1);
export const BUFFER_BYTES = end;
