import type { G1Bus } from '../../g1/bus.js';
import { Reg } from '../../protocol/registers.js';
import { isOnChip, physical } from '../../sh4/address-map.js';
import type { Cpu } from '../../sh4/cpu.js';
import { type Interrupt, OnChip } from '../../sh4/peripherals/on-chip.js';
import { AddressDecoder } from './address-decoder.js';
import type { Chip, Wiring } from '../chips/chip.js';
import { Clock } from '../chips/clock.js';
import { Maple } from '../chips/maple.js';
import { TileAccelerator } from '../chips/tile-accelerator.js';
import { blockTransfers, SystemControl } from '../chips/transfers.js';
import { BLANKING_INTERRUPTS, Video } from '../chips/video.js';
import { Sound } from '../sound/sound.js';
import { G1Port, INSTRUCTION_NS } from './g1-port.js';
import { type Memories, SoundRam } from './memories.js';
import { SpinWatch } from './spin.js';

/** Keeps the CPU's countdown a small integer. */
const LONGEST_SLICE = 1 << 24;
const PVR_DMA_CHANNEL = 2;
const NORMAL_MASKS: number[] = [Reg.IML2NRM, Reg.IML4NRM, Reg.IML6NRM];
const DMA_PROGRESS: number[] = [Reg.GDSTARD, Reg.GDLEND];

/** The latest read of a register that will not change by itself. */
export interface FutileRead {
  time: number;
  address: number;
  reason: string;
  /** How many reads in a row were of this register. */
  repeats: number;
}

/** The CPU, its peripherals, the G1 bus and the other chips, on one clock. */
export class Board {
  state = {
    /** Counts the writes to devices and the looks at the time: a loop that does either may be getting somewhere. */
    effects: 0,
    futileRead: undefined as FutileRead | undefined,
    /** Whether the program has called the BIOS or dcload. One that has not is a bare-metal test of the bus. */
    usesFirmware: false,
    stalledUntil: 0,
    /** The bits that the chips have set in ISTNRM, and the program has not cleared. */
    raised: 0,
    /** The earliest `due` of any chip, or 0 if one may have changed. */
    chipsDue: 0,
  };
  readonly port: G1Port;
  readonly onChip: OnChip;
  readonly spin: SpinWatch;
  readonly video: Video;
  readonly maple: Maple;
  readonly sound: Sound;
  readonly clock: Clock;
  readonly chips: Chip[];
  /** Told of each interrupt as it is taken. */
  onInterrupt: ((interrupt: Interrupt) => void) | undefined;

  constructor(
    readonly cpu: Cpu,
    readonly bus: G1Bus,
    readonly memories: Memories,
    { unixSeconds, onSerial }: { unixSeconds: number; onSerial: (byte: number) => void },
  ) {
    const port = (this.port = new G1Port(bus, cpu, {
      onWrite: (register, value) => this.noteG1Write(register, value),
      onEffect: () => this.noteEffect(),
      onPoll: (register) => this.state.usesFirmware && this.spin.readStatus(DMA_PROGRESS.includes(register)),
    }));
    const now = (): number => port.now;
    this.spin = new SpinWatch(cpu, now, () => this.eventAt());
    const wiring: Wiring = {
      now,
      load: (address, length) => decoder.load(address, length),
      store: (address, bytes) => decoder.store(address, bytes),
      waitUntil: (time) => port.waitUntil(time),
      raise: (bits) => {
        this.state.raised |= bits;
        bus.raiseInterrupt(bits);
        cpu.pause();
      },
    };
    const onChip = (this.onChip = new OnChip(cpu, { now, cyclesAwake: () => port.cyclesAwake, bus: wiring, onSerial }));
    const tiles = new TileAccelerator(wiring);
    const system = new SystemControl(wiring, (bytes) => {
      onChip.linesChanged();
      return onChip.dma.serve(PVR_DMA_CHANNEL, bytes);
    });
    this.video = new Video(wiring);
    this.maple = new Maple(wiring);
    const written = (offset: number, bytes: number): void => cpu.memory.ramWritten(SoundRam.BASE + offset, bytes);
    this.sound = new Sound(wiring, { bytes: memories.sound, written });
    this.clock = new Clock(wiring, unixSeconds);
    // The tile accelerator's registers lie among the PVR's, so it comes first.
    this.chips = [system, tiles, this.video, this.maple, ...blockTransfers(wiring), this.sound, this.clock];
    const decoder: AddressDecoder = new AddressDecoder({
      ...{ memories, onChip, system, tiles, chips: this.chips },
      onRegisterWrite: () => this.noteWrite(),
      onRegisterRead: (address, value, reason) => this.noteRead(address, value, reason),
      onDataWrite: () => this.noteEffect(),
      allowsRomRead: (address) => this.allowsRomRead(address),
    });
    cpu.memory.devices.push(port, decoder);
    cpu.memory.explainUnmapped = (address) => decoder.explain(address);
  }

