import { readSectors, SECTOR_BYTES, type SectorDevice } from '../../kos/blocks/sector-device.js';
import {
  BITMAP_OFFSET,
  bitOf,
  ENTRIES_PER_BLOCK,
  Entry,
  FIRST_DATA_BLOCK,
  isDot,
  isFree,
  MAX_BLOCKS,
  ROOT_BLOCK,
  Status,
} from './layout.js';

const HEAD_SECTORS = BITMAP_OFFSET / SECTOR_BYTES + 1;
/** The entry whose last two bytes are where an MBR or a boot sector has its signature. */
const SIGNATURE_SLOT = SECTOR_BYTES / Entry.byteLength - 1;
const BOOT_SIGNATURE = 0x55aa;
const DOT = '.'.charCodeAt(0);

/** Cruz has no magic number, so a volume is known by these. */
export interface Signs {
  hasPlausibleRoot: boolean;
  /** The root has a `.` or `..` that points to it, which hardly happens by chance. */
  hasRootDots: boolean;
  /** The bitmap marks the root and itself as used. */
  hasReservedMarks: boolean;
}

export function readSigns(device: SectorDevice): Signs {
  if (device.sectors < HEAD_SECTORS) return { hasPlausibleRoot: false, hasRootDots: false, hasReservedMarks: false };
  const head = readSectors(device, 0, HEAD_SECTORS);
  const entries = Array.from({ length: ENTRIES_PER_BLOCK }, (_, slot) => Entry.read(head, slot * Entry.byteLength));
  const live = entries.filter(({ status }) => !isFree(status));
  const sound = live.filter(({ status, pointer }) =>
    isDot(status) ? pointer === ROOT_BLOCK : pointer >= FIRST_DATA_BLOCK && pointer < MAX_BLOCKS,
  );
  // Partitioning a disk leaves the start of its first sector, and so the dots of a former volume, in place.
  const { name, pointer } = entries[SIGNATURE_SLOT];
  const isBootSector = (pointer & 0xffff) === BOOT_SIGNATURE && name[0] === 0;
  const hasRootDots = !isBootSector && sound.some(({ status, name }) => isDot(status) && name[0] === DOT);
  const isBlank = entries.every(({ status }) => status <= Status.FREE);
  let hasReservedMarks = true;
  for (let block = 0; block < FIRST_DATA_BLOCK; block++) {
    hasReservedMarks &&= (head[BITMAP_OFFSET + (block >> 3)] & bitOf(block)) !== 0;
  }
  const hasPlausibleRoot = hasRootDots || (!isBootSector && (isBlank || 2 * sound.length > live.length));
  return { hasPlausibleRoot, hasRootDots, hasReservedMarks };
}
