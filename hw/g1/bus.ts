import { Channel, isTaskFile } from './channel.js';
import { checkBytes, refuse } from '../support/checks.js';
import { isControlRegister, readControl, writeControl, type Controller } from './control-registers.js';
import { DmaEngine } from './dma.js';
import { commandFor } from '../ata/commands.js';
import { Disk } from '../ata/disk.js';
import { modelOf } from '../ata/model.js';
import { resolveDrive } from '../ata/spec.js';
import type { BusEvent, InterruptSource, Remark, Violation } from '../protocol/events.js';
import { explainFailure, explainWait } from './explain.js';
import { Faults, type Fault, type Latency } from '../device/faults.js';
import { checkDisc, type Disc } from '../gdrom/disc/disc.js';
import { GdRomDrive } from '../gdrom/drive.js';
import { DISC_TIMING, INSTANT_DISC, Mechanism } from '../gdrom/mechanism.js';
import { Holly } from './holly.js';
import { absentMaster } from '../protocol/master.js';
import { MemoryMap, type MemoryRegion } from './memory-map.js';
import { checkMemory, checkOptions, type G1BusOptions } from './options.js';
import { ADDRESS_MASK, commandName, Control, Reg } from '../protocol/registers.js';
import { readAccess, Reporter, type Bits } from '../device/reporter.js';
import type { Limits } from './state-invariants.js';
import { BiosCheck, Phase, State, stateBytes } from '../state/layout.js';
import { loadState, saveState } from './save-state.js';
import { SLAVE } from '../device/task-file.js';

/** One access to a register of Holly itself, which does not cross the ATA cable. */
const CONTROL_CYCLE_NS = 40;
const FRACTION_UNITS = 2 ** 32;
// For the data port's fast path: V8 folds a module's own constants, but loads an imported one at each use.
const [MIRROR_MASK, DATA_PORT, DISK, HOB] = [ADDRESS_MASK, Reg.DATA, SLAVE, Control.HOB];
const [PIO_IN, PIO_OUT, UNLOCKED] = [Phase.PioIn, Phase.PioOut, BiosCheck.Passed];

export interface BusCounters {
  /** How often the disk was sent each command, by name. */
  commands: Record<string, number>;
  pioBytes: number;
  dmaBytes: number;
  violations: number;
}

const isPlainLatch = (address: number): boolean =>
  (address >= Reg.FEATURES && address <= Reg.LBA_HIGH) || (address >= Reg.GDSTAR && address <= Reg.GDDIR);

function stateMemory({ attach, shared }: G1BusOptions, size: number): ArrayBufferLike {
  if (attach === undefined) return shared ? new SharedArrayBuffer(size) : new ArrayBuffer(size);
  if (ArrayBuffer.isView(attach) || (attach as ArrayBufferLike | null)?.byteLength !== size) {
    throw new TypeError('attach must be the memory of a bus that was made with the same options');
  }
  return attach;
}

/**
 * The Dreamcast's G1 bus with a GD-ROM drive as master and an ATA disk as slave: registers, DMA engine, interrupts and a virtual clock.
 * All its state is in `memory`. It does no locking, so threads that share it must take turns.
 */
export class G1Bus {
  readonly memory: ArrayBufferLike;
  onInterrupt: ((source: InterruptSource, asserted: boolean) => void) | undefined;
  onViolation: ((violation: Violation) => void) | undefined;
  onRemark: ((remark: Remark) => void) | undefined;
  onEvent: ((event: BusEvent) => void) | undefined;
  onMediaReady: (() => void) | undefined;

  private readonly state: State;
  private readonly reporter: Reporter;
  private readonly faults: Faults;
  private readonly holly: Holly;
  private readonly channel: Channel;
  private readonly engine: DmaEngine;
  private readonly controller: Controller;
  private readonly limits: Limits;
  private readonly pioCycleNs: number;
  private readonly hasHostMaster: boolean;

