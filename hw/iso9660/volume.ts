import { DISC_SECTOR_SIZE } from '../protocol/packets.js';
import { DESCRIPTOR_SECTOR, DescriptorAt, DescriptorType, isDescriptor, readRecord } from './records.js';
import { RecordFlag, textAt, u32At, type DirectoryRecord } from './records.js';
import { readRockRidge } from './rock-ridge.js';

const MAX_DESCRIPTORS = 16;
const MAX_DIRECTORY_BYTES = 1 << 24;
const LABEL_BYTES = 32;
const JOLIET_ESCAPES = ['%/@', '%/C', '%/E'];

/** A filesystem that is not there, or is damaged. */
export class IsoError extends Error {
  override readonly name = 'IsoError';
}

/** Gives `count` sectors of 2048 bytes, which the caller may keep, or throws. */
export type ReadSectors = (lba: number, count: number) => Uint8Array;

export interface IsoEntry {
  /** The byte on the disc at which its record starts. */
  readonly place: number;
  readonly name: string;
  readonly isDirectory: boolean;
  readonly lba: number;
  readonly size: number;
  readonly time: number;
  /** Where a symbolic link leads. */
  readonly target?: Uint8Array;
  readonly isCompressed?: boolean;
}

/** ISO 9660 leaves the character set open. Today's tools write UTF-8, and older ones mostly Latin-1. */
function decodeBytes(bytes: Uint8Array): string {
  try {
    return new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return String.fromCharCode(...bytes);
  }
}

function decodeJoliet(bytes: Uint8Array): string {
  const units = Array.from({ length: bytes.length >> 1 }, (_, at) => (bytes[2 * at] << 8) | bytes[2 * at + 1]);
  return String.fromCharCode(...units).toWellFormed();
}

/** One session's filesystem. Names are chosen as KallistiOS does: Joliet, else Rock Ridge, else plain ones in lower case. */
export class IsoVolume {
  readonly label: string;
  readonly names: 'joliet' | 'rock ridge' | 'plain';
  readonly sectors: number;
  readonly root: IsoEntry;
  /** The record that leads to each directory. A second one could make a walk of the tree endless. */
  private readonly parents = new Map<number, number>();
  private continuation: { lba: number; bytes: Uint8Array } | undefined;

  /** With `plainNames`, as the console's BIOS reads it. */
  constructor(
    private readonly read: ReadSectors,
    sessionLba: number,
    plainNames = false,
  ) {
    let primary: number | undefined;
    let joliet: number | undefined;
    for (let index = 0; index < MAX_DESCRIPTORS && (plainNames ? primary : joliet) === undefined; index++) {
      const lba = sessionLba + DESCRIPTOR_SECTOR + index;
      const sector = read(lba, 1);
      if (!isDescriptor(sector) || sector[0] === DescriptorType.END) break;
      if (sector[0] === DescriptorType.PRIMARY) primary ??= lba;
      const isJoliet = JOLIET_ESCAPES.includes(textAt(sector, DescriptorAt.ESCAPES, 3));
      if (sector[0] === DescriptorType.SUPPLEMENTARY && isJoliet && primary !== undefined) joliet = lba;
    }
    if (primary === undefined) throw new IsoError(`the track at LBA ${sessionLba} holds no ISO 9660 filesystem`);
    const descriptor = read(primary, 1);
    const blockSize = u32At(descriptor, DescriptorAt.BLOCK_SIZE) & 0xffff;
    if (blockSize !== DISC_SECTOR_SIZE) throw new IsoError(`the filesystem has blocks of ${blockSize} bytes, not 2048`);
    this.label = decodeBytes(descriptor.subarray(DescriptorAt.LABEL, DescriptorAt.LABEL + LABEL_BYTES))
      .replaceAll('\0', ' ')
      .trimEnd();
    this.sectors = u32At(descriptor, DescriptorAt.SECTORS);
    const place = (joliet ?? primary) * DISC_SECTOR_SIZE + DescriptorAt.ROOT;
    const { lba, size, time } = this.recordAt(place);
    this.root = { place, name: '', isDirectory: true, lba, size, time };
    this.parents.set(lba, place);
    const hasRockRidge = (): boolean => textAt(this.recordAt(lba * DISC_SECTOR_SIZE).systemUse, 0, 2) === 'SP';
    this.names = joliet !== undefined ? 'joliet' : !plainNames && hasRockRidge() ? 'rock ridge' : 'plain';
  }

