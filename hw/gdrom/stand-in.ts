import type { DriveTiming } from '../ata/spec.js';
import type { MasterDevice } from '../protocol/master.js';
import { AtaError, Op, Reg, SECTOR_SIZE, Status } from '../protocol/registers.js';
import type { Reporter } from '../device/reporter.js';
import { Phase, type State, type UnitState } from '../state/layout.js';
import { comeOutOfReset, enter, latch, loadSignature, MASTER, readLatched, statusOf } from '../device/task-file.js';

const PACKET_SIGNATURE = 0xeb14;
const PACKET_BYTES = 12;
const SENSE_NOT_READY = 0x20;
const Reason = { COMMAND_PACKET: 0x01, COMPLETE: 0x03 };

// Linux reads the first 80 bytes and DreamShell all 512, so the rest is a constant filler.
const IDENTITY = `${'\0'.repeat(16)}${['SE', 'CD-ROM DRIVE', '6.43'].map((text) => text.padEnd(16)).join('')}`;
const SHORT_IDENTITY_BYTES = 80;

/** A GD-ROM drive with no disc: enough for drivers to find it, select it and leave it alone. */
export class GdRomStandIn implements MasterDevice {
  private readonly unit: UnitState;

  constructor(
    private readonly state: State,
    private readonly timing: DriveTiming,
    private readonly reporter: Reporter,
  ) {
    this.unit = state.master;
  }

  get intrq(): boolean {
    return this.unit.intrq !== 0;
  }

  reset(): void {
    comeOutOfReset(this.unit, PACKET_SIGNATURE, Status.DRDY);
  }

  read(register: number): number {
    const { unit } = this;
    if (register === Reg.DATA) return this.readData();
    if (register === Reg.STATUS) unit.intrq = 0;
    if (register === Reg.STATUS || register === Reg.ALT_STATUS) return statusOf(unit);
    return readLatched(unit, register, false);
  }

  write(register: number, value: number): void {
    if (register === Reg.COMMAND) this.execute(value);
    else if (register === Reg.DATA) this.takePacketWord();
    else if (register !== Reg.DEVICE_CONTROL && this.unit.phase === Phase.Idle) latch(this.unit, register, value);
  }

  /** Ends the busy phase whose deadline has come. */
  onDeadline(): void {
    const { unit } = this;
    if (unit.phase === Phase.Resetting) return this.reset();
    if (unit.phase === Phase.PreparingPioIn) {
      this.openDataPort(Phase.PioIn, SHORT_IDENTITY_BYTES);
    } else {
      if (unit.phase === Phase.Diagnosing) this.reset();
      this.finish();
    }
    unit.intrq = 1;
  }

  holdReset(): void {
    this.abandon();
    this.unit.intrq = 0;
    enter(this.unit, Phase.Resetting);
  }

  /** Device 0 stays busy until device 1 is ready. */
  releaseReset(): void {
    const { deadline } = this.state.slave;
    if (deadline < Infinity) enter(this.unit, Phase.Resetting, deadline);
    else this.reset();
  }

  private execute(opcode: number): void {
    const { unit, timing } = this;
    this.abandon();
    this.reporter.command(MASTER, opcode);
    unit.opcode = opcode;
    unit.intrq = unit.error = unit.failure = unit.cursor = unit.blockEnd = 0;
    switch (opcode) {
      case Op.DEVICE_RESET:
        comeOutOfReset(unit, PACKET_SIGNATURE, 0);
        return this.reporter.commandEnd(MASTER, opcode, unit.status, unit.error);
      case Op.EXECUTE_DEVICE_DIAGNOSTIC:
        return this.stayBusy(Phase.Diagnosing, timing.diagnosticNs);
      case Op.IDENTIFY_PACKET:
        return this.stayBusy(Phase.PreparingPioIn, timing.commandNs);
      case Op.PACKET:
        unit.count = Reason.COMMAND_PACKET;
        return this.openDataPort(Phase.PioOut, PACKET_BYTES);
      case Op.SET_FEATURES:
        return this.stayBusy(Phase.Finishing, timing.commandNs);
      default:
        if (opcode === Op.IDENTIFY) loadSignature(unit, PACKET_SIGNATURE);
        unit.failure = AtaError.ABRT;
        return this.stayBusy(Phase.Finishing, timing.commandNs);
    }
  }

  /** Whether the data port still gives the filler that follows the identity. */
  get offersFiller(): boolean {
    const { unit } = this;
    return unit.phase === Phase.Idle && unit.opcode === Op.IDENTIFY_PACKET && unit.cursor < SECTOR_SIZE;
  }

  private readData(): number {
    const { unit } = this;
    const at = unit.cursor;
    unit.cursor = at + 2;
    if (unit.cursor === unit.blockEnd) this.finish();
    return at < IDENTITY.length ? IDENTITY.charCodeAt(at) | (IDENTITY.charCodeAt(at + 1) << 8) : 0;
  }

  private takePacketWord(): void {
    const { unit } = this;
    unit.cursor += 2;
    if (unit.cursor < unit.blockEnd) return;
    unit.count = Reason.COMPLETE;
    unit.failure = SENSE_NOT_READY;
    this.stayBusy(Phase.Finishing, this.timing.commandNs);
  }

  private openDataPort(phase: number, bytes: number): void {
    this.unit.blockEnd = bytes;
    enter(this.unit, phase);
  }

  private stayBusy(phase: number, ns: number): void {
    enter(this.unit, phase, this.state.lasting.now + ns);
  }

  private abandon(): void {
    const { unit } = this;
    if (unit.phase === Phase.Idle || unit.phase === Phase.Resetting) return;
    unit.failure = AtaError.ABRT;
    this.finish();
  }

  private finish(): void {
    const { unit } = this;
    if (unit.failure) unit.error = unit.failure;
    unit.status = Status.DRDY | (unit.failure ? Status.ERR : 0);
    enter(unit, Phase.Idle);
    this.reporter.commandEnd(MASTER, unit.opcode, unit.status, unit.error);
  }
}
