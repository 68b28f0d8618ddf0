import type { G1Bus } from '../../hw/index.js';
import { Feature, Op, Reg, SECTOR_SIZE, Status } from '../../hw/protocol/registers.js';
import type { Guard } from '../../threads/guard.js';
import { Lock } from '../../threads/lock.js';
import type { Scheduler } from '../../threads/scheduler.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import { INTERRUPT_OWNER } from '../../threads/sync-objects.js';
import { refuseInInterrupt } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EDEADLK, EIO, ENXIO, EOVERFLOW, EPERM, EWOULDBLOCK } from '../edge/errno.js';
import { G1_ATA_SLAVE } from './constants.js';
import { Dma, type DmaRequest } from './dma.js';
import { parseIdentity, type Identity } from './identify.js';
import {
  describeTransfer,
  EXT_COMMAND_SECTORS,
  hasFailed,
  isIdle,
  SHORT_COMMAND_SECTORS,
  TaskFile,
  Transfer,
} from './task-file.js';

// The values that KOS programs.
const PIO_TIMING = 0x222;
const DMA_TIMING = 0x1001;
const DMA_WINDOW_ALL_MEMORY = 0x8843007f;
const DEFAULT_PIO = 0x00;
const MULTIWORD_DMA_2 = 0x22;
const FLOATING_BUS = 0xff;

const Shared = { LOCK: 0, STARTED: 1, BUS_WAITS: 2 } as const;

export interface DriverParts {
  memory: SharedMemory;
  bus: G1Bus;
  hardware: Guard;
  scheduler: Scheduler;
  readOnly: boolean;
  /** Why this thread cannot use the disk, if it cannot. */
  unreachable?: string;
}

/**
 * The G1 ATA driver. It reaches the disk through registers alone, and every thread runs its own copy over
 * shared state. The GD-ROM shares those registers, so all of it happens under the bus lock.
 */
export class Driver {
  readonly busLock: Lock;
  readonly dma: Dma;
  readonly taskFile: TaskFile;
  private readonly shared: Int32Array;
  private readonly identifyData: Uint8Array;
  private identity: Identity | undefined;

  constructor(private readonly parts: DriverParts) {
    const { memory, bus, hardware, scheduler } = parts;
    this.shared = memory.int32('g1 driver', Object.keys(Shared).length);
    this.identifyData = memory.bytes('g1 identify', SECTOR_SIZE);
    this.busLock = Lock.kernel(scheduler, this.shared, Shared.LOCK, 'the G1 bus')!;
    this.taskFile = new TaskFile(bus, memory);
    this.dma = new Dma(memory, bus, this.taskFile, hardware, this.busLock, scheduler);
  }

  get isStarted(): boolean {
    return Atomics.load(this.shared, Shared.STARTED) !== 0;
  }

  /** How often a thread found the bus taken. */
  get busWaits(): number {
    return Atomics.load(this.shared, Shared.BUS_WAITS);
  }

  /** The disk, or ENXIO. */
  get disk(): Identity {
    if (this.parts.unreachable) throw new ErrnoError(ENXIO, this.parts.unreachable);
    if (!this.isStarted) throw new ErrnoError(ENXIO, 'no disk: g1_ata_init has not been called, or found none');
    return (this.identity ??= parseIdentity(this.identifyData));
  }

  start(): void {
    if (this.isStarted) return;
    this.withBus(() => {
      if (this.isStarted) return;
      this.parts.hardware.hold(() => this.probe());
      Atomics.store(this.shared, Shared.STARTED, 1);
    });
  }

  stop(): void {
    if (!this.isStarted) return;
    try {
      this.flush();
    } finally {
      Atomics.store(this.shared, Shared.STARTED, 0);
    }
  }

  /** Undoes `stop`, for volumes that were left mounted over it. */
  resume(): void {
    if (this.identifyData.some(Boolean)) Atomics.store(this.shared, Shared.STARTED, 1);
  }

  /** Lets go of the bus for a thread that ends while holding it, perhaps in the middle of a command. */
  abandonBus(): void {
    this.parts.hardware.hold(() => this.recover());
    this.unlockBus();
  }

  /** In an interrupt handler this is only a try. */
  lockBus(): void {
    const { busLock } = this;
    const { scheduler } = this.parts;
    if (scheduler.inInterrupt) {
      if (!busLock.tryAcquire(INTERRUPT_OWNER)) throw new ErrnoError(EWOULDBLOCK, 'the G1 bus is taken');
    } else {
      if (busLock.isMine)
        throw new ErrnoError(EDEADLK, 'this thread holds the G1 mutex already; on a console it would hang');
      scheduler.step();
      if (!busLock.tryAcquire()) {
        Atomics.add(this.shared, Shared.BUS_WAITS, 1);
        busLock.contend();
      }
    }
    if (busLock.takeAbandoned()) this.parts.hardware.hold(() => this.recover());
  }

  unlockBus(): void {
    const { scheduler, hardware } = this.parts;
    if (this.busLock.owner !== (scheduler.inInterrupt ? INTERRUPT_OWNER : scheduler.table.threadId)) {
      throw new ErrnoError(EPERM, 'the caller does not hold the G1 mutex');
    }
    hardware.hold(() => this.taskFile.reselectMaster());
    this.busLock.release();
  }

  withBus(body: () => void): void {
    refuseInInterrupt(this.parts.scheduler);
    this.lockBus();
    try {
      body();
    } finally {
      this.unlockBus();
    }
  }

