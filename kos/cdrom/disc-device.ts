import { BiosCommand } from '../../hw/gdrom/bios/commands.js';
import { DISC_SECTOR_SIZE, FAD_OFFSET, MAX_FAD } from '../../hw/protocol/packets.js';
import { DMA_UNIT } from '../../hw/protocol/registers.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EIO, ENODEV } from '../edge/errno.js';
import { copyBytes } from '../../hw/support/copy.js';
import type { GuestHeap } from '../memory/guest-heap.js';
import { CD_GDROM, CD_STATUS_NO_DISC, CD_STATUS_OPEN, ERR_DISC_CHG, ERR_NO_DISC } from './constants.js';
import { CdromDriver, CdromError, dataTracksOf, type CdromParts } from './driver.js';

/** The disc as its filesystem sees it. It has a queue of its own, so no stream or sector size of a program's is in its way. */
export class DiscDevice {
  private readonly driver: CdromDriver;

  constructor(
    parts: CdromParts,
    private readonly heap: GuestHeap,
  ) {
    this.driver = new CdromDriver(parts, 'disc device');
  }

  checkPresent(): void {
    const { status } = this.driver.exclusively(() => this.driver.status());
    if (status === CD_STATUS_OPEN) throw new ErrnoError(ENODEV, "the GD-ROM drive's lid is open");
    if (status === CD_STATUS_NO_DISC) throw new ErrnoError(ENODEV, 'the GD-ROM drive has no disc');
  }

  /** Where a filesystem may start, the likeliest first: a GD-ROM's high-density area, then the last data track. */
  sessions(): number[] {
    const { driver } = this;
    return driver.exclusively(() => {
      driver.run(BiosCommand.INIT);
      const high = driver.status().disc_type === CD_GDROM ? dataTracksOf(driver.readToc(true)) : [];
      const fads = [...high.slice(0, 1), ...dataTracksOf(driver.readToc(false)).reverse()];
      return fads.map((fad) => fad - FAD_OFFSET);
    });
  }

  /** Whole sectors, into any buffer: what DMA cannot reach is staged in guest RAM. */
  read(lba: number, into: Uint8Array): void {
    const { heap } = this;
    const address = into.byteOffset % DMA_UNIT === 0 ? heap.addressOf(into) : undefined;
    if (lba + FAD_OFFSET + into.length / DISC_SECTOR_SIZE > MAX_FAD)
      throw new ErrnoError(EIO, `no disc has a sector ${lba}`);
    this.driver.exclusively(() => {
      if (address !== undefined) return this.transfer(lba, into.length, address);
      heap.bounceGeneration[0]++;
      for (let done = 0; done < into.length; done += heap.bounce.length) {
        const bytes = Math.min(heap.bounce.length, into.length - done);
        this.transfer(lba + done / DISC_SECTOR_SIZE, bytes, heap.addressOf(heap.bounce)!);
        copyBytes(into, done, heap.bounce, 0, bytes);
      }
    });
  }

  /** A machine keeps its one disc, so after the lid has been open it is enough to wait for it. */
  private transfer(lba: number, bytes: number, address: number): void {
    const read = (): void =>
      this.driver.run(BiosCommand.DMAREAD, [lba + FAD_OFFSET, bytes / DISC_SECTOR_SIZE, address]);
    try {
      read();
    } catch (error) {
      if (!(error instanceof CdromError && (error.result === ERR_DISC_CHG || error.result === ERR_NO_DISC)))
        throw error;
      this.driver.run(BiosCommand.INIT);
      read();
    }
  }
}
