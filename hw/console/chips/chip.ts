import type { DmaBus } from '../../sh4/peripherals/dma-controller.js';

/** What a chip is wired to. */
export interface Wiring extends DmaBus {
  now(): number;
  /** Sets bits of Holly's ISTNRM. */
  raise(bits: number): void;
  /** Holds the CPU in its present access until then. */
  waitUntil(time: number): void;
}

/** A block of 32-bit registers, each of which holds what is written unless a subclass says otherwise. */
export class Chip<Extra extends object = object> {
  /** Plain data, so that a copy of it is a snapshot. `due` is when `onDue` is called. */
  state: { registers: Uint32Array; due: number } & Extra;

  constructor(
    protected readonly wiring: Wiring,
    /** The physical address of offset 0. */
    readonly base: number,
    readonly bytes: number,
    extra = {} as Extra,
  ) {
    this.state = { registers: new Uint32Array(bytes / 4), due: Infinity, ...extra };
  }

  read(offset: number): number {
    return this.get(offset);
  }

  write(offset: number, value: number): void {
    this.set(offset, value);
  }

  onDue(): void {}

  /** Why this register will not change while nothing is due, or undefined if it may. */
  whyStill(_offset: number): string | undefined {
    return 'its chip is idle';
  }

  /** The held value, without the effects of a read. */
  get(offset: number): number {
    return this.state.registers[offset >> 2];
  }

  protected set(offset: number, value: number): void {
    this.state.registers[offset >> 2] = value;
  }
}
