import { ARITHMETIC } from './arithmetic.js';
import { CONTROL } from './control.js';
import { FLOATING_POINT } from './floating-point.js';
import type { Handler, Instruction } from './instruction.js';
import { LOGIC } from './logic.js';
import { TRANSFER } from './transfer.js';

export const INSTRUCTIONS: readonly Instruction[] = [
  ...TRANSFER,
  ...ARITHMETIC,
  ...LOGIC,
  ...CONTROL,
  ...FLOATING_POINT,
];
const OPCODES = 0x10000;

/** A handler for every opcode. */
interface Decoder {
  anywhere: Handler[];
  inDelaySlot: Handler[];
}

interface Row {
  /** The bits that the pattern fixes, and their values. */
  mask: number;
  bits: number;
  instruction: Instruction;
}

/** By the opcode's top four bits, which every pattern fixes. */
const groups: Row[][] = [];
let built: Decoder | undefined;

/** Each opcode is decoded when it is first executed, so that a short program pays only for what it uses. */
export function decoder(): Decoder {
  return (built ??= { anywhere: lazyHandlers(false), inDelaySlot: lazyHandlers(true) });
}

export function instructionOf(opcode: number): Instruction | undefined {
  return (groups[opcode >> 12] ??= rowsOf(opcode >> 12)).find(({ mask, bits }) => (opcode & mask) === bits)
    ?.instruction;
}

function rowsOf(group: number): Row[] {
  const start = group.toString(2).padStart(4, '0');
  return INSTRUCTIONS.filter((instruction) => instruction[0].startsWith(start)).map((instruction) => ({
    mask: parseInt(instruction[0].replace(/0/g, '1').replace(/[a-z]/g, '0'), 2),
    bits: parseInt(instruction[0].replace(/[a-z]/g, '0'), 2),
    instruction,
  }));
}

function lazyHandlers(inDelaySlot: boolean): Handler[] {
  const handlers = new Array<Handler>(OPCODES).fill((cpu, n, m, opcode) => {
    handlers[opcode] = handlerOf(instructionOf(opcode), inDelaySlot);
    handlers[opcode](cpu, n, m, opcode);
  });
  return handlers;
}

function handlerOf(instruction: Instruction | undefined, inDelaySlot: boolean): Handler {
  if (!instruction) return illegal('the SH-4 has no such opcode');
  if (inDelaySlot && instruction[3]?.notInDelaySlot) return illegal(`${instruction[1]} may not stand in a delay slot`);
  return guarded(instruction);
}

function guarded([, syntax, run, { privileged, fpu } = {}]: Instruction): Handler {
  if (!privileged && !fpu) return run;
  return (cpu, n, m, opcode) => {
    if (fpu) cpu.useFpu(opcode);
    else if (!cpu.privileged) cpu.refuseOpcode(opcode, `${syntax} is privileged, and SR.MD is clear`);
    run(cpu, n, m, opcode);
  };
}

function illegal(reason: string): Handler {
  return (cpu, _n, _m, opcode) => cpu.refuseOpcode(opcode, reason);
}
