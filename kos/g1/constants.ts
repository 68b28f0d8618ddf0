export const G1_ATA_MASTER = 0x00;
export const G1_ATA_MASTER_ALT = 0x90;
export const G1_ATA_SLAVE = 0xb0;
export const G1_ATA_LBA_MODE = 0x40;
