import type { Disk } from '../ata/disk.js';
import type { Access } from '../protocol/events.js';
import { GdRomDrive } from '../gdrom/drive.js';
import { isMidCommand, type MasterDevice } from '../protocol/master.js';
import { commandName, Control, Device, Op, Reg, Status } from '../protocol/registers.js';
import { readAccess, writeAccess, type Bits, type Reporter } from '../device/reporter.js';
import type { Rule } from '../protocol/rules.js';
import { BiosCheck, Phase, type BusState, type State, type UnitState } from '../state/layout.js';
import { latch, MASTER, readLatched, SLAVE } from '../device/task-file.js';

const FLOATING_WORD = 0xffff;
const DEVICE_NAMES = ['the GD-ROM drive', 'the disk'];
const DISK_TRANSFERS = new Set<number>(
  Object.entries(Op).flatMap(([name, opcode]) =>
    /^(READ|WRITE)_(SECTORS|DMA|MULTIPLE)|^FLUSH/.test(name) ? [opcode] : [],
  ),
);

export function isTaskFile(address: number): boolean {
  return (address & ~0x1c) === Reg.DATA || address === Reg.ALT_STATUS;
}

/** The ATA cable: routes task-file accesses to the two devices, and checks them against the protocol. */
export class Channel {
  private readonly bus: BusState;
  readonly gdrom: GdRomDrive | undefined;

  constructor(
    private readonly state: State,
    readonly master: MasterDevice,
    readonly disk: Disk | undefined,
    private readonly reporter: Reporter,
  ) {
    this.bus = state.bus;
    this.gdrom = master instanceof GdRomDrive ? master : undefined;
  }

  get intrq(): boolean {
    const { bus } = this;
    const pending = bus.selected === SLAVE ? this.state.slave.intrq !== 0 : this.master.intrq;
    return pending && !(bus.control & Control.NIEN);
  }

  get isLocked(): boolean {
    return this.bus.biosCheck !== BiosCheck.Passed;
  }

  /** The selected device's state. A device that is absent, or the host's, stays idle here and so breaks no rule. */
  get unit(): UnitState {
    return this.bus.selected === SLAVE ? this.state.slave : this.state.master;
  }

  get deviceName(): string {
    return DEVICE_NAMES[this.bus.selected];
  }

  /** The selected device's running or last command. */
  get command(): string {
    return this.bus.selected === MASTER && this.gdrom ? this.gdrom.commandName : commandName(this.unit.opcode);
  }

  read(register: number, bits: Bits): number {
    if (this.isLocked) {
      this.reportOnce('bus-locked', readAccess(register, bits), 'The task file reads as ones while the bus is locked');
      return 2 ** bits - 1;
    }
    if (register === Reg.DATA) return this.readData(bits);
    if (this.bus.selected === MASTER) return this.master.read(register) & 0xff;
    // A packet device answers for an absent slave, with zeros for everything but Error.
    if (!this.disk) return register === Reg.ERROR ? this.master.read(register) & 0xff : 0;
    const { slave } = this.state;
    const { status } = this.disk;
    if (register === Reg.STATUS) slave.intrq = 0;
    if (register === Reg.STATUS || register === Reg.ALT_STATUS || status & Status.BSY) return status;
    const value = readLatched(slave, register, (this.bus.control & Control.HOB) !== 0);
    return register === Reg.DEVICE ? value | Device.SLAVE : value;
  }

  write(register: number, bits: Bits, value: number): void {
    if (this.isLocked) {
      const access = writeAccess(register, bits, value);
      return this.reportOnce('bus-locked', access, 'The task file ignores writes while the bus is locked');
    }
    if (register === Reg.DEVICE_CONTROL) return this.writeControl(value & 0xff);
    this.bus.control &= ~Control.HOB;
    if (register === Reg.DATA) this.writeData(bits, value);
    else if (register === Reg.COMMAND) this.writeCommand(bits, value & 0xff);
    else this.writeParameter(register, bits, value & 0xff);
  }

  private writeControl(value: number): void {
    const { bus, reporter } = this;
    const resetChanged = (bus.control ^ value) & Control.SRST;
    bus.control = value;
    this.master.write(Reg.DEVICE_CONTROL, value);
    if (!resetChanged) return;
    if (value & Control.SRST) {
      this.gdrom?.holdReset();
      this.disk?.holdReset();
      if (reporter.wantsEvents) reporter.event({ type: 'reset', time: this.state.lasting.now });
    } else {
      this.disk?.releaseReset();
      this.gdrom?.releaseReset();
      bus.selected = MASTER;
    }
  }

  private writeParameter(register: number, bits: Bits, value: number): void {
    const { bus, state } = this;
    const selects = register !== Reg.DEVICE ? bus.selected : value & Device.SLAVE ? SLAVE : MASTER;
    if (selects !== bus.selected) {
      if (this.isSelectedMidCommand()) {
        const fact = `The other device was selected while ${this.deviceName} was ${this.activity()}`;
        this.reporter.violation('select-during-transfer', writeAccess(register, bits, value), fact);
      }
      bus.selected = selects;
    } else if (this.unit.phase !== Phase.Idle) {
      return this.dropParameter(writeAccess(register, bits, value));
    }
    this.master.write(register, value);
    if (state.slave.phase === Phase.Idle) latch(state.slave, register, value);
  }

