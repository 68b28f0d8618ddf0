import type { DriveTiming } from '../ata/spec.js';
import type { Faults } from '../device/faults.js';
import { writeAccess, type Reporter } from '../device/reporter.js';
import { comeOutOfReset, enter, latch, loadSignature, MASTER, readLatched } from '../device/task-file.js';
import { STATUS_BUSY, statusOf } from '../device/task-file.js';
import type { MasterDevice } from '../protocol/master.js';
import { FAD_OFFSET, Packet, PACKET_BYTES, PACKET_DMA, packetName, Reason } from '../protocol/packets.js';
import { Sense, SenseKey, senseKeyOf } from '../protocol/packets.js';
import { AtaError, commandName, Op, Reg, SECTOR_SIZE, Status, wholeDmaUnits } from '../protocol/registers.js';
import { MAX_BYTE_COUNT, Phase, type GdRomState, type State, type UnitState } from '../state/layout.js';
import { SenseError, type Mechanism } from './mechanism.js';
import { PACKET_COMMANDS, readRequestOf, type Outcome } from './packet-commands.js';
import { Reader } from './reader.js';
import { DEFAULT_MODE, IDENTITY } from './replies.js';

const PACKET_SIGNATURE = 0xeb14;
/** The commands that end with DSC set. */
const SEEKS: number[] = [Packet.CD_SEEK, Packet.CD_PLAY, Packet.CD_SCAN];

/** The GD-ROM drive as the cable sees it: its ATA commands, and the packet protocol by PIO and DMA. */
export class GdRomDrive implements MasterDevice {
  readonly isWriting = false;
  /** What the disc's image said about the last read that failed in this thread. */
  discError: string | undefined;
  private readonly unit: UnitState;
  private readonly at: GdRomState;
  private readonly reader: Reader;

  constructor(
    private readonly state: State,
    readonly mechanism: Mechanism,
    private readonly timing: DriveTiming,
    private readonly faults: Faults,
    private readonly reporter: Reporter,
  ) {
    this.unit = state.master;
    this.at = state.gdrom;
    this.reader = new Reader(state, mechanism, faults);
  }

  get intrq(): boolean {
    return this.unit.intrq !== 0;
  }

  /** A read by DMA shows BSY from its packet to its end. */
  get status(): number {
    return this.unit.phase === Phase.Dma ? STATUS_BUSY : statusOf(this.unit);
  }

  /** The name of the running command, or of the last. */
  get commandName(): string {
    return this.at.hasPacket ? packetName(this.state.packet[0]) : commandName(this.unit.opcode);
  }

  get dmaWordNs(): number {
    return this.timing.dmaWordNs;
  }

  /** What is in the buffer for the DMA engine. */
  get dmaBytes(): number {
    return this.unit.phase === Phase.Dma ? this.unit.blockEnd - this.unit.cursor : 0;
  }

  get isInLastBatch(): boolean {
    return this.at.sectorsLeft === 0;
  }

  /** What the whole command has left for the DMA engine. */
  get dmaBytesLeft(): number {
    return this.dmaBytes + wholeDmaUnits(this.reader.bytesLeft);
  }

  /** Linux reads the identity's 80 bytes and DreamShell 512, so a constant filler follows it. */
  get offersFiller(): boolean {
    const { unit } = this;
    return unit.phase === Phase.Idle && unit.opcode === Op.IDENTIFY_PACKET && unit.cursor < SECTOR_SIZE;
  }

  powerOn(): void {
    this.showSignature(Status.DRDY);
    this.restoreSettings();
  }

  /** What power-on and DEVICE RESET do behind the task file. */
  restoreSettings(): void {
    this.state.discMode.set(DEFAULT_MODE);
    this.mechanism.reset();
  }

  /** SRST ends the command, but the disc goes on as it was. */
  holdReset(): void {
    this.abandon();
    this.unit.intrq = 0;
    enter(this.unit, Phase.Resetting);
  }

