import { harmless } from './text.js';

/** The console's memory, read without side effects. */
export interface GuestMemory {
  readMemory(address: number, length: number): Uint8Array | undefined;
}

export function readUnsigned(memory: GuestMemory, address: number | undefined, bytes = 4): number | undefined {
  if (address === undefined) return undefined;
  return memory.readMemory(address >>> 0, bytes)?.reduceRight((value, byte) => value * 256 + byte, 0);
}

export function readText(memory: GuestMemory, address: number, longest: number): string | undefined {
  const bytes = memory.readMemory(address, longest);
  return bytes && harmless(Buffer.from(bytes).toString().split('\0')[0]);
}
