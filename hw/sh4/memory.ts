import { type Device, isOnChip, isRam, physical, type Width } from './address-map.js';
import { cacheArrays } from './cache-arrays.js';
import type { DataPort, LineOperation } from './instructions/instruction.js';
import { type CacheReport, OperandCache } from './operand-cache.js';
import {
  At,
  CACHE_ENTRIES,
  CACHE_RAM_PAGE_BYTES,
  LINE_BYTES,
  LINE_SHIFT,
  MEMORY_BYTES,
  NOWHERE,
  P2,
  QUEUE_AREA_MASK,
  QUEUE_BYTES,
  QUEUE_TARGET_MASK,
  RAM_BYTES,
  RAM_MASK,
  Region,
  REGION_SHIFT,
  REGIONS,
  WINDOW_BYTES,
  WINDOW_SHIFT,
  WINDOWS,
} from './state/layout.js';
import { Line, Lines, SLOW_READ, SLOW_WRITE } from './state/lines.js';
import { Pages } from './state/pages.js';
import { Ccr, cacheRamPageBit } from './state/registers.js';
import { Exception, Fault, hex, Stop } from './stop.js';
import { type AccessListener, Watches, type WatchKind } from './watches.js';

const CCR_STORED_BITS = Ccr.OCE | Ccr.WT | Ccr.CB | Ccr.ORA | Ccr.OIX | Ccr.ICE | Ccr.IIX;
/** As a loader leaves it: both caches on, copy-back everywhere. */
const CCR_AT_ENTRY = Ccr.OCE | Ccr.CB | Ccr.ICE;
const Area = { P1: 4, P2: 5 };
const Base = { CACHE_RAM: 0x7c000000, STORE_QUEUES: 0xe0000000 | 0 };

// Copied into this module, where the engine takes them for constants.
const OFFSET_MASK = RAM_MASK;
const TAG_SHIFT = LINE_SHIFT;
const TAG_INDEX = CACHE_ENTRIES - 1;
const LINE_MASK = -LINE_BYTES;
const KIND_SHIFT = REGION_SHIFT;
const FIRST_RAM_KIND = Region.UNCACHED;

/** Thrown when the PC leaves RAM, which is also how a program ends. */
export class FetchFault extends Fault {}

/** What the CPU sees: RAM through the cache, other memories, the store queues, and devices. Reads are sign-extended. */
export class Memory implements DataPort {
  readonly ram: Uint8Array;
  readonly lines: Lines;
  readonly pages: Pages;
  readonly cache: OperandCache;
  /** Asked in order for whatever is not memory. */
  readonly devices: Device[];
  /** QACR0 and QACR1. */
  readonly queueAreas: Record<0 | 1, number> & Int32Array;
  onDeviceAccess: () => void = () => {};
  explainUnmapped: (address: number) => string = () => 'nothing is at that address';

  // Typed arrays take the host's byte order, and every host that runs JavaScript at speed is little-endian.
  private readonly bytes: Int8Array;
  private readonly halves: Int16Array;
  private readonly words: Int32Array;
  private readonly readTags: Int32Array;
  private readonly writeTags: Int32Array;
  private readonly regions: Uint8Array;
  private readonly windows: Int32Array;
  private readonly queues: Int32Array[];
  private readonly watches: Watches;
  private privileged = true;
  private observers: (AccessListener | undefined)[] = [];
  private listener: AccessListener | undefined;

  constructor(
    readonly buffer: ArrayBuffer,
    report: CacheReport,
  ) {
    this.ram = new Uint8Array(buffer, 0, RAM_BYTES);
    this.bytes = new Int8Array(buffer);
    this.halves = new Int16Array(buffer);
    this.words = new Int32Array(buffer);
    this.regions = new Uint8Array(buffer, At.regions, REGIONS);
    this.windows = new Int32Array(buffer, At.windows, WINDOWS).fill(NOWHERE);
    this.queueAreas = new Int32Array(buffer, At.queueAreas, 2) as this['queueAreas'];
    this.queues = [0, QUEUE_BYTES].map((start) => new Int32Array(buffer, At.queues + start, QUEUE_BYTES / 4));
    this.lines = new Lines(buffer);
    this.readTags = this.lines.readTags;
    this.writeTags = this.lines.writeTags;
    this.watches = new Watches(this.lines);
    this.pages = new Pages(buffer, this.lines);
    this.cache = new OperandCache(buffer, this.lines, this.pages, report);
    this.devices = [cacheArrays(this.cache)];
    this.cacheControl = CCR_AT_ENTRY;
  }

