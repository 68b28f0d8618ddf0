import type { Cpu } from '../cpu.js';

/** `n` is bits 11:8 of the opcode and `m` bits 7:4, whatever the manual calls them in that instruction. */
export type Handler = (cpu: Cpu, n: number, m: number, opcode: number) => void;

export interface Restrictions {
  privileged?: boolean;
  notInDelaySlot?: boolean;
}

/** In the pattern, digits are fixed bits and letters are operands. */
export type Instruction = readonly [pattern: string, syntax: string, run: Handler, restrictions?: Restrictions];
