import { Reg } from '../../hw/protocol/registers.js';
import type { kos_blockdev_t } from '../blocks/block-device.js';
import type { Core } from '../core/core.js';
import { checkBuffer, checkInteger, type FailureValues } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EFAULT, ENOENT, ENOTSUP, EOVERFLOW, EPERM } from '../edge/errno.js';
import { readPrimaryEntries } from '../partitions/table.js';
import { SECTOR_BYTES } from '../blocks/sector-device.js';
import { DMA_ALIGNMENT } from '../g1/disk-range.js';
import type { Driver } from '../g1/driver.js';
import { EXT_COMMAND_SECTORS, isIdle } from '../g1/task-file.js';

const WOULD_BLOCK = 0x0f;
const LAST_PRIMARY_SLOT = 3;
/** Console time that one poll stands for, so that a polling loop does not take millions of turns. */
const POLL_NS = 50_000;

export const ATA_FAILURES: FailureValues<AtaCalls> = {
  g1_ata_blockdev_for_partition: null,
  g1_ata_blockdev_for_device: null,
  g1_ata_blockdev_for_range: null,
  g1_ata_shutdown: undefined,
};

/** KOS's `g1_ata_*` API. */
export class AtaCalls {
  readonly #core: Core;
  readonly #driver: Driver;
  #lastTicket: number | undefined;

  constructor(core: Core) {
    this.#core = core;
    this.#driver = core.driver;
  }

  /** Finds the disk. Repeating it is harmless; with no disk it gives -1 and ENXIO. */
  g1_ata_init(): number {
    this.#driver.start();
    return 0;
  }

  /** Flushes the drive's write cache and stops the driver. */
  g1_ata_shutdown(): void {
    this.#driver.stop();
  }

  /** 0 for CHS, 28 or 48. */
  g1_ata_lba_mode(): number {
    return this.#driver.disk.lbaBits;
  }

  g1_ata_flush(): number {
    this.#driver.flush();
    return 0;
  }

  /** Takes the bus, for a program that drives the registers itself. */
  g1_ata_mutex_lock(): number {
    this.#driver.lockBus();
    return 0;
  }

  g1_ata_mutex_unlock(): number {
    this.#driver.unlockBus();
    return 0;
  }