  get cacheControl(): number {
    return this.words[At.cacheControl / 4];
  }

  set cacheControl(value: number) {
    this.words[At.cacheControl / 4] = value & CCR_STORED_BITS;
    if (value & Ccr.OCI) this.cache.invalidateAll();
    this.setPrivileged(this.privileged);
  }

  /** Works out afresh what each address reaches. */
  setPrivileged(privileged: boolean): void {
    this.privileged = privileged;
    this.cache.configure((this.cacheControl & Ccr.ORA) !== 0, (this.cacheControl & Ccr.OIX) !== 0);
    for (let region = 0; region < REGIONS; region++) this.regions[region] = this.kindOf(region << REGION_SHIFT);
    this.words[At.isUnusual / 4] =
      this.cacheControl & (Ccr.ORA | Ccr.OIX) || +this.regions.includes(Region.WRITE_THROUGH);
  }

  /** Sees every data access. */
  get observer(): AccessListener | undefined {
    return this.observers[0];
  }

  set observer(listener: AccessListener | undefined) {
    this.setObservers(listener, this.probe);
  }

  /** A second observer, for the board's own use. */
  get probe(): AccessListener | undefined {
    return this.observers[1];
  }

  set probe(listener: AccessListener | undefined) {
    this.setObservers(this.observer, listener);
  }

  /** While it is, only the interpreter runs. */
  get isObserved(): boolean {
    return this.listener !== undefined;
  }

  /** Calls `onHit` before each such access by the CPU to these bytes of RAM. Returns what ends that. */
  watch(address: number, bytes: number, kind: WatchKind, onHit: AccessListener): () => void {
    return this.watches.add(address, bytes, kind, onHit);
  }

  /** Makes another plain memory, of whole mebibytes, which `map` then gives addresses. */
  addMemory(bytes: number): Uint8Array {
    const start = this.pages.used;
    if (bytes % WINDOW_BYTES || start + bytes > MEMORY_BYTES) throw new RangeError(`no room for ${bytes} bytes`);
    this.pages.used += bytes;
    return new Uint8Array(this.buffer, start, bytes);
  }

  /** Puts a memory from `addMemory` at a physical address, mirrored throughout `span`. It is never cached. */
  map(address: number, memory: Uint8Array, span = memory.length): void {
    for (let done = 0; done < span; done += WINDOW_BYTES) {
      this.windows[(address + done) >> WINDOW_SHIFT] = memory.byteOffset + (done % memory.length);
    }
  }

  /** Whoever writes RAM or a mapped memory behind the CPU's back must say so. */
  ramWritten(address: number, bytes: number): void {
    for (let done = 0, piece; done < bytes; done += piece) {
      piece = Math.min(bytes - done, WINDOW_BYTES - ((address + done) & (WINDOW_BYTES - 1)));
      const offset = this.offsetOf(physical(address + done));
      if (offset !== NOWHERE) this.pages.written(offset, piece);
    }
  }

  /** Everything that a program can store data in. */
  contents(): Int32Array[] {
    const cacheRam = new Int32Array(this.buffer, At.cacheRam, CACHE_RAM_PAGE_BYTES / 2);
    return [this.words.subarray(0, this.pages.used / 4), cacheRam, ...this.queues];
  }

  canFetch(address: number): boolean {
    return this.regions[address >>> KIND_SHIFT] >= FIRST_RAM_KIND && !(address & 1);
  }

  fetch(address: number): number {
    if (!this.canFetch(address)) this.refuseFetch(address);
    return this.halves[(address & OFFSET_MASK) >> 1] & 0xffff;
  }

  read8(address: number): number {
    const at = this.source(address, 1);
    return at >= 0 ? this.bytes[at] : (this.readDevice(address, 1) << 24) >> 24;
  }

  read16(address: number): number {
    const at = this.source(address, 2);
    return at >= 0 ? this.halves[at >> 1] : (this.readDevice(address, 2) << 16) >> 16;
  }