  /** Device 0 stays busy until device 1 is ready. */
  releaseReset(): void {
    const { deadline } = this.state.slave;
    if (deadline < Infinity) enter(this.unit, Phase.Resetting, deadline);
    else this.showSignature(Status.DRDY);
  }

  /** A read in mid-flight fails at its next batch; what is in the buffer still goes out. */
  openLid(): void {
    this.mechanism.openLid();
    if (this.at.sectorsLeft > 0) this.at.lostDisc = 1;
  }

  read(register: number): number {
    const { unit, at, status } = this;
    if (register === Reg.DATA) return this.readData();
    if (register === Reg.STATUS) unit.intrq = 0;
    if (register === Reg.STATUS || register === Reg.ALT_STATUS || status & Status.BSY) return status;
    if (register !== Reg.LBA_LOW) return readLatched(unit, register, false);
    // The state takes the signature's place by itself, so a driver that only polls must get to see it.
    const value = at.showsSignature ? unit.lbaLow : this.mechanism.formatCode | this.mechanism.discState;
    at.showsSignature = 0;
    return value;
  }

  write(register: number, value: number): void {
    if (register === Reg.COMMAND) return this.execute(value);
    if (register === Reg.DATA) return this.writeData(value);
    if (register === Reg.DEVICE_CONTROL || register === Reg.LBA_LOW || this.unit.phase !== Phase.Idle) return;
    latch(this.unit, register, value);
  }

  /** Ends the busy phase whose deadline has come. */
  onDeadline(): void {
    const { unit } = this;
    if (unit.phase === Phase.Resetting) return this.showSignature(Status.DRDY);
    if (unit.phase === Phase.Diagnosing) this.showSignature(Status.DRDY);
    else if (unit.phase !== Phase.Finishing && this.hasData()) return this.offerData();
    this.finish();
    unit.intrq = 1;
  }

  moveDma(memory: Uint8Array, offset: number, length: number): number {
    const { unit } = this;
    const moved = Math.min(length, this.dmaBytes);
    memory.set(this.state.discBuffer.subarray(unit.cursor, (unit.cursor += moved)), offset);
    this.state.lasting.dmaBytes += moved;
    return moved;
  }

  /** The drive ends in the same instant as the engine, and first. */
  onBurstEnd(): void {
    const { unit } = this;
    if (unit.phase !== Phase.Dma || unit.cursor < unit.blockEnd) return;
    if (this.at.sectorsLeft > 0) return this.awaitBatch(0);
    this.finish();
    unit.intrq = 1;
  }

  private execute(opcode: number): void {
    const { unit, at, timing } = this;
    const cancels = this.abandon();
    unit.opcode = opcode;
    unit.intrq = unit.error = unit.failure = unit.cursor = unit.blockEnd = 0;
    at.hasPacket = at.showsSignature = at.filled = 0;
    if (opcode === Op.PACKET) return this.askForPacket();
    this.reporter.command(MASTER, opcode);
    switch (opcode) {
      case Op.DEVICE_RESET:
        this.showSignature(0);
        this.restoreSettings();
        return this.reporter.commandEnd(MASTER, opcode, unit.status, unit.error);
      case Op.EXECUTE_DEVICE_DIAGNOSTIC:
        return this.stayBusy(Phase.Diagnosing, timing.diagnosticNs);
      case Op.IDENTIFY_PACKET:
        return this.stayBusy(Phase.PreparingPioIn, timing.commandNs);
      case Op.SET_FEATURES:
        return this.stayBusy(Phase.Finishing, timing.commandNs);
      default:
        if (opcode === Op.IDENTIFY) loadSignature(unit, PACKET_SIGNATURE);
        at.showsSignature = Number(opcode === Op.IDENTIFY);
        unit.failure = AtaError.ABRT;
        return this.stayBusy(Phase.Finishing, cancels ? 0 : timing.commandNs);
    }
  }

