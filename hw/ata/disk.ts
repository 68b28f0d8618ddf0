import type { Faults } from '../device/faults.js';
import type { Media } from '../media/media.js';
import { AtaError, commandName, Device, Op, Reg, SECTOR_SIZE, Status } from '../protocol/registers.js';
import { writeAccess, type Reporter } from '../device/reporter.js';
import type { Rule } from '../protocol/rules.js';
import { AddressMode, Phase, Power, Target, type DriveState, type State, type UnitState } from '../state/layout.js';
import { comeOutOfReset, enter, SLAVE, STATUS_BUSY, STATUS_READY, statusOf } from '../device/task-file.js';
import { addressLimit, readAddress, readCount, writeAddress, writeCount } from './address.js';
import { DMA_CYCLE_NS } from './identify.js';
import type { Model } from './model.js';
import { Storage } from './storage.js';
import { Transfer } from './transfer.js';

const DISK_SIGNATURE = 0x0000;

export interface Command {
  run(disk: Disk): void;
  /** What the task file names: sectors with a count, one sector, or an address that `run` deals with itself. */
  address?: 'range' | 'sector' | 'own';
  ext?: boolean;
  dma?: boolean;
  writes?: boolean;
  multiple?: boolean;
  compactFlash?: boolean;
}

/** The ATA disk's protocols: non-data, PIO in, PIO out and DMA. What each command does is in commands.ts. */
export class Disk {
  readonly unit: UnitState;
  readonly drive: DriveState;
  readonly storage: Storage;
  readonly transfer: Transfer;

  constructor(
    readonly state: State,
    readonly model: Model,
    media: Media,
    private readonly faults: Faults,
    private readonly reporter: Reporter,
    private readonly commandFor: (opcode: number) => Command,
  ) {
    this.unit = state.slave;
    this.drive = state.drive;
    this.storage = new Storage(state, model, media, faults);
    this.transfer = new Transfer(state, this.storage);
  }

  /** A DMA command shows BSY while its data flows, and DRQ while it waits for the engine. */
  get status(): number {
    const { unit } = this;
    return unit.phase === Phase.Dma && this.state.dma.burstLength ? STATUS_BUSY : statusOf(unit);
  }

  get isWriting(): boolean {
    return this.drive.target !== Target.Host;
  }

  get dmaBytes(): number {
    return this.unit.phase === Phase.Dma ? this.transfer.bytesLeft : 0;
  }

  get dmaWordNs(): number {
    const { dmaWordNs } = this.model.timing;
    const { dmaMode } = this.drive;
    return dmaMode && dmaWordNs ? Math.max(dmaWordNs, DMA_CYCLE_NS[dmaMode - 1]) : dmaWordNs;
  }

  powerOn(): void {
    this.drive.capacity = this.state.lasting.storedCapacity || this.model.nativeSectors;
    this.restoreSettings();
    comeOutOfReset(this.unit, DISK_SIGNATURE, STATUS_READY);
  }

  /** Ends any command, a stuck one too. The write cache keeps its data. */
  holdReset(): void {
    this.cancel();
    this.unit.intrq = 0;
    enter(this.unit, Phase.Resetting);
  }

  releaseReset(): void {
    const { drive } = this;
    if (drive.revertAtReset) this.restoreSettings();
    if (drive.power === Power.Asleep) drive.power = Power.Standby;
    comeOutOfReset(this.unit, DISK_SIGNATURE, STATUS_READY);
  }

  execute(opcode: number): void {
    const { unit, drive } = this;
    if (drive.power === Power.Asleep)
      return this.report('command-while-asleep', opcode, 'was ignored by a sleeping drive');
    const cancels = this.cancel();
    const command = this.commandFor(opcode);
    this.begin(opcode, command);
    if (this.faults.strikesStuckBusy()) return enter(unit, Phase.Stuck);
    if (cancels) drive.owedNs = 0;
    if (this.accepts(command)) command.run(this);
    else if (command.dma && this.model.dma && this.model.finishDmaOnError) this.startDma(command.writes);
    // A command that started no data protocol just takes its time.
    if (unit.phase === Phase.Idle) this.stayBusy(Phase.Finishing);
  }

  /** DreamShell sends FLUSH CACHE straight after the last word of a write. Says whether `opcode` is such a one. */
  queueFlush(opcode: number): boolean {
    const isFlush = opcode === Op.FLUSH_CACHE || opcode === Op.FLUSH_CACHE_EXT;
    if (!isFlush || this.unit.phase !== Phase.Finishing || !this.isWriting || this.unit.failure) return false;
    this.drive.queuedOpcode = opcode;
    return true;
  }

  /** Makes the command fail with nothing but ABRT. */
  abort(): void {
    this.drive.addressMode = AddressMode.None;
    this.unit.failure = AtaError.ABRT;
  }

