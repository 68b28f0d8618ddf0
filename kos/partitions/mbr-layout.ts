import { raw, struct, u16le, u32le, u8 } from '../blocks/struct.js';

/** Sector 0, and each extended boot record (EBR) in the chain of logical partitions. */
export const BootRecord = struct(512, { diskId: u32le(440), signature: u16le(510) });
export const BOOT_SIGNATURE = 0xaa55;

export const MbrEntry = struct(16, {
  bootFlag: u8(0),
  firstChs: raw(1, 3),
  type: u8(4),
  lastChs: raw(5, 3),
  firstSector: u32le(8),
  sectors: u32le(12),
});
export type MbrEntry = ReturnType<typeof MbrEntry.read>;

export const PRIMARY_SLOTS = 4;
export const MAX_LOGICAL_PARTITIONS = 252;
export const MbrType = { EXTENDED: 0x05, EXTENDED_LBA: 0x0f, EXTENDED_LINUX: 0x85, GPT_PROTECTIVE: 0xee } as const;

const TABLE_OFFSET = 446;

export const entryOffset = (slot: number): number => TABLE_OFFSET + slot * MbrEntry.byteLength;

export const isExtended = ({ type }: { type: number }): boolean =>
  type === MbrType.EXTENDED || type === MbrType.EXTENDED_LBA || type === MbrType.EXTENDED_LINUX;