  /** Everything whose `state` belongs in a snapshot. */
  get parts(): { state: object }[] {
    return [this, this.memories, this.port, this.spin, this.onChip, ...this.onChip.peripherals, ...this.chips];
  }

  /** Whether no device will change anything that the program can see. The beam only raises its bits again. */
  isStill(): boolean {
    const { video } = this;
    const beamShows = video.state.due < Infinity && (~this.state.raised & BLANKING_INTERRUPTS) !== 0;
    return Math.min(this.onChip.due, this.sound.state.due) === Infinity && !beamShows && !this.isWorking();
  }

  /** Whether a drive, a transfer or a render is under way. */
  isWorking(): boolean {
    const { bus, video, sound, chips } = this;
    return (
      bus.nextEvent() < Infinity ||
      video.isRendering ||
      chips.some((chip) => chip !== video && chip !== sound && chip.state.due < Infinity)
    );
  }

  pendingInterrupt(): Interrupt | undefined {
    return this.onChip.pendingInterrupt(this.bus.irqLevel);
  }

  /** Call it from within the access that makes a BIOS or dcload call. Programs wait for the GD-ROM by calling. */
  firmwareCalled(mayBeWaiting: boolean): void {
    this.port.synchronise();
    this.state.usesFirmware = true;
    this.state.effects++;
    if (this.video.state.due === Infinity) this.startVideo();
    if (mayBeWaiting) this.spin.readStatus(true);
    else this.spin.disturb();
    this.cpu.pause();
  }

  /** Enters the handler of a pending interrupt, if the CPU accepts one. */
  takeInterrupt(): boolean {
    if (this.state.chipsDue <= this.bus.now) this.serveChips();
    const interrupt = this.pendingInterrupt();
    this.cpu.waitingPriority = interrupt?.priority ?? 0;
    if (!interrupt || !this.cpu.accepts(interrupt.priority)) return false;
    this.state.stalledUntil = 0;
    this.onInterrupt?.(interrupt);
    this.cpu.interrupt(interrupt.code);
    return true;
  }

  /**
   * Runs or sleeps for `ns`, or until something may need attention. Call `takeInterrupt` first. Skipping a loop may take
   * it further, though not past `horizon`.
   */
  advance(ns: number, horizon: number): void {
    const { cpu, bus, spin } = this;
    const quietNs = Math.max(1, Math.min(ns, this.eventAt() - bus.now));
    const stallNs = this.state.stalledUntil - bus.now;
    if (cpu.sleeping) return this.port.sleep(Math.ceil(quietNs));
    if (stallNs > 0) return bus.advance(Math.ceil(Math.min(quietNs, stallNs)));
    // A bare-metal test of the bus is executed in full.
    if (this.state.usesFirmware) spin.prepare();
    const runNs = this.state.usesFirmware ? Math.min(quietNs, spin.state.due - bus.now) : quietNs;
    cpu.run(Math.min(LONGEST_SLICE, Math.ceil(runNs / INSTRUCTION_NS)));
    this.port.synchronise();
    const skipNs = spin.takeSkip();
    if (skipNs > 0) bus.advance(Math.max(0, Math.ceil(Math.min(skipNs, Math.min(horizon, this.eventAt()) - bus.now))));
  }

  /** When any device next acts by itself, or Infinity. */
  private eventAt(): number {
    return Math.min(this.bus.now + this.bus.nextEvent(), this.onChip.due, this.state.chipsDue);
  }

  private serveChips(): void {
    const { chips } = this;
    for (const chip of chips) if (chip.state.due <= this.bus.now) chip.onDue();
    let due = Infinity;
    for (const { state } of chips) due = Math.min(due, state.due);
    this.state.chipsDue = due;
  }

  private startVideo(): void {
    this.video.start();
    this.state.chipsDue = 0;
  }

  private noteG1Write(register: number, value: number): void {
    if (register === Reg.ISTNRM) this.state.raised &= ~value;
    else if (value & BLANKING_INTERRUPTS && NORMAL_MASKS.includes(register)) this.startVideo();
  }

  private noteEffect(): void {
    this.state.effects++;
    this.spin.disturb();
  }

  private noteWrite(): void {
    const { state } = this;
    this.noteEffect();
    state.futileRead = undefined;
    state.chipsDue = 0;
    this.cpu.pause();
  }

  private noteRead(address: number, value: number, reason: string | undefined): number {
    const { state } = this;
    if (state.chipsDue > this.video.state.due) this.noteWrite(); // the read has started the beam
    if (reason) {
      const repeats = state.futileRead?.address === address ? state.futileRead.repeats + 1 : 1;
      state.futileRead = { time: this.port.now, address, reason, repeats };
    } else if (isOnChip(address) && state.usesFirmware) {
      state.effects++;
      return this.spin.readTime(address, value);
    } else this.noteEffect();
    return value;
  }

  /** A console reads its ROM through a null pointer, and programs get away with it. A bare-metal test is told. */
  private allowsRomRead(address: number): boolean {
    if (address === physical(address) && !this.state.usesFirmware) return false;
    this.port.romAccessed(address);
    return true;
  }
}