  /** The entry whose record is at `place`. Of a file in several extents, only the first. */
  entryAt(place: number): IsoEntry | undefined {
    return place === this.root.place ? this.root : this.entryOf(this.recordAt(place), place);
  }

  list({ place, lba, size }: Pick<IsoEntry, 'place' | 'lba' | 'size'>): IsoEntry[] {
    if (size > MAX_DIRECTORY_BYTES) throw damaged(place, `gives a directory ${size} bytes`);
    if ((this.parents.get(lba) ?? place) !== place)
      throw damaged(place, 'leads to a directory that has a name already');
    this.parents.set(lba, place);
    const bytes = this.read(lba, Math.ceil(size / DISC_SECTOR_SIZE));
    const entries: IsoEntry[] = [];
    let goesOn = false;
    for (let start = 0; start < size; start += DISC_SECTOR_SIZE) {
      const sector = bytes.subarray(start, Math.min(size, start + DISC_SECTOR_SIZE));
      for (let at = 0; sector[at] > 0; at += sector[at]) {
        const here = lba * DISC_SECTOR_SIZE + start + at;
        const record = recordIn(sector, at, here);
        const entry = this.entryOf(record, here);
        if (entry) entries.push(goesOn ? joined(entries.pop()!, entry) : entry);
        goesOn = entry !== undefined && (record.flags & RecordFlag.CONTINUES) !== 0;
      }
    }
    return entries;
  }

  private recordAt(place: number): DirectoryRecord {
    return recordIn(this.read(Math.floor(place / DISC_SECTOR_SIZE), 1), place % DISC_SECTOR_SIZE, place);
  }

  private continuationAt(lba: number): Uint8Array {
    if (this.continuation?.lba !== lba) this.continuation = { lba, bytes: this.read(lba, 1) };
    return this.continuation.bytes;
  }

  private entryOf(record: DirectoryRecord, place: number): IsoEntry | undefined {
    if (record.isDot || record.flags & RecordFlag.ASSOCIATED) return undefined;
    const more =
      this.names === 'rock ridge' ? readRockRidge(record.systemUse, (lba) => this.continuationAt(lba)) : undefined;
    if (more?.isMoved) return undefined;
    const name = more?.name.length ? decodeBytes(Uint8Array.from(more.name)) : this.nameOf(record);
    // No path could reach such a name, and on a host it would lead elsewhere.
    if (/^\.{0,2}$|[/\0]/.test(name)) throw damaged(place, `has the name ${JSON.stringify(name)}`);
    const { isDirectory, lba, size } = more?.movedTo ? this.recordAt(more.movedTo * DISC_SECTOR_SIZE) : record;
    const target = isDirectory || !more?.target ? undefined : Uint8Array.from(more.target);
    return {
      place,
      name,
      isDirectory,
      lba,
      size: target?.length ?? size,
      time: record.time,
      target,
      isCompressed: more?.isCompressed,
    };
  }

  private nameOf({ name }: DirectoryRecord): string {
    if (this.names === 'joliet') return decodeJoliet(name).replace(/;\d+$/, '');
    return decodeBytes(name)
      .replace(/\.?(;\d*)?$/, '')
      .replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
  }
}

function damaged(place: number, fact: string): IsoError {
  const where = `byte ${place % DISC_SECTOR_SIZE} of sector ${Math.floor(place / DISC_SECTOR_SIZE)}`;
  return new IsoError(`the disc's filesystem is damaged: the directory record at ${where} ${fact}`);
}

function recordIn(sector: Uint8Array, at: number, place: number): DirectoryRecord {
  const record = readRecord(sector, at);
  if (!record) throw damaged(place, 'has an impossible length');
  return record;
}

/** A file of 4 GiB or more has several records, whose extents every tool lays end to end. */
function joined(first: IsoEntry, next: IsoEntry): IsoEntry {
  const follows = first.lba + first.size / DISC_SECTOR_SIZE === next.lba && first.name === next.name;
  if (!follows) throw damaged(next.place, 'does not go on where the one before it ends');
  return { ...first, size: first.size + next.size };
}
