import { SECTOR_BYTES, type SectorDevice } from '../../../kos/blocks/sector-device.js';
import { tryReadSectors } from '../../../kos/partitions/partition.js';
import { type Geometry, readGeometry } from '../boot-sector.js';
import { type Belief, readBelieved, tablePartsOf, tableSectorsOf } from './table-copies.js';

const COMPARED_SECTORS = 512;

/**
 * One way to read a volume whose copies disagree: with this boot sector, and this FAT in the place of every copy.
 * A check tries several, and only a repair makes the chosen one true.
 */
export class Reading implements SectorDevice {
  readonly sectors: number;
  readonly firstSector: number;
  readonly endsBeforeDisk: boolean | undefined;
  readonly geometry: Geometry;
  /** Directory sectors that are to be read differently too. */
  readonly patches = new Map<number, Uint8Array>();
  private isStored = false;

  constructor(
    readonly device: SectorDevice,
    readonly boot: Uint8Array,
    readonly belief: Belief = 0,
  ) {
    ({ sectors: this.sectors, firstSector: this.firstSector, endsBeforeDisk: this.endsBeforeDisk } = device);
    this.geometry = readGeometry(boot, device.sectors);
  }

  read(sector: number, into: Uint8Array): void {
    const { device, geometry, belief, patches } = this;
    if (this.isStored) return device.read(sector, into);
    const count = into.length / SECTOR_BYTES;
    const parts = tablePartsOf(geometry, sector, into);
    // A copy that is not believed need not be readable.
    if (parts.reduce((sum, { bytes }) => sum + bytes.length, 0) < into.length) device.read(sector, into);
    for (const { bytes, from, to } of parts) bytes.set(readBelieved(device, geometry, belief, from, to));
    if (sector === 0) into.set(this.boot);
    for (let index = 0; patches.size > 0 && index < count; index++) {
      const patch = patches.get(sector + index);
      if (patch) into.set(patch, index * SECTOR_BYTES);
    }
  }

  write(sector: number, from: Uint8Array): void {
    if (!this.isStored) throw new Error('a reading was written to before it was stored');
    this.device.write(sector, from);
  }

  flush(): void {
    this.device.flush();
  }

  /** The copies of the FAT that do not hold what is believed, by index. */
  differingTables(): number[] {
    const differing = new Set<number>();
    this.compareTables((copy) => void differing.add(copy));
    return [...differing].sort((a, b) => a - b);
  }

  /** Writes the FATs and the patches; the boot sector is the caller's. From here on the device is read as it is. */
  store(): void {
    const { device } = this;
    this.compareTables((_, sector, believed) => device.write(sector, believed));
    device.flush();
    for (const [sector, patch] of this.patches) device.write(sector, patch);
    this.isStored = true;
  }

  private compareTables(onDifference: (copy: number, sector: number, believed: Uint8Array) => void): void {
    const { device, geometry, belief } = this;
    const sectors = geometry.tables.length > 1 ? tableSectorsOf(geometry) : 0;
    for (let from = 0; from < sectors; from += COMPARED_SECTORS) {
      const count = Math.min(sectors - from, COMPARED_SECTORS);
      const believed = readBelieved(device, geometry, belief, from, from + count);
      geometry.tables.forEach((offset, copy) => {
        const first = offset / SECTOR_BYTES + from;
        const found = copy === belief ? believed : tryReadSectors(device, first, count);
        if (found && believed.equals(found)) return;
        for (let at = 0; at < believed.length; at += SECTOR_BYTES) {
          const sector = believed.subarray(at, at + SECTOR_BYTES);
          if (!found || !sector.equals(found.subarray(at, at + SECTOR_BYTES)))
            onDifference(copy, first + at / SECTOR_BYTES, sector);
        }
      });
    }
  }
}
