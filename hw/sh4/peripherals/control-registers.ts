import type { Device, Width } from '../address-map.js';
import type { Cpu } from '../cpu.js';
import { Stop } from '../stop.js';

const Ccn = {
  TEA: 0xff00000c,
  MMUCR: 0xff000010,
  CCR: 0xff00001c,
  TRA: 0xff000020,
  EXPEVT: 0xff000024,
  INTEVT: 0xff000028,
  VERSION: 0xff000030,
  QACR0: 0xff000038,
  QACR1: 0xff00003c,
};
const MMU_ENABLE = 1;
const SH7091 = 0x040205c1;

interface Register {
  get(): number;
  set(value: number): void;
}

function field<Key extends PropertyKey>(owner: Record<Key, number>, key: Key): Register {
  return { get: () => owner[key], set: (value) => (owner[key] = value | 0) };
}

function refuseMmu(value: number): void {
  if (value & MMU_ENABLE) throw new Stop('unsupported', 'the program sets MMUCR.AT, but there is no MMU');
}

/** The on-chip registers whose values the core itself holds. */
export class ControlRegisters implements Device {
  private readonly registers: Map<number, Register>;

  constructor(cpu: Cpu) {
    this.registers = new Map([
      [Ccn.TEA, field(cpu, 'tea')],
      [Ccn.MMUCR, { get: () => 0, set: refuseMmu }],
      [Ccn.CCR, field(cpu.memory, 'cacheControl')],
      [Ccn.TRA, field(cpu, 'tra')],
      [Ccn.EXPEVT, field(cpu, 'expevt')],
      [Ccn.INTEVT, field(cpu, 'intevt')],
      [Ccn.VERSION, { get: () => SH7091, set() {} }],
      [Ccn.QACR0, field(cpu.memory.queueAreas, 0)],
      [Ccn.QACR1, field(cpu.memory.queueAreas, 1)],
    ]);
  }

  read(address: number): number | undefined {
    return this.registers.get(address)?.get();
  }

  write(address: number, _width: Width, value: number): boolean {
    const register = this.registers.get(address);
    register?.set(value);
    return register !== undefined;
  }
}
