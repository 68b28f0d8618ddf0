// The constants of Atmel's fat.h, and those of its fs_com.h that the services take.
import { BOOT_SIGNATURE, entryOffset } from '../../kos/partitions/mbr-layout.js';
import { SECTOR_BYTES, SECTOR_SHIFT } from '../../kos/blocks/sector-device.js';
import { IDENTITY_SIGNATURE, WIDTHS } from '../../fs/fat/boot-sector.js';
import { TABLE_COUNT } from '../../fs/fat/layout.js';
import { Attribute, BASE_BYTES, LAST_LONG_SLOT, Lead, SHORT_NAME_BYTES, SLOT_BYTES, SLOT_UNITS } from '../../fs/fat/slots.js';

export const FS_MBR_OFFSET_PART_ENTRY = (num: number): number => entryOffset(num);
export const FS_BR_SIGNATURE_LOW = BOOT_SIGNATURE & 0xff;
export const FS_BR_SIGNATURE_HIGH = BOOT_SIGNATURE >> 8;
export const FS_BOOT_SIGN = IDENTITY_SIGNATURE;

export const FS_PART_BOOTABLE = 0x80;
export const FS_PART_NO_BOOTABLE = 0x00;
export const FS_PART_TYPE_FAT12 = 0x01;
export const FS_PART_TYPE_FAT16_INF32M = 0x04;
export const FS_PART_TYPE_FAT16_SUP32M = 0x06;
export const FS_PART_TYPE_FAT16_SUP32M_BIS = 0x0e;
export const FS_PART_TYPE_FAT32 = 0x0b;
export const FS_PART_TYPE_FAT32_BIS = 0x0c;
export const FS_PART_REMOVE_MEDIA = 0xf0;
export const FS_PART_NO_REMOVE_MEDIA = 0xf8;
export const FS_PART_HARD_DISK = 0x81;

export const FS_FAT12_MAX_CLUSTERS = WIDTHS.fat12.maxClusters + 1;
export const FS_FAT16_MAX_CLUSTERS = WIDTHS.fat16.maxClusters + 1;
export const FS_NB_FAT = TABLE_COUNT;

export const FS_ENTRY_END = Lead.END;
export const FS_ENTRY_DEL = Lead.DELETED;
export const FS_ENTRY_LFN_LAST = LAST_LONG_SLOT;
export const FS_SIZE_FILE_ENTRY = SLOT_BYTES;
export const FS_SHIFT_B_TO_FILE_ENTRY = Math.log2(SLOT_BYTES);
export const FS_SIZE_LFN_ENTRY = SLOT_UNITS;
export const FS_SIZE_SFNAME = SHORT_NAME_BYTES;
export const FS_SIZE_SFNAME_WITHOUT_EXT = BASE_BYTES;
export const FS_SIZE_SFNAME_EXT_ONLY = SHORT_NAME_BYTES - BASE_BYTES;

export const FS_512B = SECTOR_BYTES;
export const FS_512B_MASK = SECTOR_BYTES - 1;
export const FS_512B_SHIFT_BIT = SECTOR_SHIFT;
export const FS_SIZE_OF_SECTOR = FS_512B;
export const FS_MASK_SIZE_OF_SECTOR = FS_512B_MASK;
export const FS_SHIFT_B_TO_SECTOR = FS_512B_SHIFT_BIT;
export const FS_CACHE_SIZE = SECTOR_BYTES;
export const FS_BUF_SECTOR_EMPTY = 0xff;
export const FS_NO_SEL = 0xffff;
export const FS_END_FIND = 0xfffe;

export const FS_CLUS_OK = 0;
export const FS_CLUS_BAD = 1;
export const FS_CLUS_END = 2;
export const FS_CLUST_ACT_SEG = 1;
export const FS_CLUST_ACT_ONE = 2;
export const FS_CLUST_ACT_CLR = 3;
export const FS_CLUST_VAL_READ = false;
export const FS_CLUST_VAL_WRITE = true;
export const FS_CLUST_VAL_EOL = WIDTHS.fat32.mask;

export const FS_TYPE_FAT_UNM = 0;
export const FS_TYPE_FAT_12 = 1;
export const FS_TYPE_FAT_16 = 2;
export const FS_TYPE_FAT_32 = 3;

export const FS_FORMAT_DEFAULT = 1;
export const FS_FORMAT_FAT = 2;
export const FS_FORMAT_FAT32 = 3;
export const FS_FORMAT_NOMBR_FLAG = 0x80;

export const FS_NAME_GET = true;
export const FS_NAME_CHECK = false;
export const FS_SN_READ = true;
export const FS_SN_WRITE = false;
export const FS_LABEL_READ = true;
export const FS_LABEL_WRITE = false;
export const FS_DATE_CREATION = true;
export const FS_DATE_LAST_WRITE = false;
export const FS_FILE = true;
export const FS_DIR = false;

export const FS_ATTR_FILE = 0;
export const FS_ATTR_READ_ONLY = Attribute.READ_ONLY;
export const FS_ATTR_HIDDEN = Attribute.HIDDEN;
export const FS_ATTR_SYSTEM = Attribute.SYSTEM;
export const FS_ATTR_VOLUME_ID = Attribute.LABEL;
export const FS_ATTR_DIRECTORY = Attribute.DIRECTORY;
export const FS_ATTR_ARCHIVE = Attribute.ARCHIVE;
