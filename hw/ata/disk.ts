import type { Faults } from '../device/faults.js';
import type { Media } from '../media/media.js';
import { AtaError, commandName, Op, Reg, SECTOR_SIZE, Status } from '../protocol/registers.js';
import { writeAccess, type Reporter } from '../device/reporter.js';
import type { Rule } from '../protocol/rules.js';
import {
  AddressMode,
  Awaiting,
  Phase,
  Power,
  Target,
  type DriveState,
  type State,
  type UnitState,
} from '../state/layout.js';
import { comeOutOfReset, enter, SLAVE, STATUS_BUSY, STATUS_READY, statusOf } from '../device/task-file.js';
import { addressLimit, readAddress, writeAddress, writeCount } from './address.js';
import { brokenRule, decode, type Traits } from './decode.js';
import { DMA_CYCLE_NS } from './identify.js';
import type { Model } from './model.js';
import { NOT_YET } from './requests.js';
import { Storage } from './storage.js';
import { Transfer } from './transfer.js';

const DISK_SIGNATURE = 0x0000;

export interface Command extends Traits {
  /** It is run again from the start if the medium makes it wait. */
  run(disk: Disk): void;
}

/** The ATA disk's protocols: non-data, PIO in, PIO out and DMA. What each command does is in commands.ts. */
export class Disk {
  readonly unit: UnitState;
  readonly drive: DriveState;
  readonly storage: Storage;
  readonly transfer: Transfer;
  /** Called, outside any access, once an asynchronous medium has given all its answers. */
  onAnswered: (() => void) | undefined;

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
    this.storage = new Storage(state, model, media, faults, () => {
      this.resume();
      this.onAnswered?.();
    });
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
    return this.unit.phase === Phase.Dma && !this.drive.awaiting ? this.transfer.bytesLeft : 0;
  }

  get dmaWordNs(): number {
    const { dmaWordNs } = this.model.timing;
    const { dmaMode } = this.drive;
    return dmaMode && dmaWordNs ? Math.max(dmaWordNs, DMA_CYCLE_NS[dmaMode - 1]) : dmaWordNs;
  }

  powerOn(): void {
    this.storage.requests?.drop();
    this.drive.capacity = this.state.lasting.storedCapacity || this.model.nativeSectors;
    this.restoreSettings();
    comeOutOfReset(this.unit, DISK_SIGNATURE, STATUS_READY);
  }

  /** Ends any command, a stuck one too. The write cache keeps its data. */
  holdReset(): void {
    if (this.unit.phase !== Phase.Resetting) this.cancel();
    this.unit.intrq = 0;
    enter(this.unit, Phase.Resetting);
  }

  releaseReset(): void {
    const { drive } = this;
    if (drive.revertAtReset) this.restoreSettings();
    if (drive.power === Power.Asleep) drive.power = Power.Standby;
    enter(this.unit, Phase.Resetting, this.state.lasting.now + this.model.timing.diagnosticNs);
  }

  /** Answers to what was asked before the load must not reach the loaded command, which asks for itself. */
  afterLoad(): void {
    this.storage.requests?.drop();
    this.resume();
  }

  execute(opcode: number): void {
    const { unit, drive } = this;
    if (drive.power === Power.Asleep)
      return this.report('command-while-asleep', opcode, 'was ignored by a sleeping drive');
    const cancels = this.cancel();
    this.begin(opcode);
    const command = this.commandFor(opcode);
    decode(this.state, command);
    this.reporter.command(SLAVE, opcode, drive.lba, drive.sectors);
    if (this.faults.strikesStuckBusy()) return enter(unit, Phase.Stuck);
    if (cancels) drive.owedNs = 0;
    this.start(command);
  }

  /** DreamShell sends FLUSH CACHE straight after the last word of a write. Says whether `opcode` is such a one. */
  queueFlush(opcode: number): boolean {
    const isFlush = opcode === Op.FLUSH_CACHE || opcode === Op.FLUSH_CACHE_EXT;
    const { unit, drive, transfer } = this;
    const holdsLastBlock = drive.awaiting === Awaiting.Block && transfer.bytesLeft === transfer.blockBytes;
    const hasAllData = holdsLastBlock || (unit.phase === Phase.Finishing && this.isWriting);
    if (!isFlush || !hasAllData || unit.failure) return false;
    drive.queuedOpcode = opcode;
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
    this.drive.owedNs = this.faults.delay(this.drive.owedNs, 'disk');
    this.openDataPort(Phase.PioOut, 0);
  }

  startDma(writes = false): void {
    const { drive } = this;
    if (writes && !this.unit.failure) this.storage.awaitRoom(drive.sectors);
    if (!this.unit.failure && this.faults.strikesDmaError())
      this.transfer.fail(AtaError.ICRC | AtaError.ABRT, drive.lba);
    if (this.unit.failure) drive.target = writes ? Target.Medium : Target.Host;
    else if (writes) drive.target = this.storage.prepareWrite(drive.lba, drive.sectors);
    else this.storage.seek(drive.lba, drive.sectors);
    this.stayBusy(Phase.PreparingDma);
  }

  /** Enters the command's first busy phase. */
  stayBusy(phase: number): void {
    this.spend(phase, this.faults.delay(this.drive.owedNs, 'disk'));
  }

  /** Ends the busy phase whose deadline has come. */
  onDeadline(): void {
    const { unit, drive } = this;
    const { phase } = unit;
    if (phase === Phase.Resetting || phase === Phase.Diagnosing) {
      comeOutOfReset(unit, DISK_SIGNATURE, STATUS_READY);
      if (phase === Phase.Diagnosing) this.reporter.commandEnd(SLAVE, unit.opcode, unit.status, unit.error);
    } else if (drive.awaiting === Awaiting.Start) {
      const command = this.commandFor(unit.opcode);
      decode(this.state, command);
      this.start(command);
    } else if (drive.awaiting === Awaiting.Block && phase === Phase.PreparingPioOut) {
      this.storeBlock();
    } else {
      try {
        this.becomeReady();
      } catch (error) {
        this.suspend(error, Awaiting.Data, phase);
      }
    }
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
    const { unit, drive } = this;
    const { buffer } = this.state;
    buffer[unit.cursor] = value;
    if (!drive.eightBit) buffer[unit.cursor + 1] = value >> 8;
    if (this.stepDataPort()) this.storeBlock();
  }

  /** Moves `length` bytes to or from memory, or fewer if the command fails or must wait. Returns how many. */
  moveDma(memory: Uint8Array, offset: number, length: number): number {
    const { unit, drive, transfer, isWriting } = this;
    let moved = 0;
    try {
      while (moved < length && !unit.failure && !drive.awaiting) {
        const at = offset + moved;
        const piece = isWriting
          ? transfer.receive(memory, at, length - moved)
          : transfer.send(memory, at, length - moved);
        drive.position += piece;
        moved += piece;
      }
    } catch (error) {
      // The engine must not end before the medium has the data: drivers send their next command as soon as it does.
      this.suspend(error, Awaiting.Data, Phase.Dma);
    }
    if (moved < length && unit.failure && this.outlastsFailure) {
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
    if (this.drive.awaiting) return enter(unit, Phase.PreparingDma);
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

  /** Forgets the last command. */
  private begin(opcode: number): void {
    const { unit, drive } = this;
    this.state.commandCounts[opcode]++;
    this.storage.mediaError = undefined;
    drive.previousOpcode = unit.opcode;
    drive.previousError = unit.failure;
    unit.opcode = opcode;
    unit.intrq = unit.error = drive.deviceFault = 0;
    drive.owedNs = this.model.timing.commandNs;
  }

  private start(command: Command): void {
    const { unit, drive, model, storage } = this;
    enter(unit, Phase.Idle);
    try {
      if (this.accepts(command)) {
        // The medium works while the head seeks.
        if (command.address === 'range' && !command.writes) storage.requests?.fetch(drive.lba);
        command.run(this);
      } else if (command.dma && model.dma && model.finishDmaOnError) {
        this.startDma(command.writes);
      }
    } catch (error) {
      return this.suspend(error, Awaiting.Start, Phase.Finishing);
    }
    // A command that started no data protocol just takes its time.
    if (unit.phase === Phase.Idle) this.stayBusy(Phase.Finishing);
  }

  /** Stays in `phase`, with no deadline, until the medium has answered. */
  private suspend(error: unknown, awaiting: number, phase: number): void {
    if (error !== NOT_YET) throw error;
    this.drive.awaiting = awaiting;
    enter(this.unit, phase);
  }

  /** Makes the step that waited due at the next tick of the clock, so that it runs within a call of the host's. */
  private resume(): void {
    const { unit, drive, state } = this;
    if (!drive.awaiting) return;
    if (drive.awaiting === Awaiting.Data || unit.phase < Phase.Finishing) drive.awaiting = Awaiting.Nothing;
    if (unit.phase < Phase.Finishing || unit.phase > Phase.PreparingDma) return;
    unit.deadline = state.lasting.now + 1;
    state.bus.deadline = Math.min(state.bus.deadline, unit.deadline);
  }

  /** Says whether the drive can run the command. If not, the failure is noted. */
  private accepts(command: Command): boolean {
    const { unit, drive, model } = this;
    const rule = brokenRule(this.state, model, command);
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

  private storeBlock(): void {
    const { unit, drive, transfer } = this;
    const { blockBytes } = transfer;
    drive.awaiting = Awaiting.Nothing;
    try {
      transfer.store(drive.position, this.state.buffer.subarray(0, blockBytes));
    } catch (error) {
      return this.suspend(error, Awaiting.Block, Phase.PreparingPioOut);
    }
    drive.position += blockBytes;
    // A flush would wipe out the error before anyone saw it.
    if (unit.failure) drive.queuedOpcode = 0;
    this.pauseBetweenBlocks(unit.failure || transfer.bytesLeft === 0 ? Phase.Finishing : Phase.PreparingPioOut);
  }

  private pauseBetweenBlocks(phase: number): void {
    this.spend(phase, this.drive.owedNs + this.model.timing.blockNs);
  }

  private spend(phase: number, ns: number): void {
    enter(this.unit, phase, this.state.lasting.now + ns);
    this.drive.owedNs = 0;
  }

  private becomeReady(): void {
    const { unit, drive, transfer } = this;
    const { phase } = unit;
    if (phase === Phase.PreparingDma) {
      this.storage.requests?.awaitAll();
      return enter(unit, Phase.Dma);
    }
    const hasBlock = phase === Phase.PreparingPioIn && transfer.load(transfer.blockBytes);
    unit.intrq = 1;
    if (hasBlock) return this.openDataPort(Phase.PioIn, drive.position - drive.bufferStart);
    if (phase === Phase.PreparingPioOut) return this.openDataPort(Phase.PioOut, 0);
    const { queuedOpcode } = drive;
    this.finish();
    if (queuedOpcode) this.execute(queuedOpcode);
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
    drive.queuedOpcode = drive.awaiting = 0;
    this.storage.requests?.drop();
    if (failure) unit.error = failure;
    unit.status = STATUS_READY | (failure ? Status.ERR | (drive.deviceFault ? Status.DF : 0) : 0);
    enter(unit, Phase.Idle);
    this.reporter.commandEnd(SLAVE, unit.opcode, unit.status, failure);
  }
}