  read32(address: number): number {
    const at = this.source(address, 4);
    return at >= 0 ? this.words[at >> 2] : this.readDevice(address, 4) | 0;
  }

  write8(address: number, value: number): void {
    const at = this.target(address, 1, value);
    if (at >= 0) this.bytes[at] = value;
    else this.writeDevice(address, 1, value & 0xff);
  }

  write16(address: number, value: number): void {
    const at = this.target(address, 2, value);
    if (at >= 0) this.halves[at >> 1] = value;
    else this.writeDevice(address, 2, value & 0xffff);
  }

  write32(address: number, value: number): void {
    const at = this.target(address, 4, value);
    if (at >= 0) this.words[at >> 2] = value;
    else this.writeDevice(address, 4, value >>> 0);
  }

  checkAddress(address: number, bytes: number, isWrite: boolean): void {
    const isMisaligned = address & (bytes - 1);
    if (!isMisaligned && this.regions[address >>> KIND_SHIFT] !== Region.FORBIDDEN) return;
    const access = `${isWrite ? 'write' : 'read'} at ${hex(address)}`;
    const code = isWrite ? Exception.WRITE_ADDRESS : Exception.READ_ADDRESS;
    if (isMisaligned) throw new Fault('misaligned-access', `misaligned ${8 * bytes}-bit ${access}`, code, address);
    throw new Fault('unmapped-access', `${access} in user mode, which may use only P0`, code, address);
  }

  maintainLine(address: number, operation: LineOperation): void {
    if (this.regions[address >>> KIND_SHIFT] >= Region.WRITE_THROUGH) this.cache.maintain(address, operation);
  }

  prefetch(address: number): void {
    const region = this.regions[address >>> KIND_SHIFT];
    if (region >= Region.WRITE_THROUGH) this.cache.allocate(address);
    else if (region === Region.STORE_QUEUES) this.sendStoreQueue(address);
  }

  /** Where in the buffer a read finds its bytes, or NOWHERE for a device. */
  private source(address: number, width: Width): number {
    const isTagged = this.readTags[(address >> TAG_SHIFT) & TAG_INDEX] === (address & (LINE_MASK | (width - 1)));
    return isTagged ? address & OFFSET_MASK : this.locate(address, width, false, 0);
  }

  private target(address: number, width: Width, value: number): number {
    const isTagged = this.writeTags[(address >> TAG_SHIFT) & TAG_INDEX] === (address & (LINE_MASK | (width - 1)));
    return isTagged ? address & OFFSET_MASK : this.locate(address, width, true, value);
  }

  private locate(address: number, width: Width, isWrite: boolean, value: number): number {
    this.checkAddress(address, width, isWrite);
    this.listener?.(address, width, isWrite, value);
    const region = this.regions[address >>> KIND_SHIFT];
    if (region >= FIRST_RAM_KIND) return this.locateInRam(address, width, isWrite, value);
    if (region === Region.ON_CHIP) return NOWHERE;
    if (region === Region.STORE_QUEUES) return At.queues + (address & (2 * QUEUE_BYTES - 1));
    if (region === Region.CACHE_RAM) {
      const page = (address >>> cacheRamPageBit(this.cacheControl)) & 1;
      return At.cacheRam + page * CACHE_RAM_PAGE_BYTES + (address & (CACHE_RAM_PAGE_BYTES - 1));
    }
    const offset = this.offsetOf(physical(address));
    if (isWrite && offset !== NOWHERE) this.pages.written(offset, width);
    return offset;
  }

  private locateInRam(address: number, width: Width, isWrite: boolean, value: number): number {
    const { cache } = this;
    const { flags } = this.lines;
    const region = this.regions[address >>> KIND_SHIFT];
    const offset = address & OFFSET_MASK;
    const line = offset >> TAG_SHIFT;
    if (flags[line] & Line.WATCHED) this.watches.fire(address, width, isWrite, value);
    if (isWrite && flags[line] & SLOW_WRITE) this.pages.written(offset, width);
    let isFresh = false;
    if (!isWrite) isFresh = region !== Region.UNCACHED && cache.read(address, width);
    else if (region === Region.COPY_BACK) isFresh = cache.write(address, width);
    else cache.writeToRam(address, width);
    if (isFresh && !this.listener && !(flags[line] & (isWrite ? SLOW_WRITE : SLOW_READ))) {
      this.readTags[line & TAG_INDEX] = address & LINE_MASK;
      if (isWrite) this.writeTags[line & TAG_INDEX] = address & LINE_MASK;
    }
    return offset;
  }

