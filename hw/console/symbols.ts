import { isRam, ramOffset } from '../sh4/address-map.js';
import type { Site } from '../sh4/stop.js';

export interface CodeLocation {
  pc: number;
  /** The function at `pc`; null if the ELF has no symbol for it. */
  symbol: string | null;
  /** The function that called it, while PR still tells: always for a small helper such as `outb`. */
  caller: string | null;
}

export interface CodeSymbol {
  name: string;
  address: number;
  bytes: number;
  /** False for a bare assembly label. */
  isFunction: boolean;
}

const RAM_IN_P1 = 0x8c000000;

/** Names the function at a PC, through whichever mirror of RAM the code runs. */
export class SymbolTable {
  /** The first match is the best: functions before labels, then the nearest start. */
  private readonly ranked: CodeSymbol[];
  private readonly known = new Map<number, string | null>();

  constructor(symbols: CodeSymbol[]) {
    this.ranked = symbols
      .filter(({ name, address }) => name !== '' && isRam(address))
      .map((symbol) => ({ ...symbol, address: ramOffset(symbol.address) }))
      .sort((a, b) => Number(b.isFunction) - Number(a.isFunction) || b.address - a.address);
  }

  locate({ pc, pr }: Site): CodeLocation {
    const symbol = this.nameAt(pc);
    // PR points past the call's delay slot, which may be past the end of the caller.
    const caller = this.nameAt(pr - 2);
    return { pc: pc >>> 0, symbol, caller: caller === symbol ? null : caller };
  }

  addressOf(name: string): number | undefined {
    const symbol = this.ranked.find((candidate) => candidate.name === name);
    return symbol && RAM_IN_P1 + symbol.address;
  }

  nameAt(pc: number): string | null {
    if (!isRam(pc)) return null;
    const offset = ramOffset(pc);
    let name = this.known.get(offset);
    if (name === undefined) {
      name = this.ranked.find(({ address, bytes }) => offset >= address && offset < address + bytes)?.name ?? null;
      this.known.set(offset, name);
    }
    return name;
  }
}
