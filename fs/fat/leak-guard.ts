import { readSectors, SECTOR_BYTES, type SectorDevice } from '../../kos/blocks/sector-device.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import { type Geometry, Identity, STATE_DIRTY } from './boot-sector.js';

const NOTABLE_BYTES = 256 * 1024;
/** The bytes of clusters allocated and freed since the last commit, and whether the guard has set the flag since. */
const State = { TAKEN: 0, FREED: 1, IS_FLAGGED: 2 } as const;

/**
 * A check takes a large leak on a volume that is marked clean for lost files, and saves it. So this stands between
 * a FAT volume and its device, and makes the dirty flag durable before the marks of a large allocation leave the cache.
 */
export class LeakGuard implements SectorDevice {
  readonly sectors: number;
  readonly firstSector: number;
  readonly endsBeforeDisk: SectorDevice['endsBeforeDisk'];
  readonly tail: SectorDevice['tail'];
  readonly read: SectorDevice['read'];
  readonly readStream: SectorDevice['readStream'];
  readonly startRead: SectorDevice['startRead'];
  readonly flush: SectorDevice['flush'];
  /** Set by the volume once it has read its boot sector. */
  geometry!: Geometry;
  private readonly state: Float64Array;

  constructor(
    private readonly device: SectorDevice,
    memory: SharedMemory,
  ) {
    this.sectors = device.sectors;
    this.firstSector = device.firstSector;
    this.endsBeforeDisk = device.endsBeforeDisk;
    this.tail = device.tail;
    this.read = device.read.bind(device);
    this.readStream = device.readStream?.bind(device);
    this.startRead = device.startRead?.bind(device);
    this.flush = device.flush.bind(device);
    this.state = memory.float64('fat leak guard', Object.keys(State).length);
  }

  /** True if the frees of this commit must be durable before the flag is cleared. */
  get hasFreedMuch(): boolean {
    return this.state[State.FREED] >= NOTABLE_BYTES;
  }

  noteTaken(bytes: number): void {
    this.state[State.TAKEN] += bytes;
  }

  noteFreed(bytes: number): void {
    this.state[State.FREED] += bytes;
  }

  committed(): void {
    this.state.fill(0);
  }

  write(sector: number, from: Uint8Array): void {
    const { state } = this;
    const isAtRisk = state[State.TAKEN] >= NOTABLE_BYTES && !state[State.IS_FLAGGED];
    if (isAtRisk && sector * SECTOR_BYTES < this.geometry.dataOffset) this.setFlag();
    this.device.write(sector, from);
  }

  /** Past the cache, whose next commit sets and clears the flag in its own copy. */
  private setFlag(): void {
    const { device } = this;
    const { identityOffset } = this.geometry;
    const { state } = Identity.fields;
    if (identityOffset) {
      const boot = readSectors(device, 0, 1);
      state.set(boot, identityOffset, state.get(boot, identityOffset) | STATE_DIRTY);
      device.write(0, boot);
      device.flush();
    }
    this.state[State.IS_FLAGGED] = 1;
  }
}
