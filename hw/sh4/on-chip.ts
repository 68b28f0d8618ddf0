import { type Device, isOnChip, type Width } from './address-map.js';
import { ControlRegisters, Intc } from './control-registers.js';
import type { Cpu } from './cpu.js';
import { Serial } from './serial.js';
import { Timers } from './timers.js';

export interface Interrupt {
  priority: number;
  /** What INTEVT will read. */
  code: number;
}

/** Each source's INTEVT code, and where its four priority bits are in IPRA or IPRC. */
const TIMER_SOURCES = [
  { code: 0x400, shift: 12 },
  { code: 0x420, shift: 8 },
  { code: 0x440, shift: 4 },
];
const SERIAL_SOURCE = { code: 0x760, shift: 4 };
const SERIAL_IS_IDLE = 'the SCIF is always ready to send and never receives';
const HIGHEST_PRIORITY = 15;
const Irl = { FIRST_CODE: 0x200, CODE_STEP: 0x20 };

/** The SH-4's own peripherals, and the interrupt controller that ranks them against Holly. */
export class OnChip implements Device {
  /** Counts the writes and the looks at the time: a loop that does either may be getting somewhere. */
  effects = 0;
  /** The latest read of a register that will never change by itself, and why, unless a write came after it. */
  futileRead: { time: number; address: number; reason: string } | undefined;
  private readonly timers: Timers;
  private readonly serial: Serial;
  private readonly control: ControlRegisters;

  constructor(
    private readonly cpu: Cpu,
    private readonly now: () => number,
    onSerial?: (byte: number) => void,
  ) {
    this.timers = new Timers(now);
    this.serial = new Serial(onSerial);
    this.control = new ControlRegisters(cpu);
  }

  read(address: number): number | undefined {
    if (!isOnChip(address)) return undefined;
    const timer = this.timers.read(address);
    const value = timer ?? this.serial.read(address);
    if (value === undefined) return this.control.read(address);
    const reason = timer === undefined ? SERIAL_IS_IDLE : this.timers.whyStill(address);
    if (reason) this.futileRead = { time: this.now(), address, reason };
    else this.effects++;
    return value;
  }

  write(address: number, width: Width, value: number): boolean {
    if (!isOnChip(address)) return false;
    this.effects++;
    this.futileRead = undefined;
    this.cpu.pause(); // the write may raise an interrupt or set a deadline
    return (
      this.timers.write(address, width, value) ||
      this.serial.write(address, width, value) ||
      this.control.write(address, width, value)
    );
  }

  /** The ns until a timer next requests an interrupt, or Infinity. */
  nextEvent(): number {
    const { timers } = this;
    return Math.min(timers.nextInterrupt(0), timers.nextInterrupt(1), timers.nextInterrupt(2));
  }

  /** The request of the highest priority. Among equals, Holly wins, then the timers in order. */
  pendingInterrupt(hollyLevel: number): Interrupt | undefined {
    let best: Interrupt | undefined;
    if (hollyLevel > 0)
      best = { priority: hollyLevel, code: Irl.FIRST_CODE + (HIGHEST_PRIORITY - hollyLevel) * Irl.CODE_STEP };
    for (let channel = 0; channel < TIMER_SOURCES.length; channel++) {
      if (this.timers.requestsInterrupt(channel)) best = this.better(best, Intc.IPRA, TIMER_SOURCES[channel]);
    }
    return this.serial.requestsInterrupt ? this.better(best, Intc.IPRC, SERIAL_SOURCE) : best;
  }

  private better(best: Interrupt | undefined, register: number, { code, shift }: typeof SERIAL_SOURCE): Interrupt {
    const priority = (this.control.read(register)! >> shift) & HIGHEST_PRIORITY;
    return best && best.priority >= priority ? best : { priority, code };
  }
}