  private askForPacket(): void {
    const { unit, at } = this;
    at.isDma = unit.features & PACKET_DMA;
    at.byteLimit = ((unit.lbaHigh << 8) | unit.lbaMid) & ~1 || MAX_BYTE_COUNT;
    unit.count = Reason.PACKET;
    unit.blockEnd = PACKET_BYTES;
    enter(unit, Phase.PioOut);
  }

  private runPacket(): void {
    const { unit, at, state } = this;
    const request = readRequestOf(state.packet);
    at.hasPacket = 1;
    at.lostDisc = unit.cursor = unit.blockEnd = 0;
    const lba = request ? Math.max(0, request.fad - FAD_OFFSET) : 0;
    this.reporter.command(MASTER, Op.PACKET, lba, request?.count, this.commandName);
    if (request) this.discError = undefined;
    if (request && this.faults.strikesLid()) this.mechanism.openLid();
    let outcome: Outcome = {};
    try {
      const sense = this.takeSense();
      const command = PACKET_COMMANDS[state.packet[0]];
      if (!request && !command) throw new SenseError(Sense.UNKNOWN_COMMAND);
      outcome = request
        ? { seekNs: this.reader.begin(request) }
        : command!(state.packet, this.mechanism, { state, sense });
    } catch (error) {
      this.fail(error);
    }
    const { reply = [], receives = 0, seekNs = 0 } = outcome;
    const ns = this.faults.delay(this.timing.commandNs + seekNs, 'gdrom');
    if (seekNs > 0) this.mechanism.postpone(ns - seekNs);
    if (at.sectorsLeft > 0) return this.awaitBatch(ns);
    state.discBuffer.set([...reply, 0]);
    at.filled = reply.length || receives;
    if (at.filled === 0) return this.stayBusy(Phase.Finishing, ns);
    if (at.isDma) this.reportStaleDmaBit();
    at.isDma = 0;
    this.stayBusy(receives ? Phase.PreparingPioOut : Phase.PreparingPioIn, ns);
  }

  /** A unit attention fails every packet until REQ_ERROR has told of it. Other sense data lasts until the next. */
  private takeSense(): number {
    const { sense } = this.at;
    const isAttention = senseKeyOf(sense) === SenseKey.UNIT_ATTENTION;
    if (isAttention && this.state.packet[0] !== Packet.REQ_ERROR) throw new SenseError(sense);
    this.at.sense = Sense.NONE;
    return sense;
  }

  private reportStaleDmaBit(): void {
    const fact = `${this.commandName} uses the data port, though bit 0 of Features asked for DMA`;
    this.reporter.violation('packet-stale-dma', writeAccess(Reg.COMMAND, 8, Op.PACKET), fact);
  }

  private awaitBatch(ns: number): void {
    const { unit, at } = this;
    unit.cursor = unit.blockEnd = at.filled = 0;
    const passed = at.lostDisc ? 0 : this.reader.schedule();
    const deadline = Math.max(this.state.lasting.now + ns, passed);
    enter(unit, at.isDma ? Phase.PreparingDma : Phase.PreparingPioIn, deadline);
  }

  /** Makes sure that there is something to move, or notes why there is not. */
  private hasData(): boolean {
    const { unit, at } = this;
    if (!at.hasPacket || unit.cursor < at.filled) return true;
    try {
      if (at.lostDisc) throw new SenseError(senseKeyOf(at.sense) ? at.sense : Sense.NO_DISC);
      const bytes = this.reader.fetch();
      at.filled = at.isDma && at.sectorsLeft === 0 ? wholeDmaUnits(bytes) : bytes;
      this.state.discBuffer.fill(0, bytes, at.filled);
      return true;
    } catch (error) {
      this.fail(error);
      return false;
    }
  }

