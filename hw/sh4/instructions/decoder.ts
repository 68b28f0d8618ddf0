import { ARITHMETIC } from './arithmetic.js';
import { CONTROL } from './control.js';
import type { Handler, Instruction } from './instruction.js';
import { LOGIC } from './logic.js';
import { TRANSFER } from './transfer.js';
import { hex, Stop } from '../stop.js';

export const INSTRUCTIONS: readonly Instruction[] = [...TRANSFER, ...ARITHMETIC, ...LOGIC, ...CONTROL];

const OPCODES = 0x10000;
const FIRST_FPU_OPCODE = 0xf000;
/** The manual reserves these inside the FPU's range; `.word 0xfffd` is the usual way to trap on purpose. */
const UNDEFINED_AMONG_FPU = [0xfffd, 0xffff];

/** A handler for every opcode. */
interface Decoder {
  anywhere: Handler[];
  inDelaySlot: Handler[];
}

let built: Decoder | undefined;

/** Built on first use, so that importing the hardware costs nothing to those who run no SH-4 code. */
export function decoder(): Decoder {
  return (built ??= build());
}

export function opcodesOf(pattern: string): number[] {
  const fixed = parseInt(pattern.replace(/[a-z]/g, '0'), 2);
  const operands = parseInt(pattern.replace(/1/g, '0').replace(/[a-z]/g, '1'), 2);
  const opcodes = [fixed];
  for (let bits = operands; bits !== 0; bits = (bits - 1) & operands) opcodes.push(fixed | bits);
  return opcodes;
}

function build(): Decoder {
  const anywhere = Array.from({ length: OPCODES }, () => unknownOpcode);
  const inDelaySlot = anywhere.slice();
  for (const [pattern, syntax, run, { privileged, notInDelaySlot } = {}] of INSTRUCTIONS) {
    const inUserMode = illegal(`${syntax} is privileged, and SR.MD is clear`);
    const handler: Handler = privileged
      ? (cpu, ...operands) => (cpu.privileged ? run : inUserMode)(cpu, ...operands)
      : run;
    const slotHandler = notInDelaySlot ? illegal(`${syntax} may not stand in a delay slot`) : handler;
    for (const opcode of opcodesOf(pattern)) {
      anywhere[opcode] = handler;
      inDelaySlot[opcode] = slotHandler;
    }
  }
  return { anywhere, inDelaySlot };
}

function illegal(reason: string): Handler {
  return (_cpu, _n, _m, opcode) => {
    throw new Stop('illegal-instruction', `illegal instruction ${hex(opcode, 4)}: ${reason}`);
  };
}

const unknownOpcode: Handler = (cpu, n, m, opcode) => {
  if (opcode < FIRST_FPU_OPCODE || UNDEFINED_AMONG_FPU.includes(opcode)) {
    return illegal('the SH-4 has no such opcode')(cpu, n, m, opcode);
  }
  const advice = 'the rig has no FPU; build with -m4-nofpu and use integers only';
  throw new Stop('floating-point', `floating-point instruction ${hex(opcode, 4)}: ${advice}`);
};