  constructor(options: G1BusOptions) {
    checkOptions(options);
    const { ram, media, master = 'gdrom' } = options;
    const drive = resolveDrive(options.drive ?? 'lba48', options.instant ?? false);
    const model = media && modelOf(drive, media.sectors, options.readOnly ?? false);
    const memory = new MemoryMap(ram, options.otherMemory ?? []);
    this.onInterrupt = options.onInterrupt;
    this.onViolation = options.onViolation;
    this.onRemark = options.onRemark;
    this.onEvent = options.onEvent;
    this.onMediaReady = options.onMediaReady;
    const size = stateBytes(model?.cacheSectors ?? 0);
    const state = (this.state = new State(options.region?.bytes(size) ?? new Uint8Array(stateMemory(options, size))));
    this.memory = state.bytes.buffer;

    const reporter = (this.reporter = new Reporter(state.lasting, this));
    const faults = (this.faults = new Faults(state));
    const holly = (this.holly = new Holly(state.bus, reporter));
    const disk = model && new Disk(state, model, media, faults, reporter, commandFor);
    if (disk) disk.onAnswered = () => this.onMediaReady?.();
    const mechanism = new Mechanism(state, options.instant ? INSTANT_DISC : DISC_TIMING, options.disc);
    const builtIn =
      master === 'gdrom'
        ? new GdRomDrive(state, mechanism, drive.timing, faults, reporter)
        : absentMaster(options.openBus ?? 0);
    this.hasHostMaster = typeof master !== 'string';
    this.channel = new Channel(state, typeof master === 'string' ? builtIn : master, disk, reporter);
    this.engine = new DmaEngine(state, this.channel, memory, drive.timing, faults, holly, reporter);
    this.controller = { bus: state.bus, dma: state.dma, engine: this.engine, holly, reporter };
    this.limits = { model, memory, gdrom: this.channel.gdrom };
    this.pioCycleNs = drive.timing.pioWordNs;
    if (options.region?.isNew ?? !options.attach) this.powerOn();
  }

  /** Whether one of the bus's registers is at this address, or at the address that it mirrors. */
  static handles(address: number): boolean {
    return isTaskFile(address & ADDRESS_MASK) || isControlRegister(address & ADDRESS_MASK);
  }

  /** The virtual time in nanoseconds. Accesses move it too. */
  get now(): number {
    return this.state.lasting.now;
  }

  /** The SH-4 priority of the highest interrupt that Holly asserts: 0, 2, 4 or 6. */
  get irqLevel(): number {
    return this.holly.level;
  }

  /** The message of what the medium last threw in this thread, until this thread's next command. */
  get mediaError(): string | undefined {
    return this.channel.disk?.storage.mediaError;
  }

  get disc(): Disc | undefined {
    return this.channel.gdrom?.mechanism.disc;
  }

  /** Why this thread's last read of the disc failed, where the sense data cannot say. */
  get discError(): string | undefined {
    return this.channel.gdrom?.discError;
  }

  /** @internal */
  get latency(): Latency | undefined {
    return this.faults.latency;
  }

  /** @internal Called once for each command of either drive. */
  set latency(latency: Latency | undefined) {
    this.faults.latency = latency;
  }

  /** While an asynchronous medium owes the drive an answer: a promise that resolves once it owes none. */
  get mediaWait(): Promise<void> | undefined {
    return this.channel.disk?.storage.requests?.wait;
  }

  read8(address: number): number {
    return this.read(address & ADDRESS_MASK, 8) & 0xff;
  }

  read16(address: number): number {
    const at = this.claimDataWord(address, PIO_IN);
    if (at < 0) return this.read(address & ADDRESS_MASK, 16) & 0xffff;
    const { buffer } = this.state;
    return buffer[at] | (buffer[at + 1] << 8);
  }

  read32(address: number): number {
    return this.read(address & ADDRESS_MASK, 32);
  }

  write8(address: number, value: number): void {
    this.write(address & ADDRESS_MASK, 8, value & 0xff);
  }

  write16(address: number, value: number): void {
    const at = this.claimDataWord(address, PIO_OUT);
    if (at < 0) return this.write(address & ADDRESS_MASK, 16, value & 0xffff);
    const { buffer } = this.state;
    buffer[at] = value;
    buffer[at + 1] = value >> 8;
  }

  write32(address: number, value: number): void {
    this.write(address & ADDRESS_MASK, 32, value >>> 0);
  }

  /** Nanoseconds until the hardware next does something by itself, or Infinity. */
  nextEvent(): number {
    return this.state.bus.deadline - this.state.lasting.now;
  }

