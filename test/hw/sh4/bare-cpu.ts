import { type Cpu, type CpuOptions, createCpu } from '../../../hw/sh4/cpu.js';
import { opcodeOf } from './random-code.js';

export const CODE = 0x8c010000 | 0;
export const VECTORS = 0x8c00f000 | 0;
export const DATA = 0x8c020000 | 0;

/** An opcode, or a syntax from the instruction tables with its operands. */
export type Line = number | string | [syntax: string, operands: Record<string, number>];

export function poke(cpu: Cpu, address: number, lines: Line[]) {
  lines.forEach((line, index) => {
    const opcode = typeof line === 'number' ? line : typeof line === 'string' ? opcodeOf(line) : opcodeOf(...line);
    cpu.memory.write16(address + 2 * index, opcode);
  });
}

/** A CPU with no board, about to execute these lines. */
export function bareCpu(lines: Line[], options: CpuOptions = {}) {
  const cpu = createCpu(options);
  poke(cpu, CODE, lines);
  cpu.pc = CODE;
  return cpu;
}

/** The lines, and a branch back to the first. */
export const forever = (...lines: Line[]): Line[] => [...lines, ['bra label', { d: -lines.length - 2 }], 'nop'];

export const ENGINES = [
  ['interpreted', false],
  ['translated', 'eagerly'],
] as const;
