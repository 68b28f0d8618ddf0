import type { Device } from '../address-map.js';

/** One line into the interrupt controller. */
export interface InterruptLine {
  /** What INTEVT will read. */
  code: number;
  /** The register that holds its four priority bits, and their place in it. */
  priorityAt: readonly [register: number, shift: number];
  isAsserted(): boolean;
  /** When the line next rises by itself, or Infinity. */
  risesAt(): number;
}

export interface Peripheral extends Device {
  /** Plain data, so that a copy of it is a snapshot. */
  state: object;
  readonly lines?: readonly InterruptLine[];
  /** Why this register will not change by itself, or undefined if it may. Without the method, none does. */
  whyStill?(address: number): string | undefined;
}

export const Ipr = { A: 0xffd00004, B: 0xffd00008, C: 0xffd0000c };
export const ONLY_WRITES = 'only a write changes it';
