import type { Width } from '../address-map.js';
import { type InterruptLine, Ipr, type Peripheral } from './peripheral.js';

const Offset = { MODE: 0, BIT_RATE: 4, CONTROL: 8, TRANSMIT: 0xc, STATUS: 0x10, RECEIVE: 0x14 };
/** With a clock of its own the SCI receives whatever its line shows, which with nothing plugged in is ones. */
const Clocked = { MODE: 0x80, RECEIVED: 0x40, DATA: 0xff };
const TRANSMIT_INTERRUPT_ENABLE = 0x80;

interface Port {
  name: string;
  base: number;
  /** The offsets of the registers that hold what is written. */
  settings: number[];
  /** The offsets of those that read 0, since nothing is received or waits to be sent. */
  empty: number[];
  idleStatus: number;
  transmitLine: Pick<InterruptLine, 'code' | 'priorityAt'>;
}

export const SCIF: Port = {
  name: 'SCIF',
  base: 0xffe80000,
  settings: [0, 4, 8, 0x18, 0x20],
  empty: [0xc, 0x14, 0x1c, 0x24],
  idleStatus: 0x60,
  transmitLine: { code: 0x760, priorityAt: [Ipr.C, 4] },
};

export const SCI: Port = {
  name: 'SCI',
  base: 0xffe00000,
  settings: [0, 4, 8, 0x18, 0x1c],
  empty: [0xc, 0x14],
  idleStatus: 0x84,
  transmitLine: { code: 0x520, priorityAt: [Ipr.B, 4] },
};

/** A serial port. It transmits at once, whether or not the program has set it up, and never receives. */
export class Serial implements Peripheral {
  state: Record<number, number> = { [Offset.BIT_RATE]: 0xff };
  readonly lines: InterruptLine[];

  constructor(
    private readonly port: Port,
    private readonly onByte?: (byte: number) => void,
  ) {
    const isAsserted = (): boolean => (this.state[Offset.CONTROL] & TRANSMIT_INTERRUPT_ENABLE) !== 0;
    this.lines = [{ ...port.transmitLine, isAsserted, risesAt: () => Infinity }];
  }

  whyStill(): string {
    return `the ${this.port.name} is always ready to send and never receives`;
  }

  read(address: number): number | undefined {
    const { base, settings, empty, idleStatus } = this.port;
    const offset = address - base;
    const isClocked = this.port === SCI && this.state[Offset.MODE] & Clocked.MODE;
    if (offset === Offset.STATUS) return isClocked ? idleStatus | Clocked.RECEIVED : idleStatus;
    if (offset === Offset.RECEIVE && isClocked) return Clocked.DATA;
    if (settings.includes(offset)) return this.state[offset] ?? 0;
    return empty.includes(offset) ? 0 : undefined;
  }

  write(address: number, _width: Width, value: number): boolean {
    const offset = address - this.port.base;
    if (offset === Offset.TRANSMIT) this.onByte?.(value & 0xff);
    if (this.port.settings.includes(offset)) this.state[offset] = value;
    return this.read(address) !== undefined;
  }
}
