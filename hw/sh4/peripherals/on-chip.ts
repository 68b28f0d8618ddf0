import type { Device, Width } from '../address-map.js';
import type { Cpu } from '../cpu.js';
import { ControlRegisters } from './control-registers.js';
import { type DmaBus, DmaController } from './dma-controller.js';
import { Latches } from './latches.js';
import { PerformanceCounters } from './performance-counters.js';
import { type InterruptLine, ONLY_WRITES, type Peripheral } from './peripheral.js';
import { SCI, SCIF, Serial } from './serial.js';
import { Timers } from './timers.js';
import { Watchdog } from './watchdog.js';

export interface Interrupt {
  priority: number;
  /** What INTEVT will read. */
  code: number;
}

/** What the chip's pins lead to. */
export interface Surroundings {
  now: () => number;
  cyclesAwake: () => number;
  bus: DmaBus;
  onSerial?: (byte: number) => void;
}

const HIGHEST_PRIORITY = 15;
/** The request that each level on the external lines makes. */
const EXTERNAL = Array.from({ length: HIGHEST_PRIORITY + 1 }, (_, priority) =>
  priority > 0 ? { priority, code: 0x200 + (HIGHEST_PRIORITY - priority) * 0x20 } : undefined,
);

/** The SH-4's own peripherals, and the interrupt controller that ranks them against the external lines. */
export class OnChip implements Device {
  /** What the lines said at the last look, which holds until `until`. */
  state = { request: undefined as Interrupt | undefined, until: 0 };
  readonly dma: DmaController;
  readonly peripherals: Peripheral[];
  readonly lines: InterruptLine[];
  private readonly latches = new Latches();
  private readonly control: ControlRegisters;
  private readonly owners = new Map<number, Peripheral>();
  private readonly now: () => number;

  constructor(cpu: Cpu, { now, cyclesAwake, bus, onSerial }: Surroundings) {
    this.now = now;
    this.dma = new DmaController(now, bus);
    this.control = new ControlRegisters(cpu);
    // In the order that settles a tie between interrupts. The latches take what the others leave.
    this.peripherals = [
      this.dma,
      new Timers(now),
      new Serial(SCI),
      new Serial(SCIF, onSerial),
      new Watchdog(now),
      new PerformanceCounters(cyclesAwake),
      this.latches,
    ];
    this.lines = this.peripherals.flatMap(({ lines }) => lines ?? []);
  }

  read(address: number, width: Width): number | undefined {
    return this.control.read(address) ?? this.ownerOf(address)?.read(address, width);
  }

  /** A write may raise an interrupt or set a deadline, so the caller pauses the CPU. */
  write(address: number, width: Width, value: number): boolean {
    this.linesChanged();
    return this.control.write(address, width, value) || (this.ownerOf(address)?.write(address, width, value) ?? false);
  }

  /** Why this register will not change by itself, or undefined if it may. */
  whyStill(address: number): string | undefined {
    const owner = this.ownerOf(address);
    return owner?.whyStill ? owner.whyStill(address) : ONLY_WRITES;
  }

  linesChanged(): void {
    this.state.until = 0;
  }

  /** The time at which a line next rises by itself, or Infinity. */
  get due(): number {
    if (this.now() >= this.state.until) this.look();
    return this.state.until;
  }

  /** The request of the highest priority. Among equals, the external one wins. */
  pendingInterrupt(externalLevel: number): Interrupt | undefined {
    if (this.now() >= this.state.until) this.look();
    const { request } = this.state;
    return request && (externalLevel === 0 || request.priority > externalLevel) ? request : EXTERNAL[externalLevel];
  }

  priorityOf({ priorityAt: [register, shift] }: InterruptLine): number {
    return (this.latches.read(register)! >> shift) & HIGHEST_PRIORITY;
  }

  private look(): void {
    let request: Interrupt | undefined;
    let until = Infinity;
    for (const line of this.lines) {
      until = Math.min(until, line.risesAt());
      if (!line.isAsserted()) continue;
      const priority = this.priorityOf(line);
      if (!request || priority > request.priority) request = { priority, code: line.code };
    }
    this.state.request = request;
    this.state.until = until;
  }

  private ownerOf(address: number): Peripheral | undefined {
    let owner = this.owners.get(address);
    if (owner) return owner;
    owner = this.peripherals.find((peripheral) => peripheral.read(address, 4) !== undefined);
    if (owner) this.owners.set(address, owner);
    return owner;
  }
}