  /** Returns the device selected before, or 0x0F in an interrupt handler if a transfer is under way. */
  g1_ata_select_device(dev: number): number {
    const { bus, hardware, scheduler, registers } = this.#core;
    checkInteger('the device', dev, 0, 0xff);
    if (!scheduler.inInterrupt) scheduler.finishBackgroundWork();
    else if (this.#driver.dma.inProgress || !isIdle(hardware.hold(() => bus.read8(Reg.ALT_STATUS)))) return WOULD_BLOCK;
    return registers.access(() => {
      registers.checkOwnership(Reg.DEVICE, 8, dev);
      const previous = this.#driver.taskFile.selected;
      this.#driver.taskFile.select(dev);
      return previous;
    });
  }

  g1_ata_read_chs(c: number, h: number, s: number, count: number, buf: Uint8Array): number {
    return this.#chs(false, c, h, s, count, buf);
  }

  g1_ata_write_chs(c: number, h: number, s: number, count: number, buf: Uint8Array): number {
    return this.#chs(true, c, h, s, count, buf);
  }

  g1_ata_read_lba(sector: number, count: number, buf: Uint8Array): number {
    return this.#lba(false, sector, count, buf);
  }

  g1_ata_write_lba(sector: number, count: number, buf: Uint8Array): number {
    return this.#lba(true, sector, count, buf);
  }

  /** `buf` must come from `memalign(32, …)`. Unless `block` is set, this returns once the transfer has begun. */
  g1_ata_read_lba_dma(sector: number, count: number, buf: Uint8Array, block: number | boolean): number {
    return this.#dma(false, sector, count, buf, block);
  }

  /** As `g1_ata_read_lba_dma`. */
  g1_ata_write_lba_dma(sector: number, count: number, buf: Uint8Array, block: number | boolean): number {
    return this.#dma(true, sector, count, buf, block);
  }

  g1_dma_in_progress(): number {
    const { dma } = this.#driver;
    const inProgress = dma.inProgress;
    if (inProgress) dma.advance(dma.nextEvent() === Infinity ? 0 : POLL_NS);
    return Number(inProgress);
  }

  /** Waits for this thread's latest non-blocking transfer and gives its result: 0, or -1 with EIO. */
  g1_dma_wait(): number {
    if (this.#lastTicket !== undefined) this.#driver.finishDma(this.#lastTicket);
    this.#core.scheduler.takeInterrupt();
    return 0;
  }

  /**
   * Sets what runs, in interrupt context, after each non-blocking transfer that this thread starts. It gets
   * 0 or EIO, and runs in this thread: at once if that is blocked, else at its next kernel call.
   */
  g1_dma_set_handler(handler: ((errno: number) => void) | null): number {
    if (handler !== null && typeof handler !== 'function')
      throw new ErrnoError(EFAULT, 'the handler must be a function or null');
    this.#core.completions.handler = handler;
    return 0;
  }

  /** MBR slots 0 to 3. `volumes` also finds logical and GPT partitions. */
  g1_ata_blockdev_for_partition(
    partition: number,
    dma: number | boolean,
  ): { dev: Required<kos_blockdev_t>; partition_type: number } | null {
    const { devices } = this.#core;
    const disk = devices.wholeDisk(Boolean(dma));
    checkInteger('the partition number', partition, 0, LAST_PRIMARY_SLOT);
    const entries = readPrimaryEntries(devices.range(disk));
    if (!entries)
      throw new ErrnoError(ENOENT, 'the disk has no MBR; for a whole-disk volume use g1_ata_blockdev_for_device');
    const entry = entries[partition];
    if (!entry) throw new ErrnoError(ENOENT, `MBR slot ${partition} is empty`);
    const sectors = Math.max(0, Math.min(entry.sectors, disk.sectors - entry.firstSector));
    return {
      dev: devices.g1BlockDevice({ ...disk, firstSector: entry.firstSector, sectors }),
      partition_type: entry.type,
    };
  }

  g1_ata_blockdev_for_device(dma: number | boolean): Required<kos_blockdev_t> | null {
    const { devices } = this.#core;
    return devices.g1BlockDevice(devices.wholeDisk(Boolean(dma)));
  }

  /** Any run of sectors, such as a logical or GPT partition. */
  g1_ata_blockdev_for_range(
    firstSector: number,
    sectors: number,
    dma: number | boolean,
  ): Required<kos_blockdev_t> | null {
    this.#driver.checkRange(checkInteger('the first sector', firstSector), checkInteger('the sector count', sectors));
    return this.#core.devices.g1BlockDevice({ firstSector, sectors, dma: Boolean(dma) });
  }

  #chs(write: boolean, c: number, h: number, s: number, count: number, buf: Uint8Array): number {
    const { cylinders, heads, sectorsPerTrack } = this.#driver.disk;
    for (const part of [c, h, s]) checkInteger('each of cylinder, head and sector', part);
    if (c >= cylinders || h >= heads || s < 1 || s > sectorsPerTrack) {
      throw new ErrnoError(
        EOVERFLOW,
        `${c}/${h}/${s} is outside the geometry ${cylinders}/${heads}/${sectorsPerTrack}`,
      );
    }
    const sector = (c * heads + h) * sectorsPerTrack + s - 1;
    this.#driver.checkRange(sector, checkInteger('the count', count), cylinders * heads * sectorsPerTrack);
    return this.#pio(write, sector, count, buf, true);
  }

  #lba(write: boolean, sector: number, count: number, buf: Uint8Array): number {
    this.#requireLba();
    this.#driver.checkRange(checkInteger('the sector', sector), checkInteger('the count', count));
    return this.#pio(write, sector, count, buf, false);
  }

  #pio(write: boolean, sector: number, count: number, buf: Uint8Array, byChs: boolean): number {
    checkBuffer(buf, count * SECTOR_BYTES);
    this.#driver.pio(write, sector, count, buf, byChs);
    return 0;
  }

  /** The checks come in KOS's order. */
  #dma(write: boolean, sector: number, count: number, buf: Uint8Array, block: number | boolean): number {
    const driver = this.#driver;
    if (count === 0) return 0;
    checkBuffer(buf);
    this.#requireLba();
    if (!driver.disk.hasDma) throw new ErrnoError(EPERM, 'the drive has no DMA; use the PIO calls');
    if (checkInteger('the count', count) > EXT_COMMAND_SECTORS) {
      throw new ErrnoError(EOVERFLOW, `one DMA call moves at most ${EXT_COMMAND_SECTORS} sectors, not ${count}`);
    }
    driver.checkRange(checkInteger('the sector', sector), count);
    const address = this.#core.heap.addressOf(buf);
    if (address === undefined || address % DMA_ALIGNMENT !== 0) {
      throw new ErrnoError(
        EFAULT,
        `DMA needs guest RAM aligned to ${DMA_ALIGNMENT} bytes: get it from memalign(${DMA_ALIGNMENT}, bytes)`,
      );
    }
    checkBuffer(buf, count * SECTOR_BYTES);
    const request = driver.dmaRequest(write, sector, count, address);
    if (block) driver.withBus(() => driver.dma.transfer(request));
    else {
      this.#lastTicket = driver.startDma(request);
      this.#core.completions.expect(this.#lastTicket);
      this.#core.scheduler.step();
    }
    return 0;
  }

  #requireLba(): void {
    if (this.#driver.disk.lbaBits === 0) throw new ErrnoError(ENOTSUP, 'the drive has no LBA; use the CHS calls');
  }
}
