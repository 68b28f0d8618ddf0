import type { Device, Width } from './address-map.js';

const Scif = {
  MODE: 0xffe80000,
  BIT_RATE: 0xffe80004,
  CONTROL: 0xffe80008,
  TRANSMIT: 0xffe8000c,
  STATUS: 0xffe80010,
  RECEIVE: 0xffe80014,
  FIFO_CONTROL: 0xffe80018,
  FIFO_COUNT: 0xffe8001c,
  PORT: 0xffe80020,
  LINE_STATUS: 0xffe80024,
};
const TRANSMITTER_EMPTY = 0x60; // TEND and TDFE
const TRANSMIT_INTERRUPT_ENABLE = 0x80;

/** Sending takes no time and nothing is ever received, so these registers never change. */
const CONSTANTS = new Map([
  [Scif.TRANSMIT, 0],
  [Scif.STATUS, TRANSMITTER_EMPTY],
  [Scif.RECEIVE, 0],
  [Scif.FIFO_COUNT, 0],
  [Scif.LINE_STATUS, 0],
]);

/** The SCIF. It transmits whether or not the program has set it up, as a loader would have. */
export class Serial implements Device {
  /** The transmitter always has room, so this follows SCSCR2.TIE. */
  requestsInterrupt = false;
  private readonly settings = new Map([
    [Scif.MODE, 0],
    [Scif.BIT_RATE, 0xff],
    [Scif.CONTROL, 0],
    [Scif.FIFO_CONTROL, 0],
    [Scif.PORT, 0],
  ]);

  constructor(private readonly onByte?: (byte: number) => void) {}

  read(address: number): number | undefined {
    return CONSTANTS.get(address) ?? this.settings.get(address);
  }

  write(address: number, _width: Width, value: number): boolean {
    if (address === Scif.TRANSMIT) this.onByte?.(value & 0xff);
    if (address === Scif.CONTROL) this.requestsInterrupt = (value & TRANSMIT_INTERRUPT_ENABLE) !== 0;
    if (!this.settings.has(address)) return CONSTANTS.has(address);
    this.settings.set(address, value);
    return true;
  }
}