  startPioIn(blockSectors: number): void {
    this.drive.blockSectors = blockSectors;
    this.stayBusy(Phase.PreparingPioIn);
  }

  /** Sends the sector that the command has put in the buffer. */
  sendBuffer(): void {
    this.drive.sectors = 1;
    this.drive.bufferEnd = SECTOR_SIZE;
    this.startPioIn(1);
  }

  /** DRQ rises at once, with no interrupt; the time that the command owes is spent after the first block. */
  startPioOut(blockSectors: number, target: number): void {
    this.drive.blockSectors = blockSectors;
    this.drive.target = target;
    this.openDataPort(Phase.PioOut, 0);
  }

  startDma(writes = false): void {
    const { drive } = this;
    if (!this.unit.failure && this.faults.strikesDmaError())
      this.transfer.fail(AtaError.ICRC | AtaError.ABRT, drive.lba);
    if (this.unit.failure) drive.target = writes ? Target.Medium : Target.Host;
    else if (writes) drive.target = this.storage.prepareWrite(drive.lba, drive.sectors);
    else this.storage.seek(drive.lba, drive.sectors);
    this.stayBusy(Phase.PreparingDma);
  }

  stayBusy(phase: number): void {
    enter(this.unit, phase, this.state.lasting.now + this.drive.owedNs);
    this.drive.owedNs = 0;
  }

  /** Ends the busy phase whose deadline has come. */
  onDeadline(): void {
    const { unit, drive, transfer } = this;
    const { phase } = unit;
    if (phase === Phase.PreparingDma) return enter(unit, Phase.Dma);
    if (phase === Phase.Diagnosing) {
      comeOutOfReset(unit, DISK_SIGNATURE, STATUS_READY);
      return this.reporter.commandEnd(SLAVE, unit.opcode, unit.status, unit.error);
    }
    unit.intrq = 1;
    if (phase === Phase.PreparingPioOut) return this.openDataPort(Phase.PioOut, 0);
    if (phase === Phase.PreparingPioIn && transfer.load(transfer.blockBytes)) {
      return this.openDataPort(Phase.PioIn, drive.position - drive.bufferStart);
    }
    const { queuedOpcode } = drive;
    this.finish();
    if (queuedOpcode) this.execute(queuedOpcode);
  }

  readData(): number {
    const { buffer } = this.state;
    const { cursor } = this.unit;
    const value = this.drive.eightBit ? buffer[cursor] : buffer[cursor] | (buffer[cursor + 1] << 8);
    if (!this.stepDataPort()) return value;
    this.drive.position += this.transfer.blockBytes;
    if (this.transfer.bytesLeft > 0) this.pauseBetweenBlocks(Phase.PreparingPioIn);
    else this.finish();
    return value;
  }

  writeData(value: number): void {
    const { unit, drive, transfer } = this;
    const { buffer } = this.state;
    buffer[unit.cursor] = value;
    if (!drive.eightBit) buffer[unit.cursor + 1] = value >> 8;
    if (!this.stepDataPort()) return;
    const { blockBytes } = transfer;
    transfer.store(drive.position, buffer.subarray(0, blockBytes));
    drive.position += blockBytes;
    this.pauseBetweenBlocks(unit.failure || transfer.bytesLeft === 0 ? Phase.Finishing : Phase.PreparingPioOut);
  }

  /** Moves `length` bytes to or from memory, or fewer if the command fails. Returns how many. */
  moveDma(memory: Uint8Array, offset: number, length: number): number {
    const { unit, drive, transfer, isWriting } = this;
    let moved = 0;
    while (moved < length && !unit.failure) {
      const at = offset + moved;
      const piece = isWriting
        ? transfer.receive(memory, at, length - moved)
        : transfer.send(memory, at, length - moved);
      drive.position += piece;
      moved += piece;
    }
    if (moved < length && this.outlastsFailure) {
      if (!isWriting) memory.fill(0, offset + moved, offset + length);
      drive.position += length - moved;
      moved = length;
    }
    this.state.lasting.dmaBytes += moved;
    return moved;
  }

  /** A failure shows only now, so that its time does not depend on when the data was moved. */
  onBurstEnd(): void {
    const { unit } = this;
    if (unit.phase !== Phase.Dma) return;
    if (this.transfer.bytesLeft > 0 && (!unit.failure || this.outlastsFailure)) return;
    unit.intrq = 1;
    this.finish();
  }

  /** Drops what a DMA read fetched early. How much that is depends on how time was sliced, so it must never show. */
  forgetReadAhead(): void {
    if (this.unit.phase !== Phase.PioIn && this.unit.phase !== Phase.PreparingPioIn) {
      this.drive.bufferStart = this.drive.bufferEnd = 0;
    }
  }

  /** A CRC is checked after the data, so that error never cuts a transfer short. */
  private get outlastsFailure(): boolean {
    return this.model.finishDmaOnError || (this.unit.failure & AtaError.ICRC) !== 0;
  }

