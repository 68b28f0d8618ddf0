import { isRam, ramOffset } from './address-map.js';
import { LINE_BYTES } from './state/layout.js';
import { Line, type Lines } from './state/lines.js';

/** True makes the run return before the instruction. */
export type BreakListener = () => boolean | void;

/** All mirrors of a place in RAM are one place; any other address is its own. */
const placeOf = (address: number): number => (isRam(address) ? ramOffset(address) : -1 - (address >>> 0));

/** The listeners to call before an instruction is executed. A flag on its line tells the CPU when to ask. */
export class Breakpoints {
  /** Told of each offset in RAM that gains its first listener or loses its last. */
  onChange: (offset: number) => void = () => {};
  private readonly listeners = new Map<number, readonly BreakListener[]>();

  constructor(private readonly lines: Lines) {}

  add(address: number, onHit: BreakListener): () => void {
    const place = placeOf(address);
    const own: BreakListener = () => onHit();
    this.set(place, [...(this.listeners.get(place) ?? []), own]);
    return () => this.set(place, this.listeners.get(place)?.filter((other) => other !== own) ?? []);
  }

  has(address: number): boolean {
    return this.listeners.has(placeOf(address));
  }

  /** Calls every listener, and returns whether any wants the run to return. */
  fire(address: number): boolean {
    let halts = false;
    for (const onHit of this.listeners.get(placeOf(address)) ?? []) halts = onHit() === true || halts;
    return halts;
  }

  private set(place: number, listeners: readonly BreakListener[]): void {
    const had = this.listeners.has(place);
    if (listeners.length > 0) this.listeners.set(place, listeners);
    else this.listeners.delete(place);
    if (place < 0 || had === listeners.length > 0) return;
    // The instruction before may be a branch whose delay slot this is.
    for (const offset of [ramOffset(place - 2), place]) this.flagLine(offset & -LINE_BYTES);
    this.onChange(place);
  }

  private flagLine(start: number): void {
    this.lines.unmark(start, LINE_BYTES, Line.BREAKPOINT);
    for (let offset = start; offset <= start + LINE_BYTES; offset += 2) {
      if (this.listeners.has(offset)) this.lines.mark(start, LINE_BYTES, Line.BREAKPOINT);
    }
  }
}
