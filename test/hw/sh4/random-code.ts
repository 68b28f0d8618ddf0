import { INSTRUCTIONS } from '../../../hw/sh4/instructions/decoder.js';
import type { Instruction } from '../../../hw/sh4/instructions/instruction.js';
import type { Dice } from '../../support/dice.js';

/** Random instructions address memory through these, and change them only by stepping. */
export const POINTERS = [10, 11, 12];
const DATA_REGISTERS = 10;

export const instructionsWhere = (wanted: (syntax: string, restrictions: Instruction[3] & object) => unknown) =>
  INSTRUCTIONS.filter(([, syntax, , restrictions = {}]) => wanted(syntax, restrictions));

export function encode(pattern: string, operands: Record<string, number>) {
  const fill = (field: string) =>
    (operands[field[0]] & (2 ** field.length - 1)).toString(2).padStart(field.length, '0');
  return parseInt(pattern.replace(/([a-z])\1*/g, fill), 2);
}

export const opcodeOf = (syntax: string, operands: Record<string, number> = {}) =>
  encode(INSTRUCTIONS.find((instruction) => instruction[1] === syntax)![0], operands);

/** `floatMask` can keep float registers even. */
export function randomOperands(roll: Dice, syntax: string, floatMask = 15) {
  const register = (name: string) => {
    if (new RegExp(`@[-(]?(R0,|disp,)?R${name}`).test(syntax)) return roll.pick(POINTERS);
    if (syntax.includes(`FR${name}`)) return roll(16) & floatMask;
    return new RegExp(`\\bR${name}\\b`).test(syntax) ? roll(DATA_REGISTERS) : roll(16);
  };
  return { n: register('n'), m: register('m'), i: roll(256), d: roll(256) };
}

const EDGES = [0, 1, -1, 2, 31, 32, -32, 0x7f, 0x80, 0xff, 0x8000, 0xffff, 0x7fffffff, -0x80000000, 0x1000001];
export const randomWord = (roll: Dice) => (roll(3) ? roll(2 ** 32) >> roll.pick([0, 0, 8, 24]) : roll.pick(EDGES));

/** The bits of a single, or the two words of a double. One in `calm` is at an end of the range, or no number. */
export function randomFloat(roll: Dice, isDouble: boolean, calm: number) {
  const [fractionBits, top] = isDouble ? [20, 2047] : [23, 255];
  const bias = top >> 1;
  const far = [0, 0, 1, 2, bias >> 1, bias + (bias >> 1), top - 2, top - 1, top, roll(top), bias + 31];
  const exponent = roll(calm) ? bias + roll.pick([0, 0, 1, -1, roll(64) - 32]) : roll.pick(far);
  // Few bits make exact results and ties; all bits make carries.
  const [high, low] = roll.pick([
    [0, 0],
    [-1, -1],
    [roll(8) << (fractionBits - 3), 0],
    [0, 1],
    [1, 0],
    ...Array(4).fill([roll(2 ** 32), roll(2 ** 32)]),
  ]);
  const word = (roll(2) << 31) | (exponent << fractionBits) | (high & (2 ** fractionBits - 1));
  return isDouble ? [word, low | 0] : [word];
}

export const randomFloats = (roll: Dice, isDouble: boolean, calm: number) =>
  Array.from({ length: isDouble ? 16 : 32 }, () => randomFloat(roll, isDouble, calm)).flat();
