import { copyBytes } from '../../hw/support/copy.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EOVERFLOW } from '../edge/errno.js';
import type { GuestHeap } from '../memory/guest-heap.js';
import { SECTOR_BYTES, type SectorDevice } from '../blocks/sector-device.js';
import type { Driver } from './driver.js';

export const DMA_ALIGNMENT = 32;
/** A stream is read ahead once it has gone this far undisturbed, so a wrong guess wastes under a fifth of its time. */
const STREAM_SECTORS = 2048;

/** A G1 block device as plain data. */
export interface G1Range {
  firstSector: number;
  sectors: number;
  dma: boolean;
}

/** The last sector of an image that was cut in the middle of it. No drive can offer it. */
export interface DiskTail {
  sector: number;
  bytes: Uint8Array;
}

/** A partition, or the whole disk. It takes any buffer: what DMA cannot reach is staged in guest RAM. */
export class DiskRange implements SectorDevice {
  readonly firstSector: number;
  readonly sectors: number;
  private readonly wantsDma: boolean;
  /** The consecutive sectors that `readStream` has given out, and those that it holds in the bounce buffer. */
  private readonly stream = { start: 0, end: 0 };
  private readonly staged = { start: 0, end: 0, generation: 0 };

  constructor(
    range: G1Range,
    private readonly driver: Driver,
    private readonly heap: GuestHeap,
    private readonly diskTail?: DiskTail,
  ) {
    this.firstSector = range.firstSector;
    this.sectors = range.sectors;
    this.wantsDma = range.dma;
  }

  get endsBeforeDisk(): boolean {
    return this.firstSector + this.sectors < this.driver.disk.sectors;
  }

  get tail(): Uint8Array | undefined {
    return this.diskTail?.sector === this.firstSector + this.sectors ? this.diskTail.bytes : undefined;
  }

  read(sector: number, into: Uint8Array): void {
    this.transfer(false, sector, into);
  }

  readStream(sector: number, into: Uint8Array): void {
    const { stream, staged, heap } = this;
    const count = into.length / SECTOR_BYTES;
    const lostStaged = staged.end > sector && staged.generation !== heap.bounceGeneration[0];
    if (sector !== stream.end || lostStaged) stream.start = staged.start = staged.end = sector;
    stream.end = sector + count;
    const mayStage = 2 * into.length <= heap.bounce.length && this.usesDma() && this.dmaAddress(into) === undefined;
    if (!mayStage || sector - stream.start < STREAM_SECTORS || !this.readAhead(sector, into)) this.read(sector, into);
  }

  write(sector: number, from: Uint8Array): void {
    this.transfer(true, sector, from);
  }

  flush(): void {
    this.driver.flush();
  }

  startRead(sector: number, into: Uint8Array): (() => void) | undefined {
    const { driver } = this;
    const count = into.length / SECTOR_BYTES;
    const address = this.dmaAddress(into);
    if (!this.usesDma() || address === undefined) return undefined;
    this.checkRange(sector, count);
    const ticket = driver.startDma(driver.dmaRequest(false, this.firstSector + sector, count, address));
    return () => driver.finishDma(ticket);
  }

  checkRange(sector: number, count: number): void {
    if (sector + count <= this.sectors) return;
    throw new ErrnoError(
      EOVERFLOW,
      `blocks ${sector}-${sector + count - 1} are not all among the device's ${this.sectors}`,
    );
  }

  private usesDma(): boolean {
    const { disk } = this.driver;
    return this.wantsDma && disk.hasDma && disk.lbaBits !== 0;
  }

  private dmaAddress(buffer: Uint8Array): number | undefined {
    return buffer.byteOffset % DMA_ALIGNMENT === 0 ? this.heap.addressOf(buffer) : undefined;
  }

  private transfer(write: boolean, sector: number, buffer: Uint8Array): void {
    const { driver } = this;
    const count = buffer.length / SECTOR_BYTES;
    const usesDma = this.usesDma();
    const first = this.firstSector + sector;
    this.checkRange(sector, count);
    if (count === 0) return;
    if (!usesDma) return driver.pio(write, first, count, buffer, false);
    const address = this.dmaAddress(buffer);
    driver.withBus(() => {
      if (write || address === undefined) this.heap.bounceGeneration[0]++;
      if (address === undefined) this.bounce(write, first, buffer);
      else driver.dma.transfer(driver.dmaRequest(write, first, count, address));
    });
  }

  /** False if the drive failed, perhaps on a sector that nobody asked for. */
  private readAhead(sector: number, into: Uint8Array): boolean {
    const { driver, heap, staged } = this;
    const count = into.length / SECTOR_BYTES;
    try {
      this.checkRange(sector, count);
      driver.withBus(() => {
        if (sector + count > staged.end || staged.generation !== heap.bounceGeneration[0]) {
          const ahead = Math.min(count * Math.floor(heap.bounce.length / into.length), this.sectors - sector);
          staged.generation = ++heap.bounceGeneration[0];
          staged.start = staged.end = sector;
          driver.dma.transfer(driver.dmaRequest(false, this.firstSector + sector, ahead, heap.addressOf(heap.bounce)!));
          staged.end += ahead;
        }
        copyBytes(into, 0, heap.bounce, (sector - staged.start) * SECTOR_BYTES, into.length);
      });
      return true;
    } catch (error) {
      if (!(error instanceof ErrnoError)) throw error;
      this.stream.start = sector;
      return false;
    }
  }

  private bounce(write: boolean, first: number, buffer: Uint8Array): void {
    const { driver } = this;
    const { bounce } = this.heap;
    const address = this.heap.addressOf(bounce)!;
    for (let done = 0; done < buffer.length; done += bounce.length) {
      const bytes = Math.min(bounce.length, buffer.length - done);
      if (write) copyBytes(bounce, 0, buffer, done, bytes);
      driver.dma.transfer(driver.dmaRequest(write, first + done / SECTOR_BYTES, bytes / SECTOR_BYTES, address));
      if (!write) copyBytes(buffer, done, bounce, 0, bytes);
    }
  }
}
