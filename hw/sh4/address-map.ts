import { PHYSICAL_MASK, RAM_BYTES } from './state/layout.js';

export { RAM_BYTES };
/** The start of area 3, the chip's place for SDRAM. */
export const RAM_BASE = 0x0c000000;

/** In bytes. */
export type Width = 1 | 2 | 4;

const P4_AREA = 7;
const EXTERNAL_AREA_MASK = 0x1c000000;

/** Whether the address is in P4, which holds the on-chip registers and has no physical counterpart. */
export function isOnChip(address: number): boolean {
  return address >>> 29 === P4_AREA;
}

export function physical(address: number): number {
  return address & PHYSICAL_MASK;
}

/** Whether the address reaches main RAM, through any of P0 to P3 and any mirror. */
export function isRam(address: number): boolean {
  return !isOnChip(address) && (address & EXTERNAL_AREA_MASK) === RAM_BASE;
}

export function ramOffset(address: number): number {
  return address & (RAM_BYTES - 1);
}

/** Registers at fixed addresses. Addresses are unsigned. */
export interface Device {
  /** Undefined when no register is there. */
  read(address: number, width: Width): number | undefined;
  /** False when no register is there. */
  write(address: number, width: Width, value: number): boolean;
  /** Takes the eight words of a store queue at once, at a physical address. Without it, they come as eight writes. */
  writeBurst?(address: number, words: Int32Array): boolean;
}
