import { ErrnoError } from '../../../kos/edge/errno-error.js';
import { EINVAL } from '../../../kos/edge/errno.js';
import { readSectors, SECTOR_BYTES, type SectorDevice } from '../../../kos/blocks/sector-device.js';
import type { MountContext } from '../../disk/driver.js';
import { type Geometry, readGeometry } from '../boot-sector.js';
import { FREE } from '../table.js';
import { agreeInEssence, faultOf, findsItsParts, misfitOf, readBackup } from './boot-copies.js';
import { readBelieved, type TablePart, tablePartsOf, TablePiece, tableSectorsOf } from './table-copies.js';
import { judge, judgeTables, type Verdict } from './verdict.js';

/** Half as much again is more padding than formatters give a FAT, and less than a wrong cluster size makes of it. */
const SUSPECT_MISFIT = 1.5;
const State = { IS_JUDGED: 0, BELIEF: 1, HAS_OTHER_BOOT: 2 } as const;

/** The verdict on a volume that is to be read by another boot sector than its own. A sound one costs a few reads. */
function findOtherBoot(device: SectorDevice, boot: Uint8Array): Verdict | undefined {
  const backup = readBackup(device, boot);
  const geometry =
    faultOf(boot) || (backup && !agreeInEssence(boot, backup)) ? undefined : readGeometry(boot, device.sectors);
  if (geometry && misfitOf(geometry) < SUSPECT_MISFIT && findsItsParts(device, geometry)) return undefined;
  const verdict = judge(device, boot);
  return verdict?.fault === undefined ? undefined : verdict;
}

/** The boot sector to read a volume by. `fault` says what is wrong with sector 0, if another stands in for it. */
export function believedBoot(device: SectorDevice): { boot: Uint8Array; fault?: string } {
  const stored = readSectors(device, 0, 1);
  const other = findOtherBoot(device, stored);
  return { boot: other?.inspection.reading.boot ?? stored, fault: other?.fault };
}

/**
 * A mount's device, which keeps one damaged copy from spreading. A wrong boot sector refuses a writable mount, and
 * gives way to the right one in a read-only mount. Each sector of FAT 1 is compared with its mirrors when it is
 * first read. If they contradict it the whole volume is checked, once, and the mount goes on with the better table.
 */
export class GuardedDevice implements SectorDevice {
  readonly sectors: number;
  readonly firstSector: number;
  private readonly device: SectorDevice;
  private readonly readOnly: boolean;
  private readonly geometry: Geometry;
  private readonly boot: Uint8Array;
  private readonly state: Int32Array;
  /** Nonzero for each sector of the table that may be read as it is: it was compared, or written by this mount. */
  private readonly settled: Uint8Array;

  constructor({ device, memory, readOnly }: MountContext) {
    ({ sectors: this.sectors, firstSector: this.firstSector } = device);
    this.device = device;
    this.readOnly = readOnly;
    this.boot = memory.bytes('fat believed boot sector', SECTOR_BYTES);
    this.state = memory.int32('fat beliefs', Object.keys(State).length);
    if (memory.isNew) this.chooseBoot();
    this.geometry = readGeometry(this.boot, device.sectors);
    this.settled = memory.bytes('fat settled sectors', tableSectorsOf(this.geometry));
  }

  get endsBeforeDisk(): boolean | undefined {
    return this.device.endsBeforeDisk;
  }

  get tail(): Uint8Array | undefined {
    return this.device.tail;
  }

  read(sector: number, into: Uint8Array): void {
    const { device, geometry, state } = this;
    device.read(sector, into);
    if (sector === 0 && state[State.HAS_OTHER_BOOT]) into.set(this.boot);
    if (geometry.tables.length === 1 || (state[State.IS_JUDGED] && state[State.BELIEF] === 0)) return;
    for (const part of tablePartsOf(geometry, sector, into)) this.correct(part);
  }

  readStream(sector: number, into: Uint8Array): void {
    if (this.device.readStream) this.device.readStream(sector, into);
    else this.device.read(sector, into);
  }

  startRead(sector: number, into: Uint8Array): (() => void) | undefined {
    return this.device.startRead?.(sector, into);
  }

  write(sector: number, from: Uint8Array): void {
    for (const part of tablePartsOf(this.geometry, sector, from)) this.settled.fill(1, part.from, part.to);
    this.device.write(sector, from);
  }

  flush(): void {
    this.device.flush();
  }

  private chooseBoot(): void {
    if (this.sectors === 0) throw new ErrnoError(EINVAL, 'not a FAT volume: the device is empty');
    const { boot, fault } = believedBoot(this.device);
    if (fault && !this.readOnly)
      throw new ErrnoError(EINVAL, `${fault}; the volume can be read, but not written until fsck has repaired it`);
    this.boot.set(boot);
    this.state[State.HAS_OTHER_BOOT] = Number(fault !== undefined);
  }

  private correct(part: TablePart): void {
    const { state, settled } = this;
    const { bytes, from, to } = part;
    if (!settled.subarray(from, to).includes(0)) return;
    if (!state[State.IS_JUDGED]) {
      if (!this.isContradicted(part)) return void settled.fill(1, from, to);
      this.judge();
    }
    if (state[State.BELIEF] === 0) return;
    const believed = readBelieved(this.device, this.geometry, state[State.BELIEF], from, to);
    for (let at = 0; at < bytes.length; at += SECTOR_BYTES) {
      if (!settled[from + at / SECTOR_BYTES]) bytes.set(believed.subarray(at, at + SECTOR_BYTES), at);
    }
  }

  /**
   * KOS writes only FAT 1, so a mirror that has a cluster as free contradicts nothing. Nor does it matter to a
   * reader that FAT 1 has: a chain that runs into a free cluster gives an error, never wrong bytes.
   */
  private isContradicted({ bytes, from, to, copy }: TablePart): boolean {
    const { device, geometry, readOnly } = this;
    try {
      const [own, ...mirrors] = geometry.tables.map((_, each) =>
        each === copy && geometry.type !== 'fat12'
          ? new TablePiece(geometry, from, bytes)
          : TablePiece.read(device, geometry, each, from, to),
      );
      return mirrors.some((mirror) =>
        own.someDifference(mirror, (mine, theirs) => theirs !== FREE && !(readOnly && mine === FREE)),
      );
    } catch (error) {
      // A mirror that cannot be read says nothing.
      if (error instanceof ErrnoError) return false;
      throw error;
    }
  }

  private judge(): void {
    const { inspection, isFirstTableDamaged } = judgeTables(this.device, this.boot.slice());
    this.state[State.BELIEF] = isFirstTableDamaged ? inspection.reading.belief : 0;
    this.state[State.IS_JUDGED] = 1;
  }
}
