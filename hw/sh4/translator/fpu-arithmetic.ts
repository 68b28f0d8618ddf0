/**
 * Code that computes with ordinary numbers. Such an operation can raise only "inexact", which its rounding error tells,
 * as in the interpreter. Anything else is declined, as is all arithmetic while "inexact" would trap.
 */
import { Condition, SAFE, SMALLEST_DOUBLE, SMALLEST_SINGLE, SPLITTER } from '../instructions/rounding.js';
import { At, floatAt } from '../state/layout.js';
import { Fpscr } from '../state/registers.js';
import type { Emitter } from './emitter.js';
import { type Code, either, f32, f64, i32, i64, type Local, Type } from './wasm.js';

const { add, sub, mul, div, constant } = f64;
const { and, or } = i32;

export const ZERO = constant(0);
const INEXACT = (Condition.INEXACT << Fpscr.CAUSE_SHIFT) | (Condition.INEXACT << Fpscr.FLAG_SHIFT);
export const TRAPS_INEXACT = Condition.INEXACT << Fpscr.ENABLE_SHIFT;
export const ARITHMETIC_MODE = Fpscr.PR | Fpscr.TO_ZERO | TRAPS_INEXACT;
const FRACTION_BITS = 52;
/** Of a finite single, biased. */
const LARGEST_EXPONENT = 254;
/** The scratch doubles. Those from OPERANDS on hold the operands. */
export const Scratch = { RESULT: 0, ERROR: 1, FIRST: 2, SECOND: 3, OPERANDS: 4 };

const roundsToZero = (e: Emitter): boolean => (e.seenFpuMode & Fpscr.TO_ZERO) !== 0;
export const isDouble = (e: Emitter): boolean => (e.seenFpuMode & Fpscr.PR) !== 0;
export const pairAt = (n: number): number => At.floats + 4 * (n & ~1);
export const bitsOf = (n: number): Code => i32.load(0, floatAt(n));
export const setBits = (n: number, bits: Code): Code => i32.store(0, bits, floatAt(n));
export const single = (n: number): Code => f64.promote(f32.load(0, floatAt(n)));
export const double = (n: number): Code => f64.load(0, pairAt(n));

// Without their signs, doubles are ordered as their bits are, with NaN last. Integers compare in fewer instructions.
const sizeOf = (value: Code): Code => i64.shl(i64.bitsOf(value), i64.extendU(1));
const rankOf = (value: Code): Code => i64.sub(sizeOf(value), i64.extendU(1));
/** Zero and NaN pass. */
const isAtLeast = (value: Code, smallest: number): Code => i64.geU(rankOf(value), rankOf(constant(smallest)));
const isBetween = (value: Code, smallest: number, limit: number): Code =>
  and(isAtLeast(value, smallest), i64.ltU(sizeOf(value), sizeOf(constant(limit))));
export const isNormalDouble = (value: Code): Code => isAtLeast(value, SMALLEST_DOUBLE);
const isSafeDouble = (value: Code): Code => isBetween(value, 1 / SAFE, SAFE);
export const fitsSingle = (value: Code): Code => isBetween(value, 2 * SMALLEST_SINGLE, 2 ** 127);
export const declineUnless = (e: Emitter, ...conditions: Code[]): Code =>
  conditions.map((one) => e.declineIf(i32.eqz(one)));

/** As `isAtLeast`, on a single's bits. */
const hasExponent = (bits: Code, least: number): Code => i32.geU(i32.sub(i32.shl(bits, 1), 1), (least << 24) - 1);

export function setCauses(e: Emitter, isInexact: Code): Code {
  return e.set('fpStatus', or(and(e.get('fpStatus'), ~Fpscr.CAUSES), i32.mul(isInexact, INEXACT)));
}

