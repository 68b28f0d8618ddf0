import { numberAt, Packet, PACKET_BYTES, PACKET_DMA, Sense, toBytes } from '../../protocol/packets.js';
import { Feature, Irq, Op, Reg, Status } from '../../protocol/registers.js';

/** The G1 bus, as its driver needs it. Time is only looked at to skip the polls that would find nothing new. */
export interface RegisterBus {
  readonly now: number;
  read8(address: number): number;
  read16(address: number): number;
  read32(address: number): number;
  write8(address: number, value: number): void;
  write16(address: number, value: number): void;
  write32(address: number, value: number): void;
  nextEvent(): number;
  advance(ns: number): void;
}

const PATIENCE_NS = 5e9;
const PIO_TIMING = 0x222;
const DMA_TIMING = 0x1001;
const MULTIWORD_DMA_2 = 0x22;
const Window = { CLOSED: 0x7f00, MAIN_RAM: 0x8843407f };
const SENSE_BYTES = 10;
const NO_LIMIT = 0xfffe;

/** A packet from its first bytes. */
export function packetOf(...bytes: number[]): Uint8Array {
  const packet = new Uint8Array(PACKET_BYTES);
  packet.set(bytes);
  return packet;
}

export function readPacket(format: number, fad: number, count: number): Uint8Array {
  return packetOf(Packet.CD_READ, format, ...toBytes(fad, 3), 0, 0, 0, ...toBytes(count, 3));
}

/** The packet protocol and the DMA engine, in register accesses. Like the console's BIOS, it takes its drive to be selected. */
export class PacketPort {
  constructor(private readonly bus: RegisterBus) {}

  get status(): number {
    return this.bus.read8(Reg.ALT_STATUS);
  }

  get isEngineRunning(): boolean {
    return this.bus.read32(Reg.GDST) !== 0;
  }

  get engineMoved(): number {
    return this.bus.read32(Reg.GDLEND);
  }

  get isBusFree(): boolean {
    return !(this.status & (Status.BSY | Status.DRQ));
  }

  /** The state and the disc's format, or 0 while the drive is busy. */
  get driveState(): number {
    if (this.status & Status.BSY) return 0;
    // After a reset the first read is the signature.
    this.bus.read8(Reg.LBA_LOW);
    return this.bus.read8(Reg.LBA_LOW);
  }

  select(): void {
    this.bus.write8(Reg.DEVICE, 0);
  }

  /** A window that the program has opened stays as it is. */
  setUp(): void {
    const { bus } = this;
    for (const register of [Reg.G1CRC, Reg.G1CWC]) bus.write32(register, PIO_TIMING);
    for (const register of [Reg.G1GDRC, Reg.G1GDWC]) bus.write32(register, DMA_TIMING);
    if (bus.read32(Reg.GDAPRO) === Window.CLOSED) bus.write32(Reg.GDAPRO, Window.MAIN_RAM);
    bus.write8(Reg.FEATURES, Feature.TRANSFER_MODE);
    bus.write8(Reg.COUNT, MULTIWORD_DMA_2);
    bus.write8(Reg.COMMAND, Op.SET_FEATURES);
    this.awaitReady();
  }

  resetDrive(): void {
    this.bus.write8(Reg.COMMAND, Op.DEVICE_RESET);
  }

  /** Says whether the drive asked for the packet. */
  send(packet: Uint8Array, byDma = false): boolean {
    const { bus } = this;
    bus.write8(Reg.FEATURES, byDma ? PACKET_DMA : 0);
    bus.write8(Reg.LBA_MID, NO_LIMIT & 0xff);
    bus.write8(Reg.LBA_HIGH, NO_LIMIT >> 8);
    bus.write8(Reg.COMMAND, Op.PACKET);
    if (!(this.awaitReady() & Status.DRQ)) return false;
    this.writeWords(packet);
    return true;
  }

  /** Waits up to `ns` for BSY to fall. Returns Status, which acknowledges the interrupt. */
  awaitReady(ns = PATIENCE_NS): number {
    const isReady = this.waitFor(() => !(this.status & Status.BSY), ns);
    return isReady ? this.bus.read8(Reg.STATUS) : Status.BSY;
  }

  readBlock(): Uint8Array {
    const { bus } = this;
    const length = bus.read8(Reg.LBA_MID) | (bus.read8(Reg.LBA_HIGH) << 8);
    const block = new Uint8Array(length);
    for (let at = 0; at < length; at += 2) {
      const word = bus.read16(Reg.DATA);
      block[at] = word;
      block[at + 1] = word >> 8;
    }
    return block;
  }

  writeWords(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; at += 2) this.bus.write16(Reg.DATA, bytes[at] | (bytes[at + 1] << 8));
  }

  /** Runs a short command to its end. Undefined if it fails. */
  query(packet: Uint8Array): Uint8Array | undefined {
    if (!this.send(packet) || !(this.awaitReady() & Status.DRQ)) return undefined;
    const reply = this.readBlock();
    return this.awaitReady() & (Status.BSY | Status.ERR) ? undefined : reply;
  }

  /** This also clears CHECK, which KallistiOS's disk driver would take for the disk's. */
  takeSense(): number {
    const reply = this.query(packetOf(Packet.REQ_ERROR, 0, 0, 0, SENSE_BYTES));
    return (reply && ((reply[2] & 0x0f) << 16) | numberAt(reply, 8, 2)) || Sense.NO_ANSWER;
  }

  /** Ends the running command, and returns the sense data that it leaves. */
  cancel(): number {
    this.stopEngine();
    this.bus.write8(Reg.COMMAND, Op.NOP);
    this.awaitReady();
    return this.takeSense();
  }

  startEngine(address: number, length: number): void {
    const { bus } = this;
    bus.write32(Reg.GDSTAR, address);
    bus.write32(Reg.GDLEN, length);
    bus.write32(Reg.GDDIR, 1);
    bus.write32(Reg.GDEN, 1);
    bus.write32(Reg.GDST, 1);
  }

  stopEngine(): void {
    this.bus.write32(Reg.GDEN, 0);
  }

  acknowledgeDma(): void {
    this.bus.write32(Reg.ISTNRM, Irq.NRM_DMA_END);
  }

  /** Moves bytes that nobody wants to `address`, without an interrupt. Says whether the drive had them. */
  discard(address: number, length: number): boolean {
    const { bus } = this;
    const wasPending = bus.read32(Reg.ISTNRM) & Irq.NRM_DMA_END;
    this.startEngine(address, length);
    this.waitFor(() => !this.isEngineRunning || this.isBusFree, PATIENCE_NS);
    if (!wasPending) this.acknowledgeDma();
    return this.engineMoved === length;
  }

  private waitFor(isDone: () => boolean, ns: number): boolean {
    const { bus } = this;
    for (const end = bus.now + ns; ;) {
      // Taken before the poll, whose own bus cycles may pass the event.
      const due = bus.now + bus.nextEvent();
      if (isDone()) return true;
      if (due > end) return false;
      bus.advance(Math.max(0, due - bus.now));
    }
  }
}
