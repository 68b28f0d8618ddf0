import type { Width } from '../address-map.js';
import { Stop } from '../stop.js';
import type { Peripheral } from './peripheral.js';

/** The first and last address of each module. */
// prettier-ignore
const MODULES = [
  [0xff000000, 0xff000018], // address translation, and the break unit's address spaces
  [0xff000034, 0xff000034],
  [0xff200000, 0xff200020], // the break unit
  [0xff800000, 0xff800048], // the bus controller and its ports
  [0xff900000, 0xff97ffff], // the modes of SDRAM
  [0xffc00000, 0xffc00010], // clocks and standby
  [0xffc80000, 0xffc8003c], // the calendar
  [0xffd00000, 0xffd00010], // interrupt priorities
];
const BREAK_CYCLES = [0xff200008, 0xff200014];
const BreakCycle = { KIND: 0x30, DIRECTION: 0x0c };

/** The on-chip registers that only hold what is written. */
export class Latches implements Peripheral {
  state = new Map<number, number>();

  read(address: number): number | undefined {
    const value = this.state.get(address);
    return value ?? (MODULES.some(([first, last]) => address >= first && address <= last) ? 0 : undefined);
  }

  write(address: number, _width: Width, value: number): boolean {
    if (this.read(address) === undefined) return false;
    if (BREAK_CYCLES.includes(address) && value & BreakCycle.KIND && value & BreakCycle.DIRECTION) {
      throw new Stop('unsupported', 'the program sets a hardware breakpoint, but there is no user break controller');
    }
    this.state.set(address, value);
    return true;
  }
}
