/**
 * IEEE arithmetic in both of the SH-4's rounding modes, with the conditions that it raises.
 *
 * The host only rounds to nearest and tells nothing, so each operation also finds its rounding error, exactly.
 */
import { Fpscr } from '../state/registers.js';

/** As they lie in FPSCR's cause, enable and flag fields. */
export const Condition = { INEXACT: 1, UNDERFLOW: 2, OVERFLOW: 4, DIVISION_BY_ZERO: 8, INVALID: 16, ERROR: 32 };

export const SMALLEST_SINGLE = 2 ** -126;
export const SMALLEST_DOUBLE = 2.2250738585072014e-308;
/** Multiplying by this splits a double into two halves whose products are exact. */
export const SPLITTER = 2 ** 27 + 1;
/** Within this factor of 1, no step of `productError` overflows or underflows. */
export const SAFE = 2 ** 300;

const double = new Float64Array(1);
const doubleWords = new Uint32Array(double.buffer);
const single = new Float32Array(1);
const singleWord = new Int32Array(single.buffer);

/** The next double away from zero (1) or towards it (-1). */
function step(value: number, direction: number): number {
  double[0] = value;
  const low = doubleWords[0] + direction;
  doubleWords[0] = low;
  if (low !== doubleWords[0]) doubleWords[1] += direction;
  return double[0];
}

function scale(value: number, exponent: number): number {
  if (exponent === 0) return value;
  const third = Math.trunc(exponent / 3);
  return value * 2 ** third * 2 ** third * 2 ** (exponent - 2 * third);
}

/** What to scale a number down by, so that it is safe. */
function excess(value: number): number {
  const size = Math.abs(value);
  return size < SAFE && size > 1 / SAFE ? 0 : 2 * Math.round(Math.log2(size) / 2);
}

function sumError(a: number, b: number, sum: number): number {
  return Math.abs(a) >= Math.abs(b) ? b - (sum - a) : a - (sum - b);
}

/** The exact product less the rounded one (Dekker). */
function productError(a: number, b: number): number {
  const aHigh = a * SPLITTER - (a * SPLITTER - a);
  const bHigh = b * SPLITTER - (b * SPLITTER - b);
  const aLow = a - aHigh;
  const bLow = b - bHigh;
  return aHigh * bHigh - a * b + aHigh * bLow + aLow * bHigh + aLow * bLow;
}

const isOrdinary = (value: number): boolean => value !== 0 && Number.isFinite(value);

/** One instruction's arithmetic. A NaN result stands for the FPU's one quiet NaN. */
export class Rounding {
  conditions = 0;
  private isDouble = false;
  private toZero = false;
  private flushes = false;
  private sawNan = false;

  begin(fpscr: number, isDouble: boolean): void {
    this.conditions = 0;
    this.sawNan = false;
    this.isDouble = isDouble;
    this.toZero = (fpscr & Fpscr.TO_ZERO) !== 0;
    this.flushes = (fpscr & Fpscr.DN) !== 0;
  }

  /** Every operand passes through here. The top bit of a NaN's fraction makes it a signalling one. */
  operand(value: number, smallest: number, signals: number): number {
    if (Math.abs(value) >= smallest || value === 0) return value;
    if (Number.isNaN(value)) {
      this.sawNan = true;
      if (signals) this.conditions |= Condition.INVALID;
      return value;
    }
    if (this.flushes) return value * 0;
    this.conditions |= Condition.ERROR;
    return value;
  }

  add(a: number, b: number): number {
    const sum = a + b;
    if (!Number.isFinite(a) || !Number.isFinite(b) || sum === 0) return this.exact(sum);
    if (Number.isFinite(sum)) return this.round(sum, sum, sumError(a, b, sum), 0);
    return this.round(sum, a / 2 + b / 2, sumError(a / 2, b / 2, a / 2 + b / 2), 1);
  }

  multiply(a: number, b: number): number {
    if (!isOrdinary(a) || !isOrdinary(b)) return this.exact(a * b);
    const x = scale(a, -excess(a));
    const y = scale(b, -excess(b));
    return this.round(a * b, x * y, productError(x, y), excess(a) + excess(b));
  }

  divide(a: number, b: number): number {
    if (b === 0 && isOrdinary(a)) this.conditions |= Condition.DIVISION_BY_ZERO;
    if (!isOrdinary(a) || !isOrdinary(b)) return this.exact(a / b);
    const x = scale(a, -excess(a));
    const y = scale(b, -excess(b));
    const remainder = x - (x / y) * y - productError(x / y, y);
    return this.round(a / b, x / y, y < 0 ? -remainder : remainder, excess(a) - excess(b));
  }

  squareRoot(a: number): number {
    if (!isOrdinary(a) || a < 0) return this.exact(Math.sqrt(a));
    const x = scale(a, -excess(a));
    const root = Math.sqrt(x);
    return this.round(Math.sqrt(a), root, x - root * root - productError(root, root), excess(a) / 2);
  }

  /** Rounds a double to the instruction's precision. */
  convert(a: number): number {
    return isOrdinary(a) ? this.round(a, a, 0, 0) : this.exact(a);
  }

  private exact(value: number): number {
    if (Number.isNaN(value) && !this.sawNan) this.conditions |= Condition.INVALID;
    return value;
  }

  /** The true result is `scaled` times 2 to the `exponent`, but for an error of the sign of `error`. */
  private round(nearest: number, scaled: number, error: number, exponent: number): number {
    const outwards = Math.sign(scaled < 0 ? -error : error);
    return this.isDouble ? this.toDouble(nearest, scaled, outwards, exponent) : this.toSingle(nearest, outwards);
  }

  private toDouble(nearest: number, scaled: number, outwards: number, exponent: number): number {
    const size = Math.abs(scaled);
    const missing = size - Math.abs(scale(nearest, -exponent)) || outwards;
    const truncated = outwards < 0 ? step(size, -1) : size;
    const unbounded = this.toZero ? truncated : size;
    const smallest = scale(SMALLEST_DOUBLE, -exponent);
    if (this.flushes && truncated < smallest) return this.flush(scaled);
    if (missing === 0) return nearest;
    this.noteInexact(unbounded < smallest, scale(unbounded, exponent) === Infinity);
    return this.toZero && missing < 0 ? step(nearest, -1) : nearest;
  }

  private toSingle(nearest: number, outwards: number): number {
    // An inexact double is made odd, so that rounding it a second time cannot go the wrong way.
    double[0] = nearest;
    const value = outwards === 0 || doubleWords[0] & 1 ? nearest : step(nearest, outwards);
    const size = Math.abs(value);
    if (this.flushes && size < SMALLEST_SINGLE) return this.flush(value);
    single[0] = value;
    if (single[0] === value) return value;
    const isTiny = size < SMALLEST_SINGLE && (this.toZero || Math.fround(2 * size) < 2 * SMALLEST_SINGLE);
    this.noteInexact(isTiny, this.toZero ? size >= 2 ** 128 : !Number.isFinite(single[0]));
    if (this.toZero && Math.abs(single[0]) > size) singleWord[0]--;
    return single[0];
  }

  private flush(value: number): number {
    this.noteInexact(true, false);
    return value * 0;
  }

  private noteInexact(isTiny: boolean, isHuge: boolean): void {
    this.conditions |= Condition.INEXACT | (isTiny ? Condition.UNDERFLOW : 0) | (isHuge ? Condition.OVERFLOW : 0);
  }
}