/** Checks the mode, loads the operands and checks each; then `use` has them. */
export function withOperands(
  e: Emitter,
  values: Code[],
  check: ((value: Code) => Code) | undefined,
  use: (...operands: Code[]) => Code,
): Code {
  const locals = values.map((_, index) => e.double(Scratch.OPERANDS + index));
  return [
    e.assumeFpuMode(ARITHMETIC_MODE),
    locals.map((local, index) => local.set(values[index])),
    check ? declineUnless(e, ...locals.map(({ get }) => check(get))) : [],
    use(...locals.map(({ get }) => get)),
  ];
}

const refuseDenormals = (e: Emitter, registers: number[]): Code =>
  declineUnless(e, ...[...new Set(registers)].map((n) => hasExponent(bitsOf(n), 1)));

export const withSingles = (e: Emitter, registers: number[], use: (...operands: Code[]) => Code): Code => [
  refuseDenormals(e, registers),
  withOperands(e, registers.map(single), undefined, use),
];

/** 1 where rounding to nearest went away from zero, and FPSCR says to round towards it. */
function overshoot(e: Emitter, value: Code, error: Code): Code {
  return roundsToZero(e) ? f64.lt(mul(error, f64.copySign(constant(1), value)), ZERO) : 0;
}

/** The bits of the single for a result that fits one. `error` is what the double lacks, or has its sign. */
export function roundSingle(e: Emitter, result: Code, error: Code | undefined): Code {
  const total = e.double(Scratch.ERROR);
  const lost = sub(result, f64.promote(f32.demote(result)));
  return [
    total.set(error === undefined ? lost : add(lost, error)),
    setCauses(e, f64.ne(total.get, ZERO)),
    i32.sub(i32.bitsOf(f32.demote(result)), overshoot(e, result, total.get)),
  ];
}

export function toSingle(e: Emitter, value: Code, errorOf?: (result: Code) => Code): Code {
  const result = e.double(Scratch.RESULT);
  return [
    result.set(value),
    declineUnless(e, fitsSingle(result.get)),
    roundSingle(e, result.get, errorOf?.(result.get)),
  ];
}

function storeDouble(e: Emitter, n: number, operation: Operation, a: Code, b: Code): Code {
  const [result, error] = [e.double(Scratch.RESULT), e.double(Scratch.ERROR)];
  const computed = result.set(operation.value(a, b));
  if (!roundsToZero(e)) {
    return [computed, setCauses(e, operation.isInexact(e, a, b, result.get)), f64.store(0, result.get, pairAt(n))];
  }
  return [
    computed,
    error.set(operation.error(e, a, b, result.get)),
    setCauses(e, f64.ne(error.get, ZERO)),
    i64.store(0, i64.sub(i64.bitsOf(result.get), i64.extendU(overshoot(e, result.get, error.get))), pairAt(n)),
  ];
}

/** Knuth's two-sum. */
export function sumError(a: Code, b: Code, sum: Code): Code {
  return add(sub(a, sub(sum, sub(sum, a))), sub(b, sub(sum, a)));
}

function productError(e: Emitter, a: Code, b: Code): Code {
  const split = (high: Local, value: Code): Code =>
    high.set(sub(high.tee(mul(value, constant(SPLITTER))), sub(high.get, value)));
  const [aHigh, bHigh] = [e.double(Scratch.FIRST), e.double(Scratch.SECOND)];
  const [aLow, bLow] = [sub(a, aHigh.get), sub(b, bHigh.get)];
  const terms = [
    sub(mul(aHigh.get, bHigh.get), mul(a, b)),
    mul(aHigh.get, bLow),
    mul(aLow, bHigh.get),
    mul(aLow, bLow),
  ];
  return [split(aHigh, a), split(bHigh, b), terms.reduce(add)];
}

/** What `a` exceeds the product by. */
const remainder = (e: Emitter, a: Code, x: Code, y: Code): Code => sub(sub(a, mul(x, y)), productError(e, x, y));

/** Taking the larger term from a rounded sum is exact, so it leaves the other unless something was lost. */
function sumIsInexact({ sub, ne }: typeof f32 | typeof f64, a: Code, b: Code, sum: Code): Code {
  return or(ne(sub(sum, a), b), ne(sub(sum, b), a));
}

