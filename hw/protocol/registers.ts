export const SECTOR_SIZE = 512;

/** The DMA engine moves data in units of this many bytes. */
export const DMA_UNIT = 32;
export const wholeDmaUnits = (bytes: number): number => Math.ceil(bytes / DMA_UNIT) * DMA_UNIT;

/** The physical address of main RAM. */
export const RAM_BASE = 0x0c000000;

/** Physical addresses. Where two names share one, the first is read and the second written. */
export const Reg = {
  ALT_STATUS: 0x005f7018,
  DEVICE_CONTROL: 0x005f7018,
  DATA: 0x005f7080,
  ERROR: 0x005f7084,
  FEATURES: 0x005f7084,
  COUNT: 0x005f7088,
  LBA_LOW: 0x005f708c,
  LBA_MID: 0x005f7090,
  LBA_HIGH: 0x005f7094,
  DEVICE: 0x005f7098,
  STATUS: 0x005f709c,
  COMMAND: 0x005f709c,

  GDSTAR: 0x005f7404,
  GDLEN: 0x005f7408,
  GDDIR: 0x005f740c,
  GDEN: 0x005f7414,
  GDST: 0x005f7418,
  G1RRC: 0x005f7480,
  G1RWC: 0x005f7484,
  G1FRC: 0x005f7488,
  G1FWC: 0x005f748c,
  G1CRC: 0x005f7490,
  G1CWC: 0x005f7494,
  G1GDRC: 0x005f74a0,
  G1GDWC: 0x005f74a4,
  G1SYSM: 0x005f74b0,
  G1CRDYC: 0x005f74b4,
  GDAPRO: 0x005f74b8,
  BIOS_CHECK_END: 0x005f74e4,
  BIOS_CHECK_STATE: 0x005f74ec,
  GDSTARD: 0x005f74f4,
  GDLEND: 0x005f74f8,

  ISTNRM: 0x005f6900,
  ISTEXT: 0x005f6904,
  ISTERR: 0x005f6908,
  IML2NRM: 0x005f6910,
  IML2EXT: 0x005f6914,
  IML2ERR: 0x005f6918,
  IML4NRM: 0x005f6920,
  IML4EXT: 0x005f6924,
  IML4ERR: 0x005f6928,
  IML6NRM: 0x005f6930,
  IML6EXT: 0x005f6934,
  IML6ERR: 0x005f6938,
} as const;

export const Status = { BSY: 0x80, DRDY: 0x40, DF: 0x20, DSC: 0x10, DRQ: 0x08, ERR: 0x01 } as const;
export const AtaError = { ICRC: 0x80, UNC: 0x40, IDNF: 0x10, ABRT: 0x04 } as const;

/** Bits of the Device register. */
export const Device = { LBA: 0x40, SLAVE: 0x10, HEAD: 0x0f } as const;

/** Bits of the Device Control register. */
export const Control = { HOB: 0x80, SRST: 0x04, NIEN: 0x02 } as const;

/** The G1 bus's bits in Holly's status and mask registers, each prefixed with its register. */
export const Irq = {
  NRM_DMA_END: 1 << 14,
  EXT_ATA: 1 << 0,
  ERR_ILLEGAL_ADDRESS: 1 << 12,
  ERR_OVERRUN: 1 << 13,
  ERR_ROM_ACCESS: 1 << 14,
} as const;

export const Op = {
  NOP: 0x00,
  CFA_REQUEST_EXTENDED_ERROR: 0x03,
  DEVICE_RESET: 0x08,
  RECALIBRATE: 0x10,
  READ_SECTORS: 0x20,
  READ_SECTORS_NO_RETRY: 0x21,
  READ_SECTORS_EXT: 0x24,
  READ_DMA_EXT: 0x25,
  READ_NATIVE_MAX_EXT: 0x27,
  READ_MULTIPLE_EXT: 0x29,
  WRITE_SECTORS: 0x30,
  WRITE_SECTORS_NO_RETRY: 0x31,
  WRITE_SECTORS_EXT: 0x34,
  WRITE_DMA_EXT: 0x35,
  SET_MAX_EXT: 0x37,
  CFA_WRITE_SECTORS_WITHOUT_ERASE: 0x38,
  WRITE_MULTIPLE_EXT: 0x39,
  READ_VERIFY: 0x40,
  READ_VERIFY_NO_RETRY: 0x41,
  READ_VERIFY_EXT: 0x42,
  SEEK: 0x70,
  CFA_TRANSLATE_SECTOR: 0x87,
  EXECUTE_DEVICE_DIAGNOSTIC: 0x90,
  INITIALIZE_DEVICE_PARAMETERS: 0x91,
  PACKET: 0xa0,
  IDENTIFY_PACKET: 0xa1,
  CFA_ERASE_SECTORS: 0xc0,
  READ_MULTIPLE: 0xc4,
  WRITE_MULTIPLE: 0xc5,
  SET_MULTIPLE_MODE: 0xc6,
  READ_DMA: 0xc8,
  READ_DMA_NO_RETRY: 0xc9,
  WRITE_DMA: 0xca,
  WRITE_DMA_NO_RETRY: 0xcb,
  CFA_WRITE_MULTIPLE_WITHOUT_ERASE: 0xcd,
  STANDBY_IMMEDIATE: 0xe0,
  IDLE_IMMEDIATE: 0xe1,
  STANDBY: 0xe2,
  IDLE: 0xe3,
  READ_BUFFER: 0xe4,
  CHECK_POWER_MODE: 0xe5,
  SLEEP: 0xe6,
  FLUSH_CACHE: 0xe7,
  WRITE_BUFFER: 0xe8,
  FLUSH_CACHE_EXT: 0xea,
  IDENTIFY: 0xec,
  SET_FEATURES: 0xef,
  READ_NATIVE_MAX: 0xf8,
  SET_MAX: 0xf9,
} as const;

/** Subcommands of SET FEATURES. */
export const Feature = {
  ENABLE_8_BIT: 0x01,
  ENABLE_WRITE_CACHE: 0x02,
  TRANSFER_MODE: 0x03,
  DISABLE_LOOK_AHEAD: 0x55,
  KEEP_SETTINGS: 0x66,
  DISABLE_8_BIT: 0x81,
  DISABLE_WRITE_CACHE: 0x82,
  ENABLE_LOOK_AHEAD: 0xaa,
  REVERT_SETTINGS: 0xcc,
} as const;

/** Drops the SH-4's segment bits and the bit that selects the mirror of area 0. */
export const ADDRESS_MASK = 0x1dffffff;

export function hex(value: number, digits = 2): string {
  return `0x${value.toString(16).toUpperCase().padStart(digits, '0')}`;
}

export function registerName(address: number, kind: 'read' | 'write' = 'read'): string {
  const names = Object.entries(Reg).filter(([, at]) => at === (address & ADDRESS_MASK & ~3));
  return names.at(kind === 'read' ? 0 : -1)?.[0] ?? hex(address >>> 0, 8);
}

const COMMAND_NAMES = new Map<number, string>(Object.entries(Op).map(([name, op]) => [op, name.replaceAll('_', ' ')]));

export function commandName(opcode: number): string {
  return COMMAND_NAMES.get(opcode) ?? `UNKNOWN ${hex(opcode)}`;
}
