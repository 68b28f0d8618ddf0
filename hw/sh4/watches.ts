import { RAM_BYTES, ramOffset, type Width } from './address-map.js';
import { Line, type Lines } from './state/lines.js';

/** Called before a data access. `value` is what a write will store. */
export type AccessListener = (address: number, width: Width, isWrite: boolean, value: number) => void;
export type WatchKind = 'read' | 'write' | 'access';

interface Watch {
  offset: number;
  bytes: number;
  kind: WatchKind;
  onHit: AccessListener;
}

/** The listeners for accesses to ranges of RAM. A flag on a line tells the CPU when to ask. */
export class Watches {
  private watches: readonly Watch[] = [];

  constructor(private readonly lines: Lines) {}

  add(address: number, bytes: number, kind: WatchKind, onHit: AccessListener): () => void {
    const offset = ramOffset(address);
    const watch = { offset, bytes: Math.min(bytes, RAM_BYTES - offset), kind, onHit };
    this.set([...this.watches, watch]);
    return () => this.set(this.watches.filter((other) => other !== watch));
  }

  fire(address: number, width: Width, isWrite: boolean, value: number): void {
    const at = ramOffset(address);
    for (const { offset, bytes, kind, onHit } of this.watches) {
      const overlaps = at < offset + bytes && offset < at + width;
      if (overlaps && kind !== (isWrite ? 'read' : 'write')) onHit(address, width, isWrite, value);
    }
  }

  private set(watches: readonly Watch[]): void {
    for (const { offset, bytes } of this.watches) this.lines.unmark(offset, bytes, Line.WATCHED);
    for (const { offset, bytes } of watches) this.lines.mark(offset, bytes, Line.WATCHED);
    this.watches = watches;
  }
}