  private restoreSettings(): void {
    const { drive, model } = this;
    drive.heads = model.geometry.heads;
    drive.sectorsPerTrack = model.geometry.sectors;
    drive.multiple = drive.dmaMode = drive.eightBit = 0;
    drive.writeCache = model.cacheSectors > 0 ? 1 : 0;
    drive.lookAhead = model.compactFlash ? 0 : 1;
  }

  /** Forgets the last command and decodes this one's sectors. */
  private begin(opcode: number, command: Command): void {
    const { unit, drive } = this;
    this.state.commandCounts[opcode]++;
    this.storage.mediaError = undefined;
    drive.previousOpcode = unit.opcode;
    drive.previousError = unit.failure;
    unit.opcode = opcode;
    unit.intrq = unit.error = unit.failure = 0;
    drive.position = drive.bufferStart = drive.bufferEnd = drive.deviceFault = 0;
    drive.target = Target.Host;
    drive.owedNs = this.model.timing.commandNs;
    const shortMode = unit.device & Device.LBA ? AddressMode.Lba28 : AddressMode.Chs;
    drive.addressMode = !command.address ? AddressMode.None : command.ext ? AddressMode.Lba48 : shortMode;
    drive.sectors = command.address === 'range' ? readCount(unit, drive) : command.address === 'sector' ? 1 : 0;
    drive.lba = drive.sectors ? Math.max(0, readAddress(unit, drive)) : 0;
    this.reporter.command(SLAVE, opcode, drive.lba, drive.sectors);
  }

  /** Says whether the drive can run the command. If not, the failure is noted. */
  private accepts(command: Command): boolean {
    const { unit, drive, model } = this;
    const rule = this.brokenRule(command);
    if (rule) this.report(rule, unit.opcode, 'was aborted');
    if (rule || (command.writes && model.readOnly) || (command.compactFlash && !model.compactFlash)) {
      this.abort();
    } else if (drive.addressMode === AddressMode.Chs && drive.sectors && readAddress(unit, drive) < 0) {
      drive.addressMode = AddressMode.None;
      unit.failure = AtaError.IDNF;
    } else if (drive.sectors) {
      const limit = addressLimit(model, drive);
      if (drive.lba + drive.sectors > limit) this.transfer.fail(AtaError.IDNF, Math.max(drive.lba, limit));
    }
    return !unit.failure;
  }

  private brokenRule(command: Command): Rule | undefined {
    const { drive, model } = this;
    if (command.ext && model.addressing !== 'lba48') return 'ext-without-lba48';
    if (drive.addressMode === AddressMode.Lba28 && model.addressing === 'chs') return 'lba-unsupported';
    if (command.ext && drive.sectors && !(this.unit.device & Device.LBA)) return 'lba-bit-clear';
    if (command.dma && !model.dma) return 'dma-unsupported';
    return command.multiple && !drive.multiple ? 'multiple-not-set' : undefined;
  }

  private report(rule: Rule, opcode: number, fate: string): void {
    this.reporter.violation(rule, writeAccess(Reg.COMMAND, 8, opcode), `${commandName(opcode)} ${fate}`);
  }

  private openDataPort(phase: number, cursor: number): void {
    this.unit.cursor = cursor;
    this.unit.blockEnd = cursor + this.transfer.blockBytes;
    enter(this.unit, phase);
  }

  /** Counts one access, and says whether it ended the block. */
  private stepDataPort(): boolean {
    const bytes = this.drive.eightBit ? 1 : 2;
    this.state.lasting.pioBytes += bytes;
    return (this.unit.cursor += bytes) >= this.unit.blockEnd;
  }

  private pauseBetweenBlocks(phase: number): void {
    this.drive.owedNs += this.model.timing.blockNs;
    this.stayBusy(phase);
  }

  /** Aborts the running command, and says whether there was one. */
  private cancel(): boolean {
    if (this.unit.phase === Phase.Idle) return false;
    this.abort();
    this.finish();
    return true;
  }

  /** Leaves the result in the task file: the last sector moved, or the first that failed and how many were not done. */
  private finish(): void {
    const { unit, drive } = this;
    const { failure } = unit;
    if (drive.addressMode !== AddressMode.None && drive.sectors) {
      const end = drive.lba + drive.sectors;
      writeAddress(unit, drive, failure ? drive.failedLba : end - 1);
      writeCount(unit, drive, !failure ? 0 : failure === AtaError.IDNF ? drive.sectors : end - drive.failedLba);
    }
    drive.queuedOpcode = 0;
    if (failure) unit.error = failure;
    unit.status = STATUS_READY | (failure ? Status.ERR | (drive.deviceFault ? Status.DF : 0) : 0);
    enter(unit, Phase.Idle);
    this.reporter.commandEnd(SLAVE, unit.opcode, unit.status, failure);
  }
}
