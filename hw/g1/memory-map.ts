import { RAM_BASE } from '../protocol/registers.js';

/** Memory that the DMA engine can reach, at a physical address. */
export interface MemoryRegion {
  address: number;
  bytes: Uint8Array;
}

/** Area 3, through which main RAM repeats. */
export const RAM_AREA_BYTES = 0x4000000;
const CONSOLE_RAM_BYTES = 0x1000000;

/** What the DMA engine sees: main RAM at each of its mirrors, then the host's other memories. */
export class MemoryMap {
  private readonly regions: MemoryRegion[] = [];

  constructor(ram: Uint8Array, others: readonly MemoryRegion[]) {
    let period = CONSOLE_RAM_BYTES;
    while (period < ram.length) period *= 2;
    for (let at = 0; at < RAM_AREA_BYTES; at += period) this.regions.push({ address: RAM_BASE + at, bytes: ram });
    this.regions.push(...others);
  }

  regionAt(address: number): MemoryRegion | undefined {
    for (const region of this.regions) {
      if (address >= region.address && address < region.address + region.bytes.length) return region;
    }
    return undefined;
  }

  /** How many of the `length` bytes from `address` on are memory, up to the first hole. */
  reach(address: number, length: number): number {
    let end = address;
    for (let region; end < address + length && (region = this.regionAt(end));) {
      end = region.address + region.bytes.length;
    }
    return Math.min(length, end - address);
  }
}
