import { AtaError, SECTOR_SIZE } from '../protocol/registers.js';
import { BUFFER_BYTES, Target, type DriveState, type State, type UnitState } from '../state/layout.js';
import type { Storage } from './storage.js';

/**
 * Carries the running command's data between the storage and the bus. `position` counts the bytes that have crossed.
 * A failure is only noted here; the protocol shows it when its time comes.
 */
export class Transfer {
  private readonly drive: DriveState;
  private readonly unit: UnitState;
  private readonly buffer: Uint8Array;

  constructor(
    private readonly state: State,
    private readonly storage: Storage,
  ) {
    this.drive = state.drive;
    this.unit = state.slave;
    this.buffer = state.buffer;
  }

  get bytesLeft(): number {
    return this.drive.sectors * SECTOR_SIZE - this.drive.position;
  }

  get blockBytes(): number {
    return Math.min(this.bytesLeft, this.drive.blockSectors * SECTOR_SIZE);
  }

  fail(error: number, lba: number): void {
    this.unit.failure = error;
    this.drive.failedLba = lba;
  }

  /** Makes sure that the buffer holds the next `length` bytes, reading ahead as far as the command goes. */
  load(length: number): boolean {
    const { drive } = this;
    const { position } = drive;
    if (position >= drive.bufferStart && position + length <= drive.bufferEnd) return true;
    const start = position - (position % SECTOR_SIZE);
    const lba = drive.lba + start / SECTOR_SIZE;
    const wanted = Math.min(BUFFER_BYTES, drive.sectors * SECTOR_SIZE - start);
    const good = this.storage.read(lba, this.buffer.subarray(0, wanted));
    drive.bufferStart = start;
    drive.bufferEnd = start + good * SECTOR_SIZE;
    if (position + length <= drive.bufferEnd) return true;
    this.fail(AtaError.UNC, lba + good);
    return false;
  }

  /** Stores whole sectors that begin at byte `start` of the command. Returns their length, up to the end of a bad one. */
  store(start: number, from: Uint8Array): number {
    if (this.drive.target === Target.TestBuffer) {
      this.state.testBuffer.set(from.subarray(0, SECTOR_SIZE));
      return from.length;
    }
    const lba = this.drive.lba + start / SECTOR_SIZE;
    const good = this.storage.write(lba, from);
    if (good * SECTOR_SIZE === from.length) return from.length;
    this.fail(AtaError.ABRT, lba + good);
    return (good + 1) * SECTOR_SIZE;
  }

  /** Sends some of the next `length` bytes to memory. Returns how many. */
  send(memory: Uint8Array, offset: number, length: number): number {
    const { drive } = this;
    const { position } = drive;
    const isBuffered = position >= drive.bufferStart && position < drive.bufferEnd;
    // Small pieces go through the buffer, so that a driver that polls does not cost a media call for each.
    const isLarge = length >= BUFFER_BYTES || length === this.bytesLeft;
    if (!isBuffered && isLarge && position % SECTOR_SIZE === 0) {
      const lba = drive.lba + position / SECTOR_SIZE;
      const whole = length - (length % SECTOR_SIZE);
      const good = this.storage.read(lba, memory.subarray(offset, offset + whole));
      if (good * SECTOR_SIZE < whole) this.fail(AtaError.UNC, lba + good);
      return good * SECTOR_SIZE;
    }
    if (!this.load(1)) return 0;
    const from = position - drive.bufferStart;
    const piece = Math.min(length, drive.bufferEnd - position);
    memory.set(this.buffer.subarray(from, from + piece), offset);
    return piece;
  }

  /** Takes some of the next `length` bytes from memory. Returns how many. The buffer gathers a split sector. */
  receive(memory: Uint8Array, offset: number, length: number): number {
    const { position } = this.drive;
    const gathered = position % SECTOR_SIZE;
    if (gathered === 0 && length >= SECTOR_SIZE) {
      return this.store(position, memory.subarray(offset, offset + length - (length % SECTOR_SIZE)));
    }
    const piece = Math.min(length, SECTOR_SIZE - gathered);
    this.buffer.set(memory.subarray(offset, offset + piece), gathered);
    if (gathered + piece === SECTOR_SIZE) this.store(position - gathered, this.buffer.subarray(0, SECTOR_SIZE));
    return piece;
  }
}