  private offerData(): void {
    const { unit, at } = this;
    if (unit.phase === Phase.PreparingDma) {
      unit.blockEnd = at.filled;
      return enter(unit, Phase.Dma);
    }
    const isIn = unit.phase === Phase.PreparingPioIn;
    const limit = readRequestOf(this.state.packet) ? at.byteLimit : MAX_BYTE_COUNT;
    const bytes = at.hasPacket ? Math.min(at.filled - unit.cursor, limit) : IDENTITY.length;
    unit.blockEnd = unit.cursor + bytes;
    if (at.hasPacket) {
      unit.count = isIn ? Reason.TO_HOST : Reason.FROM_HOST;
      unit.lbaMid = bytes & 0xff;
      unit.lbaHigh = bytes >> 8;
    }
    unit.intrq = 1;
    enter(unit, isIn ? Phase.PioIn : Phase.PioOut);
  }

  private readData(): number {
    const { unit, at, state } = this;
    const { cursor } = unit;
    unit.cursor = cursor + 2;
    if (!at.hasPacket) {
      if (unit.cursor === unit.blockEnd) this.finish();
      return cursor < IDENTITY.length ? IDENTITY[cursor] | (IDENTITY[cursor + 1] << 8) : 0;
    }
    const word = state.discBuffer[cursor] | (state.discBuffer[cursor + 1] << 8);
    state.lasting.pioBytes += 2;
    if (unit.cursor < unit.blockEnd) return word;
    const { blockNs } = this.timing;
    if (unit.cursor < at.filled) this.stayBusy(Phase.PreparingPioIn, blockNs);
    else if (at.sectorsLeft > 0) this.awaitBatch(blockNs);
    else this.stayBusy(Phase.Finishing, 0);
    return word;
  }

  private writeData(word: number): void {
    const { unit, at, state } = this;
    const target = at.hasPacket ? state.discBuffer : state.packet;
    target[unit.cursor] = word;
    target[unit.cursor + 1] = word >> 8;
    if ((unit.cursor += 2) < unit.blockEnd) return;
    if (!at.hasPacket) return this.runPacket();
    const settable = state.discMode.subarray(state.packet[2]);
    settable.set(state.discBuffer.subarray(0, Math.min(at.filled, settable.length)));
    this.stayBusy(Phase.Finishing, this.timing.blockNs);
  }

  private showSignature(status: number): void {
    comeOutOfReset(this.unit, PACKET_SIGNATURE, status);
    this.at.showsSignature = 1;
  }

  private stayBusy(phase: number, ns: number): void {
    enter(this.unit, phase, this.state.lasting.now + ns);
  }

  private fail(error: unknown): void {
    if (!(error instanceof SenseError)) throw error;
    this.at.sense = error.sense;
    this.unit.failure = senseKeyOf(error.sense) << 4;
    this.discError = error.detail;
  }

  /** Aborts the running command, and says whether there was one. */
  private abandon(): boolean {
    const { unit, at } = this;
    if (unit.phase === Phase.Idle || unit.phase === Phase.Resetting) return false;
    if (at.hasPacket) at.sense ||= Sense.ABORTED;
    unit.failure = AtaError.ABRT;
    this.finish();
    return true;
  }

  private finish(): void {
    const { unit, at } = this;
    const { failure } = unit;
    if (failure) unit.error = failure;
    if (unit.opcode === Op.PACKET) unit.count = Reason.DONE;
    const hasSought = at.hasPacket && SEEKS.includes(this.state.packet[0]);
    unit.status = Status.DRDY | (failure ? Status.ERR : hasSought ? Status.DSC : 0);
    at.sectorsLeft = at.filled = 0;
    enter(unit, Phase.Idle);
    // A packet that never came whole was not reported as a command either.
    if (unit.opcode === Op.PACKET && !at.hasPacket) return;
    this.reporter.commandEnd(MASTER, unit.opcode, unit.status, unit.error, this.commandName);
  }
}