  private offsetOf(physicalAddress: number): number {
    if (isRam(physicalAddress)) return physicalAddress & OFFSET_MASK;
    const start = this.windows[physicalAddress >> WINDOW_SHIFT];
    return start === NOWHERE ? NOWHERE : start + (physicalAddress & (WINDOW_BYTES - 1));
  }

  private setObservers(first: AccessListener | undefined, second: AccessListener | undefined): void {
    this.observers = [first, second];
    this.listener = first && second ? (...access) => (first(...access), second(...access)) : (first ?? second);
    this.lines.dropTags();
  }

  private readDevice(address: number, width: Width): number {
    this.onDeviceAccess();
    for (const device of this.devices) {
      const value = device.read(address >>> 0, width);
      if (value !== undefined) return value;
    }
    throw this.unmapped(address, width, 'read');
  }

  private writeDevice(address: number, width: Width, value: number): void {
    this.onDeviceAccess();
    if (!this.offerWrite(address, width, value)) throw this.unmapped(address, width, 'write');
  }

  private offerWrite(address: number, width: Width, value: number): boolean {
    for (const device of this.devices) if (device.write(address >>> 0, width, value)) return true;
    return false;
  }

  private unmapped(address: number, width: Width, verb: string): Stop {
    const why = this.explainUnmapped(address >>> 0);
    return new Stop('unmapped-access', `unmapped ${8 * width}-bit ${verb} at ${hex(address)}: ${why}`);
  }

  private refuseFetch(address: number): never {
    const jump = `jump to ${hex(address)}`;
    const code = Exception.READ_ADDRESS;
    if (address & 1)
      throw new FetchFault('misaligned-access', `jump to the misaligned address ${hex(address)}`, code, address);
    if (isRam(address))
      throw new FetchFault('unmapped-access', `${jump} in user mode, which may use only P0`, code, address);
    throw new FetchFault('unmapped-access', `${jump}, which is unmapped: code runs only from RAM`, 0);
  }

  /** The burst bypasses the cache. */
  private sendStoreQueue(address: number): void {
    const queue = address & QUEUE_BYTES && 1;
    const words = this.queues[queue];
    const target = ((this.queueAreas[queue] & QUEUE_AREA_MASK) << 24) | (address & QUEUE_TARGET_MASK);
    const uncached = P2 | target;
    const offset = this.offsetOf(target);
    for (let index = 0; this.listener && index < words.length; index++) {
      this.listener(uncached + 4 * index, 4, true, words[index]);
    }
    if (offset === NOWHERE) {
      if (this.devices.some((device) => device.writeBurst?.(target, words))) return;
      if (words.every((word, index) => this.offerWrite(uncached + 4 * index, 4, word >>> 0))) return;
      const where = `${hex(target)}, where nothing takes it`;
      throw new Stop('unmapped-access', `store queue ${queue} is sent to ${where}: check QACR${queue}`);
    }
    for (let index = 0; offset < RAM_BYTES && index < words.length; index++) {
      this.watches.fire(uncached + 4 * index, 4, true, words[index]);
      this.cache.writeToRam(target + 4 * index, 4);
    }
    this.pages.written(offset, QUEUE_BYTES);
    this.words.set(words, offset / 4);
  }

  private kindOf(address: number): number {
    const ccr = this.cacheControl;
    if (address === Base.STORE_QUEUES) return Region.STORE_QUEUES;
    if (address < 0 && !this.privileged) return Region.FORBIDDEN;
    if (isOnChip(address)) return Region.ON_CHIP;
    if (address === Base.CACHE_RAM && ccr & Ccr.ORA) return Region.CACHE_RAM;
    if (!isRam(address)) return Region.EXTERNAL;
    const area = address >>> 29;
    if (area === Area.P2 || !(ccr & Ccr.OCE)) return Region.UNCACHED;
    const copyBack = area === Area.P1 ? ccr & Ccr.CB : !(ccr & Ccr.WT);
    return copyBack ? Region.COPY_BACK : Region.WRITE_THROUGH;
  }
}
