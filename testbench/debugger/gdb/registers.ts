// The registers of the SH-4, numbered as GDB numbers them.
import type { Dreamcast } from '../../../hw/console/dreamcast.js';
import type { Registers } from '../../../hw/console/result.js';
import type { Cpu } from '../../../hw/sh4/cpu.js';
import { Sr } from '../../../hw/sh4/state/registers.js';
import type { KosKernel, KosThread } from '../kos/kernel.js';
import { readUnsigned } from '../program/guest-memory.js';
import { BANKED_REGISTERS } from '../stack/code-state.js';

type Register =
  { name: Exclude<keyof Registers, 'r'>; index?: undefined } | { name: 'r' | 'fr' | 'bank0' | 'bank1'; index: number };

const series = (name: 'r' | 'fr' | 'bank0' | 'bank1', length: number): Register[] =>
  Array.from({ length }, (_, index) => ({ name, index }));

export const REGISTERS: readonly Register[] = [
  ...series('r', 16),
  ...(['pc', 'pr', 'gbr', 'vbr', 'mach', 'macl', 'sr', 'fpul', 'fpscr'] as const).map((name) => ({ name })),
  ...series('fr', 16),
  { name: 'ssr' },
  { name: 'spc' },
  ...series('bank0', BANKED_REGISTERS),
  ...series('bank1', BANKED_REGISTERS),
];

export interface RegisterFile {
  /** Undefined where the value is not kept. */
  read(register: Register): number | undefined;
  write(register: Register, value: number): boolean;
}

const activeBank = (sr: number): string => (sr & Sr.MD && sr & Sr.RB ? 'bank1' : 'bank0');

/** The CPU's own registers. */
export function liveRegisters(cpu: Cpu): RegisterFile {
  const arrayOf = (name: string): Int32Array => (name === 'r' || name === activeBank(cpu.sr) ? cpu.r : cpu.otherBank);
  return {
    read({ name, index }) {
      if (index === undefined) return cpu[name];
      return name === 'fr' ? cpu.getFloatBits(index) : arrayOf(name)[index];
    },
    write({ name, index }, value) {
      if (index === undefined) cpu[name] = value | 0;
      else if (name === 'fr') cpu.setFloatBits(index, value);
      else arrayOf(name)[index] = value;
      if (name === 'pc') cpu.sleeping = false;
      return true;
    },
  };
}

/** The registers as a failure found them. The CPU has gone on into the handler, so they cannot be changed. */
export function pastRegisters(cpu: Cpu, past: Registers): RegisterFile {
  return {
    read(register) {
      const { name, index } = register;
      if (index === undefined) return past[name];
      return name === 'r' || name === activeBank(past.sr) ? past.r[index] : liveRegisters(cpu).read(register);
    },
    write: () => false,
  };
}

/** Those that KOS keeps for a thread that is not running. */
export function savedRegisters(machine: Dreamcast, kernel: KosKernel, thread: KosThread): RegisterFile {
  const addressOf = ({ name, index }: Register): number | undefined => {
    if (name === 'ssr' || name === 'spc' || name === 'bank0' || name === 'bank1') return undefined;
    // A call of the scheduler saves only what a call must preserve.
    const isStale = name === 'r' && index < BANKED_REGISTERS && kernel.savedContext(machine, thread)?.isInCall;
    return isStale ? undefined : kernel.savedAt(thread, name, index);
  };
  return {
    read: (register) => readUnsigned(machine, addressOf(register)),
    write(register, value) {
      const address = addressOf(register);
      return address !== undefined && machine.writeMemory(address, new Uint8Array(Uint32Array.of(value).buffer));
    },
  };
}
