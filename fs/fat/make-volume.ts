import type { Calendar } from '../../kos/vfs/calendar.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EINVAL } from '../../kos/edge/errno.js';
import { BOOT_SIGNATURE } from '../../kos/partitions/mbr-layout.js';
import { SECTOR_BYTES, type SectorDevice } from '../../kos/blocks/sector-device.js';
import { clearSectors, wipeSignatures } from '../../kos/partitions/wipe.js';
import { hashName } from '../disk/name-index.js';
import {
  BACKUP_SECTOR,
  BootSector,
  Fat32Fields,
  type FatType,
  FIRST_CLUSTER,
  FS_INFO_SIGNATURES,
  FsInfo,
  Identity,
  IDENTITY_SIGNATURE,
  identityOffset,
} from './boot-sector.js';
import { CodePage } from './code-page.js';
import { chooseLayout, type Layout, TABLE_COUNT } from './layout.js';
import { NO_LABEL, spellLabel } from './names.js';
import { Attribute, SECTOR_SLOTS, ShortSlot } from './slots.js';
import { Stamps } from './stamps.js';

export interface FatFormatOptions {
  /** By default FAT12 below 16 MiB, FAT16 below 512 MiB, and FAT32 from there. */
  type?: FatType;
  /** Up to 11 characters of code page 437. */
  label?: string;
  /** A power of two from 512 to 65536. */
  clusterBytes?: number;
  /** 32 bits; by default made from the time and the volume's place. */
  serial?: number;
}

const FIXED_DISK = 0xf8;
const FIRST_HARD_DRIVE = 0x80;
const INFO_SECTOR = 1;
const MAX_16_BITS = 0xffff;
const MAX_32_BITS = 0xffffffff;
const [SHORT_JUMP, NOP] = [0xeb, 0x90];
/** For a PC that tries to boot the volume: `int 18h` asks the BIOS for the next device, then `jmp $`. */
const BOOT_CODE = [0xcd, 0x18, SHORT_JUMP, 0xfe];
/** Entry 0 with the media byte and entry 1 saying "clean"; on FAT32 also the end of the root's chain. */
const TABLE_HEADS = {
  fat12: [FIXED_DISK, 0xff, 0xff],
  fat16: [FIXED_DISK, 0xff, 0xff, 0xff],
  fat32: [FIXED_DISK, 0xff, 0xff, 0x0f, 0xff, 0xff, 0xff, 0x0f, 0xff, 0xff, 0xff, 0x0f],
};

const bytesOf = (text: string): Uint8Array => Buffer.from(text, 'latin1');

export function checkSerial(serial: number): void {
  if (serial !== serial >>> 0) throw new ErrnoError(EINVAL, `a FAT serial number has 32 bits, which ${serial} has not`);
}

/** Writes an empty volume. The boot sector is cleared first and written last, so a power cut leaves no half volume. */
export function makeVolume(device: SectorDevice, calendar: Calendar, options: FatFormatOptions = {}): void {
  const layout = chooseLayout(device.sectors, options.type, options.clusterBytes);
  const label = options.label ? spellLabel(options.label, new CodePage()) : undefined;
  const now = calendar.now();
  const serial = options.serial ?? hashName(`${now} ${device.firstSector} ${device.sectors}`);
  checkSerial(serial);
  const boot = bootSector(layout, device.firstSector, serial, label ?? NO_LABEL);
  const { type, reservedSectors, tableSectors } = layout;
  const rootSector = reservedSectors + TABLE_COUNT * tableSectors;
  const write = (sector: number, fill: (bytes: Uint8Array) => void): void => {
    const bytes = new Uint8Array(SECTOR_BYTES);
    fill(bytes);
    device.write(sector, bytes);
  };

  wipeSignatures(device);
  clearSectors(device, 1, rootSector + (type === 'fat32' ? layout.clusterSectors : layout.rootSlots / SECTOR_SLOTS));
  for (let i = 0; i < TABLE_COUNT; i++)
    write(reservedSectors + i * tableSectors, (bytes) => bytes.set(TABLE_HEADS[type]));
  if (label) {
    const modified = new Stamps(calendar.utc).fromSeconds(now);
    write(rootSector, (bytes) =>
      ShortSlot.write(bytes, 0, { name: bytesOf(label), attributes: Attribute.LABEL, modified }),
    );
  }
  if (type === 'fat32') {
    const info = { ...FS_INFO_SIGNATURES, freeClusters: layout.clusters - 1, lastAllocated: FIRST_CLUSTER };
    for (const sector of [INFO_SECTOR, BACKUP_SECTOR + INFO_SECTOR])
      write(sector, (bytes) => FsInfo.write(bytes, 0, info));
    device.write(BACKUP_SECTOR, boot);
  }
  device.flush();
  device.write(0, boot);
  device.flush();
}

function bootSector(layout: Layout, firstSector: number, serial: number, label: string): Uint8Array {
  const { type, sectors, clusterSectors, reservedSectors, tableSectors, rootSlots } = layout;
  const boot = new Uint8Array(SECTOR_BYTES);
  const isSmall = type !== 'fat32' && sectors <= MAX_16_BITS;
  const codeOffset = identityOffset(type) + Identity.byteLength;
  BootSector.write(boot, 0, {
    jump: Uint8Array.of(SHORT_JUMP, codeOffset - 2, NOP),
    // The specification's advice: some drivers check this field.
    maker: bytesOf('MSWIN4.1'),
    sectorBytes: SECTOR_BYTES,
    clusterSectors,
    reservedSectors,
    tableCount: TABLE_COUNT,
    rootSlots,
    sectors16: isSmall ? sectors : 0,
    media: FIXED_DISK,
    tableSectors16: type === 'fat32' ? 0 : tableSectors,
    // Older mtools refuses a volume that is not a whole number of tracks.
    trackSectors: [63, 32, 16, 8, 4, 2].find((count) => sectors % count === 0) ?? 1,
    heads: 255,
    hiddenSectors: firstSector <= MAX_32_BITS ? firstSector : 0,
    sectors32: isSmall ? 0 : sectors,
    signature: BOOT_SIGNATURE,
  });
  if (type === 'fat32') {
    Fat32Fields.write(boot, 0, {
      tableSectors32: tableSectors,
      rootCluster: FIRST_CLUSTER,
      infoSector: INFO_SECTOR,
      backupSector: BACKUP_SECTOR,
    });
  }
  Identity.write(boot, identityOffset(type), {
    drive: FIRST_HARD_DRIVE,
    signature: IDENTITY_SIGNATURE,
    serial,
    label: bytesOf(label),
    typeName: bytesOf(`${type.toUpperCase()}   `),
  });
  boot.set(BOOT_CODE, codeOffset);
  return boot;
}
