import type { Device, Width } from './address-map.js';
import type { Cpu } from './cpu.js';
import { Stop } from './stop.js';

const Ccn = {
  PTEH: 0xff000000,
  PTEL: 0xff000004,
  TTB: 0xff000008,
  TEA: 0xff00000c,
  MMUCR: 0xff000010,
  CCR: 0xff00001c,
  TRA: 0xff000020,
  EXPEVT: 0xff000024,
  INTEVT: 0xff000028,
  PTEA: 0xff000034,
  QACR0: 0xff000038,
  QACR1: 0xff00003c,
};
export const Intc = { ICR: 0xffd00000, IPRA: 0xffd00004, IPRB: 0xffd00008, IPRC: 0xffd0000c };
const MMU_ENABLE = 1;
/** The top byte of the addresses that reach the caches' tags. */
const AddressArray = { INSTRUCTION: 0xf0, OPERAND: 0xf4 };

interface Register {
  get(): number;
  set(value: number): void;
}

function plain(): Register {
  let stored = 0;
  return { get: () => stored, set: (value) => (stored = value) };
}

function field<Key extends PropertyKey>(owner: Record<Key, number>, key: Key): Register {
  return { get: () => owner[key], set: (value) => (owner[key] = value | 0) };
}

function refuseMmu(value: number): void {
  if (value & MMU_ENABLE) throw new Stop('unsupported', 'the program sets MMUCR.AT, but the rig has no MMU');
}

/** The on-chip registers for the caches, exceptions and interrupt priorities. */
export class ControlRegisters implements Device {
  private readonly registers: Map<number, Register>;

  constructor(private readonly cpu: Cpu) {
    const inert = [Ccn.PTEH, Ccn.PTEL, Ccn.TTB, Ccn.TEA, Ccn.PTEA, ...Object.values(Intc)];
    this.registers = new Map([
      ...inert.map((address): [number, Register] => [address, plain()]),
      [Ccn.MMUCR, { get: () => 0, set: refuseMmu }],
      [Ccn.CCR, field(cpu.memory, 'cacheControl')],
      [Ccn.TRA, field(cpu, 'tra')],
      [Ccn.EXPEVT, field(cpu, 'expevt')],
      [Ccn.INTEVT, field(cpu, 'intevt')],
      [Ccn.QACR0, field(cpu.memory.queueAreas, 0)],
      [Ccn.QACR1, field(cpu.memory.queueAreas, 1)],
    ]);
  }

  read(address: number): number | undefined {
    if (address >>> 24 === AddressArray.OPERAND) return this.cpu.memory.cache.readAddressArray(address);
    if (address >>> 24 === AddressArray.INSTRUCTION) return 0; // the instruction cache is always empty
    return this.registers.get(address)?.get();
  }

  write(address: number, _width: Width, value: number): boolean {
    if (address >>> 24 === AddressArray.OPERAND) this.cpu.memory.cache.writeAddressArray(address, value);
    else this.registers.get(address)?.set(value);
    return this.read(address) !== undefined;
  }
}