  checkRange(sector: number, count: number, sectors = this.disk.sectors): void {
    if (sector + count <= sectors) return;
    throw new ErrnoError(EOVERFLOW, `sectors ${sector}-${sector + count - 1} are not all among the disk's ${sectors}`);
  }

  /** Moves sectors through the data port, by CHS if asked or if the disk knows nothing else. */
  pio(write: boolean, sector: number, count: number, buffer: Uint8Array, byChs: boolean): void {
    const { disk } = this;
    this.checkDirection(write);
    const geometry = byChs || disk.lbaBits === 0 ? disk : undefined;
    const limit = geometry ? SHORT_COMMAND_SECTORS : this.sectorsPerCommand();
    const { bus, hardware, scheduler } = this.parts;
    this.withBus(() => {
      for (let done = 0; done < count; done += limit) {
        const piece = Math.min(limit, count - done);
        const opcodes = write ? Transfer.PIO_WRITE : Transfer.PIO_READ;
        hardware.hold(() => bus.write8(Reg.COMMAND, this.taskFile.address(opcodes, sector + done, piece, geometry)));
        scheduler.step();
        hardware.hold(() => this.movePioData(write, sector + done, piece, buffer, done * SECTOR_SIZE));
      }
    });
  }

  dmaRequest(write: boolean, sector: number, count: number, address: number): DmaRequest {
    this.checkDirection(write);
    return { write, sector, count, address, sectorsPerCommand: this.sectorsPerCommand() };
  }

  /** Starts a transfer that keeps the bus until it ends, and returns its ticket. */
  startDma(request: DmaRequest): number {
    this.lockBus();
    try {
      return this.dma.startInBackground(request);
    } catch (error) {
      this.unlockBus();
      throw error;
    }
  }

  /** Waits for a background transfer and throws its failure, if any. */
  finishDma(ticket: number): void {
    if (!this.dma.hasFinished(ticket)) {
      refuseInInterrupt(this.parts.scheduler);
      this.parts.scheduler.finishBackgroundWork();
    }
    const failure = this.dma.failureOf(ticket);
    if (failure) throw failure;
  }

  flush(): void {
    const { lbaBits, hasFlush } = this.disk;
    const { bus, hardware, scheduler } = this.parts;
    const { taskFile } = this;
    this.withBus(() => {
      hardware.hold(() => taskFile.issue(lbaBits === 48 ? Op.FLUSH_CACHE_EXT : Op.FLUSH_CACHE));
      scheduler.step();
      hardware.hold(() => {
        // A drive from before FLUSH CACHE has no cache to lose, and just refuses the command.
        const failed = hasFailed(taskFile.awaitReady());
        if (failed && (hasFlush || bus.mediaError !== undefined)) throw taskFile.failure('flushing the write cache');
      });
    });
  }

  /** The drive would refuse too, but could not say why. */
  private checkDirection(write: boolean): void {
    if (write && this.parts.readOnly) throw new ErrnoError(EIO, 'the disk is attached read-only');
  }

  private sectorsPerCommand(): number {
    return this.disk.lbaBits === 48 ? EXT_COMMAND_SECTORS : SHORT_COMMAND_SECTORS;
  }

  private movePioData(write: boolean, sector: number, count: number, buffer: Uint8Array, at: number): void {
    const { taskFile } = this;
    for (let done = 0; done < count; done++) {
      const status = taskFile.awaitReady();
      if (hasFailed(status) || !(status & Status.DRQ)) throw taskFile.failure(describeTransfer(write, sector, count));
      if (write) taskFile.writeSector(buffer, at + done * SECTOR_SIZE);
      else taskFile.readSector(buffer, at + done * SECTOR_SIZE);
    }
    if (hasFailed(taskFile.awaitReady())) throw taskFile.failure(describeTransfer(write, sector, count));
  }

  private probe(): void {
    const { bus } = this.parts;
    const { taskFile } = this;
    bus.write32(Reg.G1CRC, PIO_TIMING);
    bus.write32(Reg.G1CWC, PIO_TIMING);
    taskFile.select(G1_ATA_SLAVE);
    const presence = bus.read8(Reg.ALT_STATUS);
    if (presence === 0 || presence === FLOATING_BUS) throw new ErrnoError(ENXIO, 'no disk is attached to the G1 bus');
    taskFile.issue(Op.IDENTIFY);
    if (!(taskFile.awaitReady() & Status.DRQ)) throw taskFile.failure('identifying the disk');
    taskFile.readSector(this.identifyData, 0);
    this.setTransferMode(DEFAULT_PIO);
    if (!parseIdentity(this.identifyData).hasDma) return;
    this.setTransferMode(MULTIWORD_DMA_2);
    bus.write32(Reg.G1GDRC, DMA_TIMING);
    bus.write32(Reg.G1GDWC, DMA_TIMING);
    bus.write32(Reg.GDAPRO, DMA_WINDOW_ALL_MEMORY);
  }

  /** A drive that refuses keeps its power-on mode, which works. */
  private setTransferMode(mode: number): void {
    this.taskFile.issue(Op.SET_FEATURES, Feature.TRANSFER_MODE, mode);
    this.taskFile.awaitReady();
  }

  /** Ends whatever a thread was doing when it died with the bus. */
  private recover(): void {
    const { bus } = this.parts;
    this.dma.abandon();
    if (!isIdle(bus.read8(Reg.ALT_STATUS)) || bus.read32(Reg.GDST) !== 0) this.taskFile.reset();
  }
}
