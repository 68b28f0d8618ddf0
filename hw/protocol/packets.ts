/** The GD-ROM drive's packet interface. Numbers in packets and replies are big-endian. */
import { hex } from './registers.js';

export const PACKET_BYTES = 12;
export const DISC_SECTOR_SIZE = 2048;
export const RAW_SECTOR_SIZE = 2352;
/** Packets give frame addresses: a FAD is an LBA plus this. */
export const FAD_OFFSET = 150;
export const MAX_FAD = 0xffffff;
export const FRAMES_PER_SECOND = 75;
export const TOC_BYTES = 408;
/** The bit of Features that sends a read's data by DMA. */
export const PACKET_DMA = 0x01;
/** The count of repeats that stands for "for ever". */
export const ENDLESS = 15;

/** Byte 0 of a packet. */
export const Packet = {
  TEST_UNIT: 0x00,
  REQ_STAT: 0x10,
  REQ_MODE: 0x11,
  SET_MODE: 0x12,
  REQ_ERROR: 0x13,
  GET_TOC: 0x14,
  REQ_SES: 0x15,
  CD_OPEN: 0x16,
  CD_PLAY: 0x20,
  CD_SEEK: 0x21,
  CD_SCAN: 0x22,
  CD_READ: 0x30,
  CD_READ2: 0x31,
  GET_SCD: 0x40,
  SECURITY_CHECK: 0x70,
  SECURITY_DATA: 0x71,
} as const;

/** The Interrupt Reason, in the Count register. */
export const Reason = { FROM_HOST: 0, PACKET: 1, TO_HOST: 2, DONE: 3 } as const;

/** The low half of the LBA low register. */
export const DiscState = {
  BUSY: 0,
  PAUSED: 1,
  STANDBY: 2,
  PLAYING: 3,
  SEEKING: 4,
  SCANNING: 5,
  OPEN: 6,
  NO_DISC: 7,
} as const;
/** Its high half. */
export const FORMAT_CODES = { audio: 0x00, cdrom: 0x10, xa: 0x20, gdrom: 0x80 } as const;
export const AudioState = { PLAYING: 0x11, PAUSED: 0x12, ENDED: 0x13, NONE: 0x15 } as const;

/** Byte 1 of CD_PLAY and CD_SEEK. */
export const Place = { FAD: 1, MSF: 2, STOP: 3, PAUSE: 4, RESUME: 7, MASK: 7 } as const;
/** Byte 1 of CD_READ: the parts of each sector, the type that is expected, and the form of the address. */
export const ReadFormat = { HEADER: 0x80, SUBHEADER: 0x40, DATA: 0x20, OTHER: 0x10, TYPE: 0x0e, MSF: 0x01 } as const;
export const SectorType = { ANY: 0, AUDIO: 2, MODE_1: 4, MODE_2: 6, FORM_1: 8, FORM_2: 10, FORMLESS: 12 } as const;

/** The sense key, the additional code and its qualifier, a byte each. */
export const Sense = {
  NONE: 0,
  SPINNING_UP: 0x020401,
  NO_DISC: 0x023a00,
  UNREADABLE: 0x031100,
  NO_ANSWER: 0x040800,
  UNKNOWN_COMMAND: 0x052000,
  OUT_OF_RANGE: 0x052100,
  BAD_FIELD: 0x052400,
  WRONG_TYPE: 0x056400,
  DISC_CHANGED: 0x062800,
  WAS_RESET: 0x062900,
  ABORTED: 0x0b0000,
} as const;
export const SenseKey = { NOT_READY: 2, UNIT_ATTENTION: 6 } as const;

export const senseKeyOf = (sense: number): number => sense >> 16;

const nameIn = (table: Record<string, number>, value: number): string | undefined =>
  Object.keys(table)
    .find((name) => table[name] === value)
    ?.replaceAll('_', ' ');

const PACKET_NAMES = new Map<number, string>(Object.values(Packet).map((code) => [code, nameIn(Packet, code)!]));

export const packetName = (code: number): string => PACKET_NAMES.get(code) ?? `UNKNOWN PACKET ${hex(code)}`;

/** Such as "no disc (sense 02/3A/00)". */
export function describeSense(sense: number): string {
  const bytes = toBytes(sense, 3).map((byte) => hex(byte).slice(2));
  return `${nameIn(Sense, sense)?.toLowerCase() ?? 'an error'} (sense ${bytes.join('/')})`;
}

export function toBytes(value: number, length: number): number[] {
  const bytes = [];
  for (let shift = 8 * (length - 1); shift >= 0; shift -= 8) bytes.push((value >> shift) & 0xff);
  return bytes;
}

export function numberAt(bytes: Uint8Array, at: number, length: number): number {
  let value = 0;
  for (let index = at; index < at + length; index++) value = value * 256 + bytes[index];
  return value;
}

export function toMsf(frames: number): number[] {
  const seconds = Math.floor(frames / FRAMES_PER_SECOND);
  return [Math.floor(seconds / 60), seconds % 60, frames % FRAMES_PER_SECOND];
}

export const bcd = (value: number): number => (Math.floor(value / 10) << 4) | (value % 10);
