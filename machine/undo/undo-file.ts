// The undo file of a repair. docs/disks.md has the format.
import type * as Crypto from 'node:crypto';
import { closeSync, fstatSync, fsyncSync, openSync, readSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { Media } from '../../hw/index.js';
import { crc32 } from '../../hw/support/crc32.js';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import { raw, struct, u32le, u64le } from '../../kos/blocks/struct.js';
import { endOf, type Extent } from '../../kos/partitions/partition.js';
import { type Draft, LONGEST_WRITE } from './draft.js';

const MAGIC = Buffer.from('dreamdisk undo\n\0');
const VERSION = 1;
const DIGEST_BYTES = 32;
const CRC_BYTES = 4;
const Header = struct(68, {
  magic: raw(0, MAGIC.length),
  version: u32le(16),
  witnessCount: u32le(20),
  writeCount: u32le(24),
  imageSectors: u64le(28),
  witnessDigest: raw(36, DIGEST_BYTES),
});
const Range = struct(16, { firstSector: u64le(0), sectors: u64le(8) });
/** Up to 512 MiB, hashing all of an image costs less than a second. */
const WHOLLY_WITNESSED_SECTORS = 1 << 20;
/** Far more than the sectors that a repair writes twice. */
const MOST_IN_DOUBT = 1 << 22;

/** Loaded on first need, as it would slow every start. */
const sha256 = (): Crypto.Hash => (createRequire(import.meta.url)('node:crypto') as typeof Crypto).createHash('sha256');

function readExtent(media: Media, { firstSector, sectors }: Extent): Buffer {
  const bytes = Buffer.alloc(sectors * SECTOR_BYTES);
  media.read(firstSector, sectors, bytes);
  return bytes;
}

const sectorOf = (bytes: Buffer, index: number): Buffer =>
  bytes.subarray(index * SECTOR_BYTES, (index + 1) * SECTOR_BYTES);
const byStart = (a: Extent, b: Extent): number => a.firstSector - b.firstSector;

/** The sectors of `all` that are in none of `holes`, in order and each once. */
function without(all: Extent[], holes: Extent[]): Extent[] {
  const rest: Extent[] = [];
  const sortedHoles = holes.toSorted(byStart);
  let [from, nextHole] = [0, 0];
  for (const extent of all.toSorted(byStart)) {
    for (from = Math.max(from, extent.firstSector); from < endOf(extent);) {
      const hole = sortedHoles.at(nextHole);
      if (hole && hole.firstSector <= from) {
        from = Math.max(from, endOf(hole));
        nextHole++;
      } else {
        const to = Math.min(endOf(extent), hole?.firstSector ?? Infinity);
        rest.push({ firstSector: from, sectors: to - from });
        from = to;
      }
    }
  }
  return rest;
}

function digestOf(media: Media, extents: Extent[]): Buffer {
  const hash = sha256();
  const buffer = Buffer.alloc(LONGEST_WRITE * SECTOR_BYTES);
  for (const extent of extents) {
    for (let first = extent.firstSector; first < endOf(extent); first += LONGEST_WRITE) {
      const count = Math.min(LONGEST_WRITE, endOf(extent) - first);
      const piece = buffer.subarray(0, count * SECTOR_BYTES);
      media.read(first, count, piece);
      hash.update(piece);
    }
  }
  return hash.digest();
}

function encodeRange(extent: Extent): Buffer {
  const bytes = Buffer.alloc(Range.byteLength);
  Range.write(bytes, 0, { firstSector: extent.firstSector, sectors: extent.sectors });
  return bytes;
}

/** Saves, durably, what the draft's writes are about to replace. A failure leaves no file. */
export function writeUndoFile(path: string, draft: Draft): void {
  const { base, writes } = draft;
  const looked = base.sectors <= WHOLLY_WITNESSED_SECTORS ? [{ firstSector: 0, sectors: base.sectors }] : draft.reads;
  const witnesses = without(looked, writes);
  const header = Buffer.alloc(Header.byteLength);
  Header.write(header, 0, {
    magic: MAGIC,
    version: VERSION,
    witnessCount: witnesses.length,
    writeCount: writes.length,
    imageSectors: base.sectors,
    witnessDigest: digestOf(base, witnesses),
  });
  const descriptor = openSync(path, 'wx', 0o600);
  try {
    const hash = sha256();
    const append = (...parts: Uint8Array[]): void => {
      const bytes = Buffer.concat(parts);
      hash.update(bytes);
      writeFileSync(descriptor, bytes);
    };
    append(header, Buffer.concat(witnesses.map(encodeRange)));
    for (const write of writes) {
      const written = draft.bytesOf(write);
      const crcs = Buffer.alloc(write.sectors * CRC_BYTES);
      for (let index = 0; index < write.sectors; index++)
        crcs.writeUInt32LE(crc32(sectorOf(written, index)), index * CRC_BYTES);
      append(encodeRange(write), readExtent(base, write), crcs);
    }
    writeFileSync(descriptor, hash.digest());
    fsyncSync(descriptor);
  } catch (error) {
    rmSync(path, { force: true });
    throw error;
  } finally {
    closeSync(descriptor);
  }
}

interface SavedWrite extends Extent {
  /** The sectors as they were before the repair, and a CRC of each as it was written. */
  before: Buffer;
  crcs: Buffer;
}

/** An open undo file whose checksum holds. It is never loaded whole. */
export class UndoFile {
  private readonly header: ReturnType<typeof Header.read>;

  constructor(private readonly descriptor: number) {
    const { size } = fstatSync(descriptor);
    this.header = Header.read(this.bytesAt(0, Header.byteLength));
    if (!MAGIC.equals(this.header.magic)) throw new Error('it is not an undo file of dreamdisk');
    if (this.header.version > VERSION)
      throw new Error(`it has version ${this.header.version}, and this release reads up to ${VERSION}`);
    const hash = sha256();
    const end = Math.max(0, size - DIGEST_BYTES);
    const step = LONGEST_WRITE * SECTOR_BYTES;
    for (let at = 0; at < end; at += step) hash.update(this.bytesAt(at, Math.min(step, end - at)));
    if (!hash.digest().equals(this.bytesAt(end, DIGEST_BYTES)))
      throw new Error('it is damaged or incomplete: its checksum is wrong');
  }

  /** Throws unless the medium is as the repair left it, or as an interrupted repair or undo did. */
  checkImage(media: Media): void {
    const { imageSectors, witnessCount, witnessDigest } = this.header;
    if (media.sectors !== imageSectors) {
      throw new Error(`it was made for another image, of ${imageSectors} sectors and not ${media.sectors}`);
    }
    const witnesses: Extent[] = [];
    for (let index = 0; index < witnessCount; index++)
      witnesses.push(this.rangeAt(Header.byteLength + index * Range.byteLength));
    // A sector that was written twice needs to match only one of its records.
    const inDoubt = new Set<number>();
    this.compare(media, (sector, matches) => matches || inDoubt.size > MOST_IN_DOUBT || inDoubt.add(sector));
    const isHopeless = inDoubt.size > MOST_IN_DOUBT;
    if (inDoubt.size > 0) this.compare(media, (sector, matches) => matches && inDoubt.delete(sector));
    if (isHopeless || inDoubt.size > 0 || !digestOf(media, witnesses).equals(witnessDigest)) {
      throw new Error('it was made for another image, or this one has been changed since the repair');
    }
  }

  restore(media: Media): void {
    for (const { firstSector, sectors, before } of this.writes()) media.write(firstSector, sectors, before);
    media.flush();
  }

  private compare(media: Media, visit: (sector: number, matches: boolean) => unknown): void {
    for (const write of this.writes()) {
      const found = readExtent(media, write);
      for (let index = 0; index < write.sectors; index++) {
        const sector = sectorOf(found, index);
        const isWritten = crc32(sector) === write.crcs.readUInt32LE(index * CRC_BYTES);
        visit(write.firstSector + index, isWritten || sector.equals(sectorOf(write.before, index)));
      }
    }
  }

  private *writes(): Generator<SavedWrite> {
    let at = Header.byteLength + this.header.witnessCount * Range.byteLength;
    for (let index = 0; index < this.header.writeCount; index++) {
      const range = this.rangeAt(at);
      if (range.sectors > LONGEST_WRITE) throw new Error(`it is damaged: it holds a write of ${range.sectors} sectors`);
      const before = this.bytesAt((at += Range.byteLength), range.sectors * SECTOR_BYTES);
      const crcs = this.bytesAt((at += before.length), range.sectors * CRC_BYTES);
      at += crcs.length;
      yield { ...range, before, crcs };
    }
  }

  private rangeAt(position: number): Extent {
    const range = Range.read(this.bytesAt(position, Range.byteLength));
    if (range.sectors === 0 || endOf(range) > this.header.imageSectors)
      throw new Error('it is damaged: it names sectors that the image lacks');
    return range;
  }

  /** Zeros stand for what lies past the end. */
  private bytesAt(position: number, length: number): Buffer {
    const bytes = Buffer.alloc(length);
    readSync(this.descriptor, bytes, 0, length, position);
    return bytes;
  }
}
