import { type Device, isOnChip, isRam, RAM_BYTES, type Width } from './address-map.js';
import type { LineOperation, OperandCache } from './operand-cache.js';
import { hex, Stop } from './stop.js';

const Ccr = { OCE: 1, WT: 2, CB: 4, OCI: 8, ORA: 0x20, OIX: 0x80, ICE: 0x100, IIX: 0x8000 };
const CCR_STORED_BITS = Ccr.OCE | Ccr.WT | Ccr.CB | Ccr.ORA | Ccr.OIX | Ccr.ICE | Ccr.IIX;
/** As a loader leaves it: both caches on, copy-back everywhere. */
const CCR_AT_ENTRY = Ccr.OCE | Ccr.CB | Ccr.ICE;

// The address space is 64 regions of 64 MiB; each is one of these. The order matters: see `>= WRITE_THROUGH`.
const REGION_SHIFT = 26;
const REGIONS = 64;
const NOT_RAM = 0;
const UNCACHED = 1;
const WRITE_THROUGH = 2;
const COPY_BACK = 3;
const Area = { P1: 4, P2: 5 };
const OFFSET_MASK = RAM_BYTES - 1;

const CACHE_RAM = { region: 0x7c000000 >>> REGION_SHIFT, pageBytes: 4096, pageBit: 13, indexModePageBit: 25 };
const STORE_QUEUES = { region: 0xe0000000 >>> REGION_SHIFT, bytes: 32, offsetMask: 0x03ffffe0, areaMask: 0x1c };

/** Thrown when the PC leaves RAM, which is also how a program ends. */
export class FetchFault extends Stop {}

/** What the CPU sees: RAM through the cache, the store queues, and devices. Reads are sign-extended. */
export class Memory {
  /** Asked in order for whatever is not memory. */
  readonly devices: Device[] = [];
  /** QACR0 and QACR1. */
  readonly queueAreas: [number, number] = [0, 0];

  // Typed arrays take the host's byte order, and every host that runs JavaScript at speed is little-endian.
  private readonly bytes: Int8Array;
  private readonly halves: Int16Array;
  private readonly words: Int32Array;
  private readonly regions = new Uint8Array(REGIONS);
  private readonly cacheRam = new Uint8Array(2 * CACHE_RAM.pageBytes);
  private readonly queues = new Uint8Array(2 * STORE_QUEUES.bytes);
  private privileged = true;
  private ccr = CCR_AT_ENTRY;

  constructor(
    readonly ram: Uint8Array,
    readonly cache: OperandCache,
  ) {
    this.bytes = new Int8Array(ram.buffer);
    this.halves = new Int16Array(ram.buffer);
    this.words = new Int32Array(ram.buffer);
    this.mapRegions();
  }

  get cacheControl(): number {
    return this.ccr;
  }

  set cacheControl(value: number) {
    this.ccr = value & CCR_STORED_BITS;
    if (value & Ccr.OCI) this.cache.invalidateAll();
    this.cache.configure((value & Ccr.ORA) !== 0, (value & Ccr.OIX) !== 0);
    this.mapRegions();
  }

  setPrivileged(privileged: boolean): void {
    this.privileged = privileged;
    this.mapRegions();
  }

  /** Everything that a program can store data in. */
  contents(): Int32Array[] {
    return [this.ram, this.cacheRam, this.queues].map(({ buffer }) => new Int32Array(buffer));
  }

  fetch(address: number): number {
    if (this.regions[address >>> REGION_SHIFT] === NOT_RAM || address & 1) this.refuseFetch(address);
    return this.halves[(address & OFFSET_MASK) >> 1] & 0xffff;
  }

  read8(address: number): number {
    return this.readsRam(address, 1) ? this.bytes[address & OFFSET_MASK] : (this.readOther(address, 1) << 24) >> 24;
  }

  read16(address: number): number {
    if (this.readsRam(address, 2)) return this.halves[(address & OFFSET_MASK) >> 1];
    return (this.readOther(address, 2) << 16) >> 16;
  }

  read32(address: number): number {
    return this.readsRam(address, 4) ? this.words[(address & OFFSET_MASK) >> 2] : this.readOther(address, 4) | 0;
  }

  write8(address: number, value: number): void {
    if (this.writesRam(address, 1)) this.bytes[address & OFFSET_MASK] = value;
    else this.writeOther(address, 1, value & 0xff);
  }

  write16(address: number, value: number): void {
    if (this.writesRam(address, 2)) this.halves[(address & OFFSET_MASK) >> 1] = value;
    else this.writeOther(address, 2, value & 0xffff);
  }

  write32(address: number, value: number): void {
    if (this.writesRam(address, 4)) this.words[(address & OFFSET_MASK) >> 2] = value;
    else this.writeOther(address, 4, value >>> 0);
  }

  maintainLine(address: number, operation: LineOperation): void {
    if (this.isCached(address)) this.cache.maintain(address, operation);
  }

  prefetch(address: number): void {
    if (this.isCached(address)) this.cache.allocate(address);
    else if (address >>> REGION_SHIFT === STORE_QUEUES.region) this.sendStoreQueue(address);
  }

