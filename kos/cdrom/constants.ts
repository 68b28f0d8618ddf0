export const ERR_OK = 0;
export const ERR_NO_DISC = 1;
export const ERR_DISC_CHG = 2;
export const ERR_SYS = 3;
export const ERR_NO_ACTIVE = 5;
export const ERR_TIMEOUT = 6;

export const CD_STATUS_BUSY = 0;
export const CD_STATUS_PAUSED = 1;
export const CD_STATUS_STANDBY = 2;
export const CD_STATUS_PLAYING = 3;
export const CD_STATUS_SEEKING = 4;
export const CD_STATUS_SCANNING = 5;
export const CD_STATUS_OPEN = 6;
export const CD_STATUS_NO_DISC = 7;

export const CD_CDDA = 0x00;
export const CD_CDROM = 0x10;
export const CD_CDROM_XA = 0x20;
export const CD_GDROM = 0x80;

export const CDROM_READ_WHOLE_SECTOR = 0x1000;
export const CDROM_READ_DATA_AREA = 0x2000;
export const CDROM_READ_DEFAULT = -1;

export const CDDA_TRACKS = 1;
export const CDDA_SECTORS = 2;

export const CD_SUB_Q_ALL = 0;
export const CD_SUB_Q_CHANNEL = 1;
export const CD_SUB_MEDIA_CATALOG = 2;
export const CD_SUB_TRACK_ISRC = 3;

/** A table of contents. Each word is taken apart by the `TOC_*` functions. */
export interface cd_toc_t {
  entry: number[];
  first: number;
  last: number;
  leadout_sector: number;
}

/** As in KOS, this gives a FAD, which is what the reads take. */
export const TOC_LBA = (word: number): number => word & 0xffffff;
export const TOC_ADR = (word: number): number => (word >>> 24) & 0x0f;
export const TOC_CTRL = (word: number): number => word >>> 28;
export const TOC_TRACK = (word: number): number => (word >>> 16) & 0xff;