  /** Lets time pass. Fractions of a nanosecond add up. Infinity runs until nothing is pending, and stops there. */
  advance(ns: number): void {
    const { lasting, bus } = this.state;
    if (typeof ns !== 'number' || !(ns >= 0)) refuse('the time to advance', 'zero or more nanoseconds', ns);
    if (this.hasHostMaster) this.settle();
    if (ns === Infinity) {
      while (bus.deadline < Infinity) this.spend(this.nextEvent());
      return;
    }
    if (lasting.now + ns > Number.MAX_SAFE_INTEGER) throw new RangeError('the clock ends at 2^53 ns, after 104 days');
    let whole = Math.floor(ns);
    if (whole !== ns) {
      const fraction = lasting.fraction + Math.round((ns - whole) * FRACTION_UNITS);
      whole += Math.floor(fraction / FRACTION_UNITS);
      lasting.fraction = fraction % FRACTION_UNITS;
    }
    this.spend(whole);
  }

  /** Everything but the RAM, the medium, the disc's content and a master of the host's own. */
  saveState(): Uint8Array {
    this.channel.disk?.forgetReadAhead();
    return saveState(this.state, this.limits);
  }

  /** Throws, and changes nothing, if the state is damaged or of another machine. Calls no listener. */
  loadState(bytes: Uint8Array): void {
    checkBytes('a save state', bytes);
    loadState(this.state, this.limits, bytes);
    this.channel.disk?.afterLoad();
  }

  /** @internal A plain copy of the state, which only this bus can take back. Far cheaper than `saveState`. */
  snapshot(): Uint8Array {
    return this.state.liveBytes.slice();
  }

  /** @internal */
  restore(snapshot: Uint8Array): void {
    this.state.bytes.set(snapshot);
    this.channel.disk?.afterLoad();
  }

  /** @internal Sets bits of ISTNRM for the chips that share Holly's interrupt controller. */
  raiseInterrupt(bits: number): void {
    this.holly.raise(bits);
  }

  /** Loses the write cache and returns to the power-on state. The clock, the counters and injected faults go on. */
  powerCut(): void {
    const { reporter, state } = this;
    if (reporter.wantsEvents)
      reporter.event({ type: 'powerCut', time: this.now, lostSectors: state.drive.cachedSectors });
    this.engine.abort();
    this.holly.setAtaLine(false);
    this.powerOn();
    if (this.hasHostMaster) this.channel.master.reset?.();
    this.settle();
  }

  openLid(): void {
    this.ownDrive().openLid();
    this.settle();
  }

  /** The disc takes a second to spin up, and then the drive tells of a change. */
  closeLid(): void {
    this.ownDrive().mechanism.closeLid();
    this.settle();
  }

  /** Opens the lid, puts in `disc` or leaves the drive empty, and closes the lid. */
  changeDisc(disc: Disc | undefined): void {
    if (disc !== undefined) checkDisc('disc', disc);
    const drive = this.ownDrive();
    drive.openLid();
    drive.mechanism.disc = disc;
    this.closeLid();
  }

  /** Takes new views of the same memory, such as a WebAssembly memory needs after it has grown. */
  setMemory(ram: Uint8Array, otherMemory?: readonly MemoryRegion[]): void {
    checkMemory(ram, otherMemory);
    this.limits.memory.replace(ram, otherMemory);
  }

  inject(fault: Fault): void {
    this.faults.inject(fault);
    this.channel.disk?.forgetReadAhead();
  }

  /** Withdraws every injected fault. A drive that is already stuck still needs its reset. */
  clearFaults(): void {
    this.faults.clear();
  }

  /**
   * Tells the bus that the CPU touched the boot ROM or the flash, which during a DMA raises an error interrupt.
   * With the `address`, that is a violation too.
   */
  romAccessed(address?: number): void {
    if (this.state.dma.gdst) this.holly.pulse('dmaRomAccess');
    if (this.state.dma.gdst && address !== undefined) {
      const fact = 'The boot ROM or the flash was read while a DMA had the bus';
      this.reporter.violation('rom-during-dma', readAccess(address & ADDRESS_MASK, 32), fact);
    }
    this.reporter.deliver();
  }