  private isCached(address: number): boolean {
    return this.regions[address >>> REGION_SHIFT] >= WRITE_THROUGH;
  }

  /** Whether this is an aligned read of RAM; if so, the cache has seen it. */
  private readsRam(address: number, width: Width): boolean {
    const region = this.regions[address >>> REGION_SHIFT];
    if (region === NOT_RAM || address & (width - 1)) return false;
    if (region !== UNCACHED) this.cache.read(address, width);
    return true;
  }

  private writesRam(address: number, width: Width): boolean {
    const region = this.regions[address >>> REGION_SHIFT];
    if (region === NOT_RAM || address & (width - 1)) return false;
    if (region === COPY_BACK) this.cache.write(address, width);
    else this.cache.writeToRam(address, width);
    return true;
  }

  private readOther(address: number, width: Width): number {
    this.checkAddress(address, width, 'read');
    const onChip = this.onChipMemory(address, width);
    if (onChip) return onChip.reduceRight((value, byte) => (value << 8) | byte, 0);
    for (const device of this.devices) {
      const value = device.read(address >>> 0, width);
      if (value !== undefined) return value;
    }
    throw unmapped(address, width, 'read');
  }

  private writeOther(address: number, width: Width, value: number): void {
    this.checkAddress(address, width, 'write');
    const onChip = this.onChipMemory(address, width);
    if (onChip) return onChip.forEach((_, index) => (onChip[index] = value >> (8 * index)));
    for (const device of this.devices) if (device.write(address >>> 0, width, value)) return;
    throw unmapped(address, width, 'write');
  }

  private checkAddress(address: number, width: Width, verb: string): void {
    if (address & (width - 1)) {
      throw new Stop('misaligned-access', `misaligned ${8 * width}-bit ${verb} at ${hex(address)}`);
    }
    if (this.isForbidden(address) && address >>> REGION_SHIFT !== STORE_QUEUES.region) {
      throw new Stop('unmapped-access', `${verb} at ${hex(address)} in user mode, which may use only P0`);
    }
  }

  private refuseFetch(address: number): never {
    if (address & 1) throw new FetchFault('misaligned-access', `jump to the misaligned address ${hex(address)}`);
    const why = isRam(address)
      ? ' in user mode, which may use only P0'
      : ', which is unmapped: code runs only from RAM';
    throw new FetchFault('unmapped-access', `jump to ${hex(address)}${why}`);
  }

  private isForbidden(address: number): boolean {
    return !this.privileged && address >>> 31 === 1;
  }

  /** The bytes at this address, if it is in a store queue or in the half of the cache that serves as RAM. */
  private onChipMemory(address: number, width: Width): Uint8Array | undefined {
    const region = address >>> REGION_SHIFT;
    if (region === STORE_QUEUES.region)
      return this.queues.subarray(address & (this.queues.length - 1)).subarray(0, width);
    if (region !== CACHE_RAM.region || !(this.ccr & Ccr.ORA)) return undefined;
    const page = (address >>> (this.ccr & Ccr.OIX ? CACHE_RAM.indexModePageBit : CACHE_RAM.pageBit)) & 1;
    const offset = page * CACHE_RAM.pageBytes + (address % CACHE_RAM.pageBytes);
    return this.cacheRam.subarray(offset, offset + width);
  }

  /** The burst bypasses the cache. */
  private sendStoreQueue(address: number): void {
    const queue = address & STORE_QUEUES.bytes && 1;
    const target = ((this.queueAreas[queue] & STORE_QUEUES.areaMask) << 24) | (address & STORE_QUEUES.offsetMask);
    if (!isRam(target)) {
      throw new Stop(
        'unmapped-access',
        `store queue ${queue} is sent to ${hex(target)}, outside RAM: check QACR${queue}`,
      );
    }
    const start = queue * STORE_QUEUES.bytes;
    this.ram.set(this.queues.subarray(start, start + STORE_QUEUES.bytes), target & OFFSET_MASK);
    for (let done = 0; done < STORE_QUEUES.bytes; done += 4) this.cache.writeToRam(target + done, 4);
  }

  private mapRegions(): void {
    for (let region = 0; region < REGIONS; region++) this.regions[region] = this.kindOf(region << REGION_SHIFT);
  }

  private kindOf(address: number): number {
    if (!isRam(address) || this.isForbidden(address)) return NOT_RAM;
    const area = address >>> 29;
    if (area === Area.P2 || !(this.ccr & Ccr.OCE)) return UNCACHED;
    const copyBack = area === Area.P1 ? this.ccr & Ccr.CB : !(this.ccr & Ccr.WT);
    return copyBack ? COPY_BACK : WRITE_THROUGH;
  }
}

function unmapped(address: number, width: Width, verb: string): Stop {
  const present = isOnChip(address)
    ? 'of the on-chip modules the rig has only the cache, INTC, TMU and SCIF'
    : 'the rig has only RAM, the G1 bus and the Holly interrupt registers';
  return new Stop('unmapped-access', `unmapped ${8 * width}-bit ${verb} at ${hex(address)}: ${present}`);
}
