// The copies of the FAT as plain bytes, for comparing them and for making one good table out of several.
import { readSectors, SECTOR_BYTES, type SectorDevice } from '../../../kos/blocks/sector-device.js';
import { FIRST_CLUSTER, type Geometry, isMediaByte, WIDTHS } from '../boot-sector.js';
import { FREE } from '../table.js';

/** Which FAT to believe: a copy's index, or what `blendOn` makes of one. */
export type Belief = number;

/** That copy, but for the entries that another has likelier values for. */
export const blendOn = (copy: number): Belief => ~copy;
export const isBlend = (belief: Belief): boolean => belief < 0;

/** The fewest sectors that hold a whole number of 12-bit entries. */
const FAT12_UNIT_SECTORS = 3;
const END_AND_BAD_VALUES = 9;

/** The sectors of each copy that hold entries. */
export const tableSectorsOf = ({ clusterEnd, type }: Geometry): number =>
  Math.ceil((clusterEnd * WIDTHS[type].bits) / 8 / SECTOR_BYTES);

/** Entry 0 holds the media byte, with all other bits set. */
export function startsAsTable({ type }: Pick<Geometry, 'type'>, sector: Uint8Array): boolean {
  const { mask } = WIDTHS[type];
  return (
    (Buffer.from(sector.subarray(0, 4)).readUInt32LE() & mask & ~0xff) === (mask & ~0xff) && isMediaByte(sector[0])
  );
}

/** A stretch of one copy. `first` counts sectors from the start of the table. */
export class TablePiece {
  private readonly bytes: Buffer;
  private readonly bits: number;
  private readonly mask: number;

  constructor(
    private readonly geometry: Geometry,
    private readonly first: number,
    bytes: Uint8Array,
  ) {
    this.bytes = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    ({ bits: this.bits, mask: this.mask } = WIDTHS[geometry.type]);
  }

  /** The sectors `from`..`to - 1` of a copy, and what more it takes to begin and end with a whole entry. */
  static read(device: SectorDevice, geometry: Geometry, copy: number, from: number, to: number): TablePiece {
    const unit = geometry.type === 'fat12' ? FAT12_UNIT_SECTORS : 1;
    const first = from - (from % unit);
    const count = Math.min(Math.ceil(to / unit) * unit, tableSectorsOf(geometry)) - first;
    return new TablePiece(geometry, first, readSectors(device, geometry.tables[copy] / SECTOR_BYTES + first, count));
  }

  sectors(from: number, to: number): Buffer {
    return this.bytes.subarray((from - this.first) * SECTOR_BYTES, (to - this.first) * SECTOR_BYTES);
  }

  /** Shows `visit` each entry that `other` has differently, until it returns true. */
  someDifference(other: TablePiece, visit: (mine: number, theirs: number, index: number) => boolean | void): boolean {
    if (this.bytes.equals(other.bytes)) return false;
    for (let index = 0, count = Math.floor((this.bytes.length * 8) / this.bits); index < count; index++) {
      const mine = this.get(index);
      const theirs = other.get(index);
      if (mine !== theirs && visit(mine, theirs, index)) return true;
    }
    return false;
  }

  /** Takes over those of the other copy's entries that are likelier to be true. */
  blend(other: TablePiece): void {
    const firstCluster = (this.first * SECTOR_BYTES * 8) / this.bits;
    this.someDifference(other, (mine, theirs, index) => {
      const cluster = firstCluster + index;
      if (this.likelihood(cluster, theirs) > this.likelihood(cluster, mine)) this.set(index, theirs);
    });
  }

  /** Damage mostly leaves zeros, ones or noise, and hardly ever a link to the very next cluster. */
  private likelihood(cluster: number, value: number): number {
    if (cluster < FIRST_CLUSTER) return value >>> 8;
    if (value === FREE) return 1;
    if (value > this.mask - END_AND_BAD_VALUES) return 2;
    if (value < FIRST_CLUSTER || value >= this.geometry.clusterEnd || value === cluster) return 0;
    return value === cluster + 1 ? 3 : 2;
  }

  private get(index: number): number {
    const bit = index * this.bits;
    return (this.bytes.readUIntLE(bit >>> 3, Math.ceil(this.bits / 8)) >>> (bit & 7)) & this.mask;
  }

  private set(index: number, value: number): void {
    const [bit, length] = [index * this.bits, Math.ceil(this.bits / 8)];
    const others = this.bytes.readUIntLE(bit >>> 3, length) & ~(this.mask << (bit & 7));
    this.bytes.writeUIntLE((others | (value << (bit & 7))) >>> 0, bit >>> 3, length);
  }
}

/** The believed content of the table's sectors `from`..`to - 1`. */
export function readBelieved(
  device: SectorDevice,
  geometry: Geometry,
  belief: Belief,
  from: number,
  to: number,
): Buffer {
  const pieceOf = (copy: number): TablePiece => TablePiece.read(device, geometry, copy, from, to);
  const base = isBlend(belief) ? ~belief : belief;
  const piece = pieceOf(base);
  for (const copy of isBlend(belief) ? geometry.tables.keys() : []) if (copy !== base) piece.blend(pieceOf(copy));
  return piece.sectors(from, to);
}

/** The share of a transfer that lies in one copy of the table. Its sectors count from that copy's start. */
export interface TablePart {
  bytes: Uint8Array;
  from: number;
  to: number;
  copy: number;
}

export function tablePartsOf(geometry: Geometry, sector: number, bytes: Uint8Array): TablePart[] {
  if (sector * SECTOR_BYTES >= geometry.rootOffset) return [];
  return geometry.tables.flatMap((offset, copy) => {
    const skipped = sector - offset / SECTOR_BYTES;
    const from = Math.max(0, skipped);
    const to = Math.min(tableSectorsOf(geometry), skipped + bytes.length / SECTOR_BYTES);
    if (from >= to) return [];
    return { bytes: bytes.subarray((from - skipped) * SECTOR_BYTES, (to - skipped) * SECTOR_BYTES), from, to, copy };
  });
}
