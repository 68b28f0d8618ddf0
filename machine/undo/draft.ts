import { closeSync, openSync, readSync, rmSync, writeSync } from 'node:fs';
import type { Media } from '../../hw/index.js';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import { endOf, type Extent } from '../../kos/partitions/partition.js';

/** A write, with the place of its bytes in the scratch file. */
export interface DraftWrite extends Extent {
  position: number;
}

const PAGE_SECTORS = 128;
const NOT_WRITTEN = -1;
export const LONGEST_WRITE = 2048;

/** A medium that holds its writes back, in a scratch file, and notes what was read. The base is not touched. */
export class Draft implements Media {
  readonly sectors: number;
  readonly reads: Extent[] = [];
  /** The writes in their order, in groups that a flush ends. */
  private readonly stages: DraftWrite[][] = [[]];
  /** By page: where the latest content of each sector is. */
  private readonly places = new Map<number, Float64Array>();
  private readonly scratch: number;
  private scratchBytes = 0;

  constructor(
    readonly base: Media,
    scratchPath: string,
  ) {
    this.sectors = base.sectors;
    this.scratch = openSync(scratchPath, 'wx+', 0o600);
    rmSync(scratchPath);
  }

  get writes(): DraftWrite[] {
    return this.stages.flat();
  }

  read(lba: number, count: number, into: Uint8Array): void {
    this.base.read(lba, count, into);
    const last = this.reads.at(-1);
    if (last && endOf(last) === lba) last.sectors += count;
    else this.reads.push({ firstSector: lba, sectors: count });
    for (let index = 0; this.places.size > 0 && index < count; index++) {
      const sector = lba + index;
      const position = this.places.get(Math.floor(sector / PAGE_SECTORS))?.[sector % PAGE_SECTORS] ?? NOT_WRITTEN;
      if (position !== NOT_WRITTEN) readSync(this.scratch, into, index * SECTOR_BYTES, SECTOR_BYTES, position);
    }
  }

  write(lba: number, count: number, from: Uint8Array): void {
    for (let done = 0; done < from.length;) {
      done += writeSync(this.scratch, from, done, from.length - done, this.scratchBytes + done);
    }
    for (let index = 0; index < count; index++) {
      const [sector, position] = [lba + index, this.scratchBytes + index * SECTOR_BYTES];
      const page = Math.floor(sector / PAGE_SECTORS);
      if (!this.places.has(page)) this.places.set(page, new Float64Array(PAGE_SECTORS).fill(NOT_WRITTEN));
      this.places.get(page)![sector % PAGE_SECTORS] = position;
      if (index % LONGEST_WRITE !== 0) continue;
      this.stages.at(-1)!.push({ firstSector: sector, sectors: Math.min(LONGEST_WRITE, count - index), position });
    }
    this.scratchBytes += from.length;
  }

  flush(): void {
    if (this.stages.at(-1)!.length > 0) this.stages.push([]);
  }

  bytesOf({ sectors, position }: DraftWrite): Buffer {
    const bytes = Buffer.alloc(sectors * SECTOR_BYTES);
    readSync(this.scratch, bytes, 0, bytes.length, position);
    return bytes;
  }

  /** Makes the writes to the base, with the flushes between them that keep a power cut harmless. */
  commit(): void {
    for (const stage of this.stages) {
      for (const write of stage) this.base.write(write.firstSector, write.sectors, this.bytesOf(write));
      if (stage.length > 0) this.base.flush();
    }
  }

  close(): void {
    closeSync(this.scratch);
  }
}