  private dropParameter(access: Access): void {
    // Cancelling a transfer with NOP takes these two writes first, with DRQ still set.
    const preparesNop = access.address === Reg.DEVICE || access.address === Reg.FEATURES;
    if (preparesNop && !(this.selectedStatus() & Status.BSY)) return;
    const fact = `The write to ${access.register} was lost, because ${this.deviceName} was ${this.activity()}`;
    this.reporter.violation('write-while-busy', access, fact);
  }

  private writeCommand(bits: Bits, opcode: number): void {
    const { bus, disk, master } = this;
    const { phase } = this.unit;
    const cancels = (opcode === Op.NOP || opcode === Op.DEVICE_RESET) && phase < Phase.Resetting;
    if (phase !== Phase.Idle && !cancels) {
      const fate = bus.selected === SLAVE && disk?.queueFlush(opcode) ? 'had to wait' : 'was ignored';
      const fact = `${commandName(opcode)} ${fate}, because ${this.deviceName} was ${this.activity()}`;
      return this.reporter.violation('command-while-busy', writeAccess(Reg.COMMAND, bits, opcode), fact);
    }
    bus.dataMisused = 0;
    this.checkAddressee(bits, opcode);
    if (opcode === Op.EXECUTE_DEVICE_DIAGNOSTIC) {
      if (bus.control & Control.SRST) return;
      master.write(Reg.COMMAND, opcode);
      if (this.state.slave.phase === Phase.Idle) disk?.execute(opcode);
      bus.selected = MASTER;
    } else if (bus.selected === SLAVE) {
      disk?.execute(opcode);
    } else {
      if (!this.gdrom) this.reporter.command(MASTER, opcode);
      master.write(Reg.COMMAND, opcode);
    }
  }

  /** Both drives share the task file, so a command goes to whichever was selected last. */
  private checkAddressee(bits: Bits, opcode: number): void {
    const toDisk = this.bus.selected === SLAVE;
    const isMisdirected = toDisk ? opcode === Op.PACKET : this.gdrom && DISK_TRANSFERS.has(opcode);
    if (!isMisdirected || !this.disk) return;
    const fact = `${commandName(opcode)} went to ${this.deviceName}, which was still selected and does not know it`;
    const rule = toDisk ? 'packet-to-disk' : 'disk-command-to-gdrom';
    this.reporter.violation(rule, writeAccess(Reg.COMMAND, bits, opcode), fact);
  }

  private readData(bits: Bits): number {
    const fromMaster = this.bus.selected === MASTER;
    const unchecked = fromMaster && (!this.gdrom || this.gdrom.offersFiller);
    if (!unchecked && !this.checkData(Phase.PioIn, bits, 0)) return FLOATING_WORD;
    return (fromMaster ? this.master.read(Reg.DATA) : (this.disk?.readData() ?? 0)) & 0xffff;
  }

  private writeData(bits: Bits, value: number): void {
    const toMaster = this.bus.selected === MASTER;
    if (!(toMaster && !this.gdrom) && !this.checkData(Phase.PioOut, bits, value)) return;
    if (toMaster) this.master.write(Reg.DATA, value & 0xffff);
    else this.disk?.writeData(value);
  }

  /** Reports any misuse of the data port, and says whether the access moves data. */
  private checkData(wanted: number, bits: Bits, value: number): boolean {
    const isOpen = this.unit.phase === wanted;
    const isRightWidth = bits === 16 || (bits === 8 && this.bus.selected === SLAVE && this.state.drive.eightBit !== 0);
    if ((isOpen && isRightWidth) || this.bus.dataMisused) return isOpen;
    const access = wanted === Phase.PioIn ? readAccess(Reg.DATA, bits) : writeAccess(Reg.DATA, bits, value);
    const fact = `The data port was ${wanted === Phase.PioIn ? 'read' : 'written'}`;
    if (isOpen) {
      this.reportOnce('data-width', access, `${fact} ${bits} bits wide, which moves one 16-bit word`);
    } else {
      const rule = this.selectedStatus() & Status.DRQ ? 'data-direction' : 'data-without-drq';
      this.reportOnce(rule, access, `${fact} while ${this.deviceName} was ${this.activity()}`);
    }
    return isOpen;
  }

  private reportOnce(rule: Rule, access: Access, fact: string): void {
    if (!this.bus.dataMisused) this.reporter.violation(rule, access, fact);
    this.bus.dataMisused = 1;
  }

  private selectedStatus(): number {
    return this.bus.selected === SLAVE ? (this.disk?.status ?? 0) : this.master.read(Reg.ALT_STATUS);
  }

  private isSelectedMidCommand(): boolean {
    if (this.bus.selected === SLAVE || this.gdrom) return this.unit.phase !== Phase.Idle;
    // Lines that float high are no transfer.
    const status = this.selectedStatus();
    return isMidCommand(status) && (status | Status.BSY) !== 0xff;
  }

  /** What the selected device is doing, to follow "was". */
  private activity(): string {
    const { phase, status } = this.unit;
    if (this.bus.selected === MASTER && !this.gdrom) return 'in the middle of a command';
    if (this.bus.selected === SLAVE && !this.disk) return 'absent';
    if (phase === Phase.Resetting)
      return this.bus.control & Control.SRST ? 'held in reset' : 'still coming out of reset';
    if (phase === Phase.Idle) return status & Status.ERR ? `idle after ${this.command} failed` : 'idle';
    return `${phase >= Phase.Finishing ? 'busy with' : 'transferring data for'} ${this.command}`;
  }
}