/** Most factors have too many digits between them for an exact product, which is cheaper to see than the error. */
function unlessTooLong(x: Code, y: Code, error: Code): Code {
  const zerosOf = (value: Code): Code => i32.wrap(i64.trailingZeros(i64.bitsOf(value)));
  return either(i32.ltU(i32.add(zerosOf(x), zerosOf(y)), FRACTION_BITS), 1, f64.ne(error, ZERO), Type.I32);
}

type Rounding = (e: Emitter, a: Code, b: Code, result: Code) => Code;

export interface Operation {
  value: (a: Code, b: Code) => Code;
  error: Rounding;
  /** For doubles that round to nearest, where the error's sign is of no use. */
  isInexact: Rounding;
  /** A product of singles is exact as a double, and their quotient or root is a single only if it is exact. */
  singlesNeedError?: boolean;
  allows?: (a: Code, b: Code) => Code;
}

export function arithmetic(e: Emitter, registers: number[], operation: Operation): Code {
  const { value, error, singlesNeedError, allows } = operation;
  const [n] = registers;
  if (isDouble(e)) {
    return withOperands(e, registers.map(double), isSafeDouble, (a, b) => [
      allows ? declineUnless(e, allows(a, b)) : [],
      storeDouble(e, n, operation, a, b),
    ]);
  }
  return withSingles(e, registers, (a, b) =>
    setBits(n, toSingle(e, value(a, b), singlesNeedError ? (result) => error(e, a, b, result) : undefined)),
  );
}

/** Singles that round to nearest need no double: their sum cannot underflow to zero. */
export function sum(e: Emitter, n: number, m: number, subtracts: boolean): Code {
  if (isDouble(e) || roundsToZero(e)) return arithmetic(e, [n, m], subtracts ? DIFFERENCE : SUM);
  const [a, b, result] = [0, 1, 2].map((index) => e.single(index));
  const term = f32.load(0, floatAt(m));
  const bits = i32.bitsOf(result.get);
  return [
    e.assumeFpuMode(ARITHMETIC_MODE),
    refuseDenormals(e, [n, m]),
    result.set(f32.add(a.tee(f32.load(0, floatAt(n))), b.tee(subtracts ? f32.neg(term) : term))),
    declineUnless(e, hasExponent(bits, 2), i32.ltU(i32.shl(bits, 1), LARGEST_EXPONENT << 24)),
    setCauses(e, sumIsInexact(f32, a.get, b.get, result.get)),
    f32.store(0, result.get, floatAt(n)),
  ];
}

const SUM: Operation = {
  value: add,
  error: (_, a, b, sum) => sumError(a, b, sum),
  isInexact: (_, a, b, sum) => sumIsInexact(f64, a, b, sum),
  singlesNeedError: true,
};
const DIFFERENCE: Operation = {
  value: sub,
  error: (_, a, b, sum) => sumError(a, f64.neg(b), sum),
  isInexact: (_, a, b, sum) => sumIsInexact(f64, a, f64.neg(b), sum),
  singlesNeedError: true,
};
export const PRODUCT: Operation = {
  value: mul,
  error: productError,
  isInexact: (e, a, b) => unlessTooLong(a, b, productError(e, a, b)),
};
export const QUOTIENT: Operation = {
  value: div,
  error: (e, a, b, quotient) => mul(remainder(e, a, quotient, b), b),
  isInexact: (e, a, b, quotient) => unlessTooLong(quotient, b, remainder(e, a, quotient, b)),
  allows: (_, b) => f64.ne(b, ZERO),
};
export const ROOT: Operation = {
  value: f64.sqrt,
  error: (e, a, _, root) => remainder(e, a, root, root),
  isInexact: (e, a, _, root) => unlessTooLong(root, root, remainder(e, a, root, root)),
  allows: (a) => f64.ge(a, ZERO),
};
