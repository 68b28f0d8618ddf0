import type { G1Bus } from '../../hw/index.js';
import { AtaError, Control, Op, Reg, SECTOR_SIZE, Status } from '../../hw/protocol/registers.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EIO } from '../edge/errno.js';
import { G1_ATA_LBA_MODE, G1_ATA_MASTER, G1_ATA_SLAVE } from './constants.js';

/** How long the drive may stay silent, in console time. The standard allows 31 s for a reset. */
export const TIMEOUT_NS = 31e9;
const RESET_HOLD_NS = 5_000;
const LBA28_LIMIT = 0x0fffffff;
export const SHORT_COMMAND_SECTORS = 256;
export const EXT_COMMAND_SECTORS = 65536;

export interface Geometry {
  cylinders: number;
  heads: number;
  sectorsPerTrack: number;
}

/** The plain and the EXT opcode of a transfer. */
export type Opcodes = readonly [number, number];
export const Transfer = {
  PIO_READ: [Op.READ_SECTORS, Op.READ_SECTORS_EXT],
  PIO_WRITE: [Op.WRITE_SECTORS, Op.WRITE_SECTORS_EXT],
  DMA_READ: [Op.READ_DMA, Op.READ_DMA_EXT],
  DMA_WRITE: [Op.WRITE_DMA, Op.WRITE_DMA_EXT],
} as const;

const ERROR_MEANINGS: readonly [number, string][] = [
  [AtaError.ICRC, 'a transfer error (ICRC)'],
  [AtaError.UNC, 'an unreadable sector (UNC)'],
  [AtaError.IDNF, 'a sector that it cannot find (IDNF)'],
  [AtaError.ABRT, 'an aborted command (ABRT)'],
];

export const hasFailed = (status: number): boolean => (status & (Status.ERR | Status.DF)) !== 0;
export const isIdle = (status: number): boolean => (status & (Status.BSY | Status.DRQ)) === 0;

/** The ATA protocol, in register accesses. The caller holds the bus and the hardware guard. */
export class TaskFile {
  /** The driver's last write to the Device register, which an absent device would not read back. */
  private readonly device: Uint8Array;

  constructor(
    private readonly bus: G1Bus,
    memory: SharedMemory,
  ) {
    this.device = memory.bytes('g1 selected device', 1);
  }

  get selected(): number {
    return this.device[0];
  }

  /** Polls until none of `bits` is set, skipping to each event. Undefined if the drive never gets there. */
  pollUntilClear(bits: number): number | undefined {
    const { bus } = this;
    for (;;) {
      // Taken before the read, whose own bus cycle may pass the event.
      const due = bus.now + bus.nextEvent();
      const status = bus.read8(Reg.ALT_STATUS);
      if ((status & bits) === 0) return status;
      const wait = Math.max(0, due - bus.now);
      bus.advance(Math.min(wait, TIMEOUT_NS));
      if (wait > TIMEOUT_NS) return undefined;
    }
  }

  /** Waits for BSY to drop, and acknowledges the interrupt. */
  awaitReady(): number {
    if (this.pollUntilClear(Status.BSY) === undefined) throw this.timeOut();
    return this.bus.read8(Reg.STATUS);
  }

  /** Resets the drive, so that the next command finds a usable bus. */
  timeOut(): ErrnoError {
    this.reset();
    return new ErrnoError(EIO, `the drive stayed busy for ${TIMEOUT_NS / 1e9} s of console time and was reset`);
  }

  reset(): void {
    const { bus } = this;
    bus.write32(Reg.GDEN, 0);
    bus.write8(Reg.DEVICE_CONTROL, Control.SRST);
    bus.advance(RESET_HOLD_NS);
    bus.write8(Reg.DEVICE_CONTROL, 0);
    this.pollUntilClear(Status.BSY);
  }

  /** Selects a device once the bus is quiet. A command that someone left unfinished is ended by a reset. */
  select(device: number): void {
    if (this.pollUntilClear(Status.BSY | Status.DRQ) === undefined) this.reset();
    this.bus.write8(Reg.DEVICE, (this.device[0] = device));
  }

  /** The GD-ROM driver expects to find its drive selected. */
  reselectMaster(): void {
    if (isIdle(this.bus.read8(Reg.ALT_STATUS))) this.bus.write8(Reg.DEVICE, (this.device[0] = G1_ATA_MASTER));
  }

  /** Starts a command that takes no address. */
  issue(opcode: number, features = 0, count = 0): void {
    this.selectDisk(G1_ATA_SLAVE);
    this.bus.write8(Reg.FEATURES, features);
    this.bus.write8(Reg.COUNT, count);
    this.bus.write8(Reg.COMMAND, opcode);
  }

  /** Loads the task file, by CHS if a geometry is given, and returns the opcode that goes with it. */
  address(opcodes: Opcodes, sector: number, count: number, geometry?: Geometry): number {
    if (geometry) {
      const track = Math.floor(sector / geometry.sectorsPerTrack);
      const cylinder = Math.floor(track / geometry.heads);
      this.selectDisk(G1_ATA_SLAVE | (track % geometry.heads));
      this.load(count, (cylinder << 8) | ((sector % geometry.sectorsPerTrack) + 1));
      return opcodes[0];
    }
    const extended = count > SHORT_COMMAND_SECTORS || sector + count > LBA28_LIMIT;
    const upper = Math.floor(sector / 2 ** 24);
    this.selectDisk(G1_ATA_SLAVE | G1_ATA_LBA_MODE | (extended ? 0 : upper));
    if (extended) this.load(count >> 8, upper);
    this.load(count, sector % 2 ** 24);
    return opcodes[extended ? 1 : 0];
  }

  readSector(into: Uint8Array, at: number): void {
    const { bus } = this;
    for (const end = at + SECTOR_SIZE; at < end; at += 2) {
      const word = bus.read16(Reg.DATA);
      into[at] = word;
      into[at + 1] = word >> 8;
    }
  }

  writeSector(from: Uint8Array, at: number): void {
    const { bus } = this;
    for (const end = at + SECTOR_SIZE; at < end; at += 2) bus.write16(Reg.DATA, from[at] | (from[at + 1] << 8));
  }

  /** The error of a command that ended badly. */
  failure(doing: string): ErrnoError {
    const { bus } = this;
    const error = bus.read8(Reg.ERROR);
    const meaning = ERROR_MEANINGS.find(([bit]) => error & bit)?.[1] ?? 'an unexpected state';
    const host = bus.mediaError === undefined ? '' : `; the image said: ${bus.mediaError}`;
    return new ErrnoError(EIO, `${doing} failed: the drive reports ${meaning}${host}`);
  }

  private selectDisk(device: number): void {
    this.select(device);
    if (this.pollUntilClear(Status.BSY | Status.DRQ) === undefined) throw this.timeOut();
  }

  private load(count: number, address: number): void {
    const { bus } = this;
    bus.write8(Reg.COUNT, count & 0xff);
    bus.write8(Reg.LBA_LOW, address & 0xff);
    bus.write8(Reg.LBA_MID, (address >> 8) & 0xff);
    bus.write8(Reg.LBA_HIGH, (address >> 16) & 0xff);
  }
}

export function describeTransfer(write: boolean, sector: number, count: number): string {
  return `${write ? 'writing' : 'reading'} ${count === 1 ? `sector ${sector}` : `sectors ${sector}-${sector + count - 1}`}`;
}
