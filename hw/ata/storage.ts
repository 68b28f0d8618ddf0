import { BadSector, type Faults } from '../device/faults.js';
import type { Media } from '../media/media.js';
import { SECTOR_SIZE } from '../protocol/registers.js';
import { Power, Target, type DriveState, type State } from '../state/layout.js';
import type { Model } from './model.js';
import { NOT_YET, Requests } from './requests.js';
import { WriteCache } from './write-cache.js';

/**
 * The drive behind its interface: the medium, the write cache, bad sectors and the time that the head takes.
 * Reads and writes throw nothing but NOT_YET; they return how many sectors came before the first failure.
 */
export class Storage {
  /** What the medium last threw in this thread. */
  mediaError: string | undefined;
  /** Present if the medium is asynchronous. */
  readonly requests: Requests | undefined;
  private readonly media: Media;
  private readonly drive: DriveState;
  private readonly cache: WriteCache;

  constructor(
    state: State,
    private readonly model: Model,
    media: Media,
    private readonly faults: Faults,
    onAnswered: () => void,
  ) {
    this.requests = media.async && new Requests(media.sectors, media.async, state.drive, onAnswered);
    this.media = this.requests ?? media;
    this.drive = state.drive;
    this.cache = new WriteCache(state);
  }

  /** Moves the head over these sectors, and adds the seek to what the command owes. */
  seek(lba: number, count: number): void {
    const { drive } = this;
    const { minSeekNs, maxSeekNs } = this.model.timing;
    const distance = Math.abs(lba - drive.headLba) / this.model.nativeSectors;
    // An arm that speeds up and brakes evenly takes time by the root of the distance.
    if (distance > 0) drive.owedNs += Math.round(minSeekNs + (maxSeekNs - minSeekNs) * Math.sqrt(distance));
    drive.headLba = lba + count;
    drive.power = Power.Active;
  }

  /** Like `seek`, for sectors that do not cross the bus meanwhile. */
  pass(lba: number, count: number): void {
    this.seek(lba, count);
    this.drive.owedNs += count * this.model.timing.sectorNs;
  }

  /**
   * Decides where a write command's data goes, and makes room for all of it now. So the cache never fills in the
   * middle of a transfer, where the result would depend on the size of the pieces.
   */
  prepareWrite(lba: number, count: number): number {
    const { cache, drive } = this;
    if (this.isCacheable(count)) {
      // What cannot be written back stays cached, and the next FLUSH reports it.
      if (!cache.hasRoom(count)) this.writeBack();
      drive.deviceFault = 0;
      drive.power = Power.Active;
      if (cache.hasRoom(count)) return Target.Cache;
    }
    this.seek(lba, count);
    return Target.Medium;
  }

  /** Waits for the write-back that `prepareWrite` will need, so that it cannot throw. */
  awaitRoom(count: number): void {
    if (this.requests && this.isCacheable(count) && !this.cache.hasRoom(count)) this.awaitWriteBack();
  }

  read(lba: number, into: Uint8Array): number {
    const good = this.access(false, lba, this.goodPart(BadSector.unreadable, lba, into));
    this.cache.copyOverlaps(lba, firstSectors(into, good), false);
    return good;
  }

  write(lba: number, from: Uint8Array): number {
    const good = this.goodPart(BadSector.writeError, lba, from);
    if (this.drive.target === Target.Cache) {
      if (good.length > 0) this.cache.store(lba, good);
      return good.length / SECTOR_SIZE;
    }
    const written = this.access(true, lba, good);
    // An older copy in the cache must not come back.
    this.cache.copyOverlaps(lba, firstSectors(from, written), true);
    return written;
  }

  /** Empties the cache onto the medium. Returns the first sector that failed, or -1. */
  writeBack(): number {
    this.awaitWriteBack();
    return this.cache.drain((lba, from) => {
      this.pass(lba, from.length / SECTOR_SIZE);
      return this.access(true, lba, this.goodPart(BadSector.writeError, lba, from));
    });
  }

  flushMedia(): boolean {
    try {
      if (!this.model.readOnly) this.media.flush();
      return true;
    } catch (error) {
      this.noteFailure(error, true);
      return false;
    }
  }

  private isCacheable(count: number): boolean {
    return this.drive.writeCache !== 0 && count <= this.cache.capacity;
  }

  /** Data stays cached until the medium has answered, so a reset or a save state meanwhile loses none. */
  private awaitWriteBack(): void {
    const { requests } = this;
    if (!requests) return;
    this.cache.forEachExtent((lba, bytes) => requests.send(lba, this.goodPart(BadSector.writeError, lba, bytes)));
    requests.awaitAll();
  }

  private goodPart(kind: number, lba: number, bytes: Uint8Array): Uint8Array {
    return firstSectors(bytes, this.faults.goodSectors(kind, lba, bytes.length / SECTOR_SIZE));
  }

  private access(isWrite: boolean, lba: number, bytes: Uint8Array): number {
    const count = bytes.length / SECTOR_SIZE;
    if (count === 0 || this.tryMedia(isWrite, lba, bytes)) return count;
    // The task file must name the sector that failed. If none does alone, the failure still counts, against the first.
    for (let index = 0; count > 1 && index < count; index++) {
      const sector = bytes.subarray(index * SECTOR_SIZE, (index + 1) * SECTOR_SIZE);
      if (!this.tryMedia(isWrite, lba + index, sector)) return index;
    }
    return 0;
  }

  private tryMedia(isWrite: boolean, lba: number, bytes: Uint8Array): boolean {
    try {
      if (isWrite) this.media.write(lba, bytes.length / SECTOR_SIZE, bytes);
      else this.media.read(lba, bytes.length / SECTOR_SIZE, bytes);
      return true;
    } catch (error) {
      this.noteFailure(error, isWrite);
      return false;
    }
  }

  private noteFailure(error: unknown, isWrite: boolean): void {
    if (error === NOT_YET) throw NOT_YET;
    // Not instanceof, which fails for an error made in another realm.
    const { message } = Object(error) as { message?: unknown };
    this.mediaError = typeof message === 'string' ? message : String(error);
    if (isWrite) this.drive.deviceFault = 1;
  }
}

function firstSectors(bytes: Uint8Array, count: number): Uint8Array {
  return bytes.length === count * SECTOR_SIZE ? bytes : bytes.subarray(0, count * SECTOR_SIZE);
}