  counters(): BusCounters {
    const { pioBytes, dmaBytes, violations } = this.state.lasting;
    const commands: Record<string, number> = {};
    this.state.commandCounts.forEach((count, opcode) => {
      if (count > 0) commands[commandName(opcode)] = count;
    });
    return { commands, pioBytes, dmaBytes, violations };
  }

  /** A sentence on why the register at `address` keeps its value, for a driver that polls it in vain. */
  explainWait(address: number): string {
    return explainWait(this.state, this.channel, address & ADDRESS_MASK);
  }

  /** @internal A sentence on a failed command that has left the DMA engine waiting, if there is one. */
  explainFailure(): string | undefined {
    return explainFailure(this.state, this.channel);
  }

  private ownDrive(): GdRomDrive {
    if (!this.channel.gdrom) throw new TypeError("this bus has no GD-ROM drive of ours: its 'master' is another");
    return this.channel.gdrom;
  }

  private powerOn(): void {
    this.state.clearVolatile();
    this.channel.gdrom?.powerOn();
    this.channel.disk?.powerOn();
  }

  /**
   * The data port's fast path: a word in the middle of a block, with nothing else going on, changes only three numbers.
   * Returns the word's offset in the buffer, or -1 if the access needs the full treatment.
   */
  private claimDataWord(address: number, phase: number): number {
    if ((address & MIRROR_MASK) !== DATA_PORT) return -1;
    const { slave, bus, lasting, drive } = this.state;
    const { cursor } = slave;
    if (slave.phase !== phase || cursor + 2 >= slave.blockEnd || bus.selected !== DISK || drive.eightBit) return -1;
    if (bus.deadline < Infinity || bus.biosCheck !== UNLOCKED || bus.control & HOB) return -1;
    slave.cursor = cursor + 2;
    lasting.now += this.pioCycleNs;
    lasting.pioBytes += 2;
    return cursor | 0;
  }

  private read(address: number, bits: Bits): number {
    const onCable = isTaskFile(address);
    this.spend(onCable ? this.pioCycleNs : CONTROL_CYCLE_NS);
    const value = onCable ? this.channel.read(address, bits) : readControl(this.controller, address, bits);
    this.finishAccess(address === Reg.STATUS || address === Reg.DATA);
    return value;
  }

  private write(address: number, bits: Bits, value: number): void {
    const onCable = isTaskFile(address);
    this.spend(onCable ? this.pioCycleNs : CONTROL_CYCLE_NS);
    if (onCable) this.channel.write(address, bits, value);
    else writeControl(this.controller, address, bits, value);
    this.finishAccess(!isPlainLatch(address));
  }

  /** Most accesses of a command only read or latch a value, which leaves nothing to settle. */
  private finishAccess(hasEffects: boolean): void {
    if (hasEffects || this.hasHostMaster || this.state.dma.gdst) this.settle();
    else this.reporter.deliver();
  }

  /** Moves the clock, stopping at each deadline. A listener's own accesses may carry it past the goal. */
  private spend(ns: number): void {
    const { lasting, bus, dma } = this.state;
    if (dma.gdst) this.limits.memory.checkAttached();
    const goal = lasting.now + ns;
    while (bus.deadline <= goal) {
      lasting.now = bus.deadline;
      // A burst that ends now is left to the engine, which must see it end before the device stops asking.
      if (dma.burstLength && dma.deadline > lasting.now) this.engine.catchUp();
      this.settle();
    }
    if (goal > lasting.now) lasting.now = goal;
    if (dma.burstLength) this.engine.catchUp();
  }

  /** Does whatever is due now, brings the interrupt line up to date, and only then tells the listeners. */
  private settle(): void {
    const { lasting, bus, dma, master, slave, gdrom } = this.state;
    const { now } = lasting;
    for (;;) {
      if (dma.gdst) this.engine.steer();
      if (slave.deadline <= now) this.channel.disk?.onDeadline();
      else if (master.deadline <= now) this.channel.gdrom?.onDeadline();
      else if (gdrom.deadline <= now) this.channel.gdrom?.mechanism.onDeadline();
      else if (dma.deadline <= now) this.engine.onDeadline();
      else break;
    }
    bus.deadline = this.state.earliestDeadline;
    this.holly.setAtaLine(this.channel.intrq);
    this.reporter.deliver();
  }
}
