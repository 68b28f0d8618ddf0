import { hex, RAM_BASE } from '../protocol/registers.js';

/** Memory that the DMA engine can reach, at a physical address. */
export interface MemoryRegion {
  address: number;
  bytes: Uint8Array;
}

/** Area 3, through which main RAM repeats. */
export const RAM_AREA_BYTES = 0x4000000;
const CONSOLE_RAM_BYTES = 0x1000000;

function regionsOf(ram: Uint8Array, others: readonly MemoryRegion[]): MemoryRegion[] {
  let period = CONSOLE_RAM_BYTES;
  while (period < ram.length) period *= 2;
  const mirrors = Array.from({ length: RAM_AREA_BYTES / period }, (_, index) => RAM_BASE + index * period);
  return [...mirrors.map((address) => ({ address, bytes: ram })), ...others];
}

/** What the DMA engine sees: main RAM at each of its mirrors, then the host's other memories. */
export class MemoryMap {
  private regions: MemoryRegion[];
  private readonly lengths: number[];

  constructor(
    ram: Uint8Array,
    private others: readonly MemoryRegion[],
  ) {
    this.regions = regionsOf(ram, others);
    this.lengths = this.regions.map(({ bytes }) => bytes.length);
  }

  /** Takes other views of the same memories. */
  replace(ram: Uint8Array, others = this.others): void {
    const regions = regionsOf(ram, others);
    const isSame = ({ address, bytes }: MemoryRegion, index: number): boolean =>
      address === this.regions[index].address && bytes.length === this.lengths[index];
    if (regions.length !== this.regions.length || !regions.every(isSame)) {
      throw new RangeError('the new ram and otherMemory must have the addresses and lengths of the old');
    }
    this.regions = regions;
    this.others = others;
  }

  /** A view of a WebAssembly memory becomes empty when that grows. */
  checkAttached(): void {
    const { regions, lengths } = this;
    for (let index = 0; index < regions.length; index++) {
      if (regions[index].bytes.length >= lengths[index]) continue;
      const name = index === 0 ? 'ram' : `the otherMemory at ${hex(regions[index].address, 8)}`;
      throw new TypeError(
        `${name} is detached, as after its WebAssembly memory grew: give the bus a new view with setMemory`,
      );
    }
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
