import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import type { BlockCache } from '../disk/block-cache.js';
import { FIRST_CLUSTER, type Geometry, WIDTHS } from './boot-sector.js';

export const FREE = 0;
/** Values from `end` down by this many all end a chain; the next lower marks a bad cluster. */
const END_VALUES = 8;
/** Set in entry 1 while the volume is clean. */
const CLEAN_BITS = { fat12: 0, fat16: 0x8000, fat32: 0x08000000 };

/** The file allocation table. Reads use the active FAT, and changes go to every mirror. */
export class Table {
  readonly end: number;
  readonly bad: number;
  readonly cleanBit: number;
  /** Where the FAT that is read starts. */
  active: number;
  private readonly bits: number;

  constructor(
    private readonly cache: BlockCache,
    private readonly geometry: Geometry,
  ) {
    this.end = WIDTHS[geometry.type].mask;
    this.bad = this.end - END_VALUES;
    this.cleanBit = CLEAN_BITS[geometry.type];
    this.bits = WIDTHS[geometry.type].bits;
    this.active = geometry.tables[0];
  }

  isCluster(value: number): boolean {
    return value >= FIRST_CLUSTER && value < this.geometry.clusterEnd;
  }

  isEnd(value: number): boolean {
    return value > this.bad;
  }

  /** False if `value` says that the cluster holds no data. A torn link can look like the mark of a bad cluster. */
  isInUse(cluster: number, value: number): boolean {
    return value !== FREE && (value !== this.bad || this.straddles(cluster));
  }

  /** Why a value that is neither a cluster nor an end cannot follow `cluster`. */
  describeBadLink(cluster: number, value: number): string {
    if (value === FREE) return `cluster ${cluster} is in use but marked free`;
    if (value === this.bad) return `cluster ${cluster} is in use but marked bad`;
    return `cluster ${cluster} links to ${value}, which is outside the volume`;
  }

  get(cluster: number, table = this.active): number {
    const { cache } = this;
    if (this.bits === 32) return cache.view.getUint32(cache.peek(table + cluster * 4), true) & this.end;
    if (this.bits === 16) return cache.view.getUint16(cache.peek(table + cluster * 2), true);
    const offset = table + packedOffset(cluster);
    const pair = cache.bytes[cache.peek(offset)] | (cache.bytes[cache.peek(offset + 1)] << 8);
    return cluster & 1 ? pair >> 4 : pair & this.end;
  }

  /** The first cluster in `from`..`to - 1` that is free (or in use, if `free` is false), else `to`. */
  seek(from: number, to: number, free: boolean): number {
    const { cache, end } = this;
    const { view } = cache;
    let cluster = from;
    if (this.bits !== 32) {
      while (cluster < to && (this.get(cluster) === FREE) !== free) cluster++;
      return cluster;
    }
    while (cluster < to) {
      let at = cache.peek(this.active + cluster * 4);
      const sectorEnd = Math.min(to, wideSectorEnd(cluster));
      for (; cluster < sectorEnd; cluster++, at += 4) {
        if (((view.getInt32(at, true) & end) === FREE) === free) return cluster;
      }
    }
    return to;
  }

  /** How many clusters from `cluster` on each link to the next, within one sector of a FAT32. Else 0. */
  stepsInLine(cluster: number): number {
    if (this.bits !== 32) return 0;
    const { view } = this.cache;
    const stop = Math.min(wideSectorEnd(cluster), this.geometry.clusterEnd - 1);
    let at = this.cache.peek(this.active + cluster * 4);
    let last = cluster;
    for (; last < stop && (view.getUint32(at, true) & this.end) === last + 1; at += 4) last++;
    return last - cluster;
  }

  /** For a change that is safe on the medium at any time. A read error changes no FAT. */
  set(cluster: number, value: number): void {
    this.load(cluster);
    for (const table of this.geometry.tables) this.put(table, cluster, value, false);
  }

  /** Chains `count` free clusters from `first` on, and gives the last one `value`. */
  setRun(first: number, count: number, value: number): void {
    const last = first + count - 1;
    for (const table of this.geometry.tables) {
      if (this.bits === 32) this.chainWide(table, first, last);
      else for (let cluster = first; cluster < last; cluster++) this.put(table, cluster, cluster + 1, false);
      this.put(table, last, value, false);
    }
  }

  /** Continues a chain with clusters that must reach the medium first. */
  link(tail: number, next: number): void {
    this.load(tail);
    const inHalves = this.straddles(tail) && this.linksAtomically(tail, next);
    for (const table of this.geometry.tables) {
      if (inHalves) this.put(table, tail, this.halfLink(tail, next), false);
      this.put(table, tail, next, true);
    }
  }

  /** True for the FAT12 entries that lie in two sectors, and that a power cut can therefore tear. */
  straddles(cluster: number): boolean {
    return this.bits === 12 && packedOffset(cluster) % SECTOR_BYTES === SECTOR_BYTES - 1;
  }

  /** True if `link` leaves, at every moment, either an end or `next`. */
  linksAtomically(tail: number, next: number): boolean {
    return !this.straddles(tail) || this.isEnd(this.halfLink(tail, next));
  }

  /** An end mark with the bits of `next` that lie in the first sector of a straddling entry. */
  private halfLink(tail: number, next: number): number {
    const firstSectorBits = tail & 1 ? 0x00f : 0x0ff;
    return (this.end & ~firstSectorBits) | (next & firstSectorBits);
  }

  /** Links each of the FAT32 clusters `from`..`to - 1` to the next, a sector at a time. */
  private chainWide(table: number, from: number, to: number): void {
    const { view } = this.cache;
    for (let cluster = from; cluster < to;) {
      let at = this.cache.edit(table + cluster * 4);
      for (const stop = Math.min(to, wideSectorEnd(cluster)); cluster < stop; at += 4) {
        view.setUint32(at, (view.getUint32(at, true) & ~this.end) | ++cluster, true);
      }
    }
  }

  private load(cluster: number): void {
    for (const table of this.geometry.tables) this.get(cluster, table);
  }

  private put(table: number, cluster: number, value: number, isLink: boolean): void {
    const { view } = this.cache;
    if (this.bits === 32) {
      const at = this.open(table + cluster * 4, 4, isLink);
      view.setUint32(at, (view.getUint32(at, true) & ~this.end) | value, true);
    } else if (this.bits === 16) {
      view.setUint16(this.open(table + cluster * 2, 2, isLink), value, true);
    } else {
      const shift = cluster & 1 ? 4 : 0;
      for (let byte = 0; byte < 2; byte++) {
        const mask = ((this.end << shift) >> (byte * 8)) & 0xff;
        const at = this.open(table + packedOffset(cluster) + byte, 1, isLink, mask);
        view.setUint8(at, (view.getUint8(at) & ~mask) | (((value << shift) >> (byte * 8)) & mask));
      }
    }
  }

  private open(offset: number, length: number, isLink: boolean, mask?: number): number {
    return isLink ? this.cache.editLink(offset, length, mask) : this.cache.edit(offset);
  }
}

const packedOffset = (cluster: number): number => cluster + (cluster >> 1);
/** The first cluster whose FAT32 entry lies in a later sector. */
const wideSectorEnd = (cluster: number): number => (cluster | (SECTOR_BYTES / 4 - 1)) + 1;
