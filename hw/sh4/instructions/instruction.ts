import type { Registers } from '../state/registers.js';

export type LineOperation = 'invalidate' | 'purge' | 'writeBack';

/** Memory as instructions see it. Reads are sign-extended. */
export interface DataPort {
  read8(address: number): number;
  read16(address: number): number;
  read32(address: number): number;
  write8(address: number, value: number): void;
  write16(address: number, value: number): void;
  write32(address: number, value: number): void;
  /** Faults unless the address may be used for so many bytes. */
  checkAddress(address: number, bytes: number, isWrite: boolean): void;
  maintainLine(address: number, operation: LineOperation): void;
  prefetch(address: number): void;
}

/** The CPU as instructions see it. One that faults must not have changed a register. */
export interface Core extends Registers {
  readonly memory: DataPort;
  readonly pc: number;
  readonly nextPc: number;
  readonly hasExceptionHandler: boolean;
  sr: number;
  sleeping: boolean;
  pause(): void;
  branch(target: number): void;
  delayedBranch(target: number): void;
  returnFromException(): void;
  trap(code: number): void;
  refuseOpcode(opcode: number, reason: string): never;
  /** Called before each FPU instruction; faults while SR.FD is set. */
  useFpu(opcode: number): void;
  raiseFpuException(what: string): never;
}

/** `n` is bits 11:8 of the opcode and `m` bits 7:4, whatever the manual calls them in that instruction. */
export type Handler = (cpu: Core, n: number, m: number, opcode: number) => void;

export interface Restrictions {
  privileged?: boolean;
  fpu?: boolean;
  notInDelaySlot?: boolean;
  /** It has a delay slot. */
  delayed?: boolean;
}

/** In the pattern, digits are fixed bits and letters are operands. */
export type Instruction = readonly [pattern: string, syntax: string, run: Handler, restrictions?: Restrictions];
