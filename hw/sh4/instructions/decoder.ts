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
  instruction: Instruction;
  anywhere: Handler;
  inDelaySlot: Handler;
}

/** For each mask of fixed bits, the rows that have it, by the value of those bits. */
let rows: Map<number, Map<number, Row>> | undefined;
let built: Decoder | undefined;

/** Each opcode is decoded when it is first executed, so that a short program pays only for what it uses. */
export function decoder(): Decoder {
  return (built ??= { anywhere: lazyHandlers('anywhere'), inDelaySlot: lazyHandlers('inDelaySlot') });
}

export function instructionOf(opcode: number): Instruction | undefined {
  return rowOf(opcode)?.instruction;
}

function lazyHandlers(place: keyof Decoder): Handler[] {
  const handlers = new Array<Handler>(OPCODES).fill((cpu, n, m, opcode) => {
    handlers[opcode] = rowOf(opcode)?.[place] ?? illegal('the SH-4 has no such opcode');
    handlers[opcode](cpu, n, m, opcode);
  });
  return handlers;
}

function rowOf(opcode: number): Row | undefined {
  for (const [mask, byBits] of (rows ??= indexRows())) {
    const row = byBits.get(opcode & mask);
    if (row) return row;
  }
  return undefined;
}

function indexRows(): Map<number, Map<number, Row>> {
  const index = new Map<number, Map<number, Row>>();
  for (const instruction of INSTRUCTIONS) {
    const [pattern, syntax, , restrictions] = instruction;
    const mask = parseInt(pattern.replace(/0/g, '1').replace(/[a-z]/g, '0'), 2);
    const fixedBits = parseInt(pattern.replace(/[a-z]/g, '0'), 2);
    const anywhere = guarded(instruction);
    const inDelaySlot = restrictions?.notInDelaySlot ? illegal(`${syntax} may not stand in a delay slot`) : anywhere;
    if (!index.has(mask)) index.set(mask, new Map());
    index.get(mask)!.set(fixedBits, { instruction, anywhere, inDelaySlot });
  }
  return index;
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
