import { Fpscr } from '../state/registers.js';
import type { Core, Handler, Instruction } from './instruction.js';
import { Condition, Rounding, SMALLEST_DOUBLE, SMALLEST_SINGLE } from './rounding.js';

export const SIGN = 1 << 31;
export const ONE = 0x3f800000;
const QuietNan = { SINGLE: 0x7fbfffff, DOUBLE_HIGH: 0x7ff7ffff, DOUBLE_LOW: -1 };
const SignallingBit = { SINGLE: 1 << 22, DOUBLE_HIGH: 1 << 19 };
export const XF = 16;
export const TURN = 0x10000;
const CONDITION_NAMES = ['an inexact result', 'underflow', 'overflow', 'division by zero', 'an invalid operation'];
const DENORMAL_OPERAND = 'a denormal operand while FPSCR.DN is clear';

const math = new Rounding();
const fpulBits = new Int32Array(1);
const fpulSingle = new Float32Array(fpulBits.buffer);

/** Starts an instruction in the precision that FPSCR.PR selects, and returns whether that is double. */
function begin(cpu: Core): boolean {
  const isDouble = (cpu.fpStatus & Fpscr.PR) !== 0;
  math.begin(cpu.fpStatus, isDouble);
  return isDouble;
}

function single(cpu: Core, n: number): number {
  return math.operand(cpu.singles[n ^ 1], SMALLEST_SINGLE, cpu.floatBits[n ^ 1] & SignallingBit.SINGLE);
}

function double(cpu: Core, n: number): number {
  return math.operand(cpu.doubles[n >> 1], SMALLEST_DOUBLE, cpu.floatBits[n | 1] & SignallingBit.DOUBLE_HIGH);
}

const operand = (cpu: Core, n: number, isDouble: boolean): number => (isDouble ? double(cpu, n) : single(cpu, n));

/** Records the conditions in FPSCR, and takes the exception if one is enabled, before any result is stored. */
function finish(cpu: Core, conditions = math.conditions): void {
  // With no handler to take the error, the result is the one that an operating system's handler would supply.
  const causes =
    conditions & Condition.ERROR && cpu.hasExceptionHandler ? Condition.ERROR : conditions & ~Condition.ERROR;
  const flags = (causes & ~Condition.ERROR) << Fpscr.FLAG_SHIFT;
  cpu.fpStatus = (cpu.fpStatus & ~Fpscr.CAUSES) | (causes << Fpscr.CAUSE_SHIFT) | flags;
  const trapped = causes & ((cpu.fpStatus >> Fpscr.ENABLE_SHIFT) | Condition.ERROR);
  if (trapped) cpu.raiseFpuException(CONDITION_NAMES[31 - Math.clz32(trapped)] ?? DENORMAL_OPERAND);
}

function store(cpu: Core, n: number, isDouble: boolean, value: number): void {
  if (!Number.isNaN(value)) {
    if (isDouble) cpu.doubles[n >> 1] = value;
    else cpu.singles[n ^ 1] = value;
  } else if (isDouble) {
    cpu.floatBits.set([QuietNan.DOUBLE_LOW, QuietNan.DOUBLE_HIGH], n & ~1);
  } else {
    cpu.floatBits[n ^ 1] = QuietNan.SINGLE;
  }
}

function deliver(cpu: Core, n: number, isDouble: boolean, value: number): void {
  finish(cpu);
  store(cpu, n, isDouble, value);
}

const binary =
  (operation: (a: number, b: number) => number): Handler =>
  (cpu, n, m) => {
    const isDouble = begin(cpu);
    deliver(cpu, n, isDouble, operation(operand(cpu, n, isDouble), operand(cpu, m, isDouble)));
  };

function squareRoot(cpu: Core, n: number): void {
  const isDouble = begin(cpu);
  deliver(cpu, n, isDouble, math.squareRoot(operand(cpu, n, isDouble)));
}

function compare(cpu: Core, n: number, m: number, isGreater: boolean): void {
  const isDouble = begin(cpu);
  const a = operand(cpu, n, isDouble);
  const b = operand(cpu, m, isDouble);
  const unordered = isGreater && (Number.isNaN(a) || Number.isNaN(b));
  finish(cpu, unordered ? Condition.INVALID : math.conditions & Condition.INVALID);
  cpu.t = (isGreater ? a > b : a === b) ? 1 : 0;
}

function fromInteger(cpu: Core, n: number): void {
  const isDouble = begin(cpu);
  deliver(cpu, n, isDouble, math.convert(cpu.fpul));
}

function truncate(cpu: Core, n: number): void {
  const whole = Math.trunc(operand(cpu, n, begin(cpu)));
  const fits = whole >= SIGN && whole <= ~SIGN;
  finish(cpu, fits ? 0 : Condition.INVALID);
  cpu.fpul = fits ? whole : whole > 0 ? ~SIGN : SIGN;
}

function widen(cpu: Core, n: number): void {
  math.begin(cpu.fpStatus, true);
  fpulBits[0] = cpu.fpul;
  deliver(cpu, n, true, math.operand(fpulSingle[0], SMALLEST_SINGLE, cpu.fpul & SignallingBit.SINGLE));
}

function narrow(cpu: Core, n: number): void {
  math.begin(cpu.fpStatus, false);
  const value = (fpulSingle[0] = math.convert(double(cpu, n)));
  finish(cpu);
  cpu.fpul = Number.isNaN(value) ? QuietNan.SINGLE : fpulBits[0];
}

/** The product of two singles is exact as a double, so only the sum is rounded. */
function multiplyAdd(cpu: Core, n: number, m: number): void {
  math.begin(cpu.fpStatus, false);
  deliver(cpu, n, false, math.add(single(cpu, 0) * single(cpu, m), single(cpu, n)));
}

/** The chip approximates these sums, and always calls them inexact. They take denormals without an error. */
function dotProduct(cpu: Core, first: number, stride: number, vector: number): number {
  let sum = -0;
  for (let index = 0; index < 4; index++) sum += single(cpu, first + index * stride) * single(cpu, vector + index);
  const value = math.convert(sum);
  math.conditions = (math.conditions & ~Condition.ERROR) | Condition.INEXACT;
  return value;
}

function innerProduct(cpu: Core, vectors: number): void {
  math.begin(cpu.fpStatus, false);
  deliver(cpu, (vectors & 12) + 3, false, dotProduct(cpu, (vectors & 3) * 4, 1, vectors & 12));
}

function transform(cpu: Core, vectors: number): void {
  math.begin(cpu.fpStatus, false);
  const rows = [0, 1, 2, 3].map((row) => dotProduct(cpu, XF + row, 4, vectors & 12));
  finish(cpu);
  rows.forEach((value, row) => store(cpu, (vectors & 12) + row, false, value));
}

function reciprocalRoot(cpu: Core, n: number): void {
  math.begin(cpu.fpStatus, false);
  const value = math.divide(1, math.squareRoot(single(cpu, n)));
  if (value > 0 && value < Infinity) math.conditions |= Condition.INEXACT;
  deliver(cpu, n, false, value);
}

/** A turn is 65,536 steps. Folding it into one quadrant makes the four axes exact. */
export function sine(angle: number): number {
  const inHalf = angle & (TURN / 2 - 1);
  const size = Math.sin((2 * Math.PI * Math.min(inHalf, TURN / 2 - inHalf)) / TURN);
  return angle & (TURN / 2) ? 0 - size : size;
}

function sineAndCosine(cpu: Core, n: number): void {
  finish(cpu, Condition.INEXACT);
  store(cpu, n, false, sine(cpu.fpul));
  store(cpu, n + 1, false, sine(cpu.fpul + TURN / 4));
}

/** With FPSCR.SZ set, a move takes a pair, and an odd number names a pair of the other bank. */
export const pairOf = (n: number): number => (n & 14) | ((n & 1) * XF);
const moveBytes = (cpu: Core): number => (cpu.fpStatus & Fpscr.SZ ? 8 : 4);

function move(cpu: Core, n: number, m: number): void {
  if (moveBytes(cpu) === 4) cpu.setFloatBits(n, cpu.getFloatBits(m));
  else cpu.floatBits.copyWithin(pairOf(n), pairOf(m), pairOf(m) + 2);
}

function load(cpu: Core, n: number, address: number): void {
  const { memory } = cpu;
  if (moveBytes(cpu) === 4) return cpu.setFloatBits(n, memory.read32(address));
  memory.checkAddress(address, 8, false);
  cpu.setFloatBits(pairOf(n), memory.read32(address));
  cpu.setFloatBits(pairOf(n) + 1, memory.read32(address + 4));
}

function save(cpu: Core, m: number, address: number): void {
  const { memory } = cpu;
  if (moveBytes(cpu) === 4) return memory.write32(address, cpu.getFloatBits(m));
  memory.checkAddress(address, 8, true);
  memory.write32(address, cpu.getFloatBits(pairOf(m)));
  memory.write32(address + 4, cpu.getFloatBits(pairOf(m) + 1));
}

// prettier-ignore
const ROWS: Instruction[] = [
  ['1111nnnnmmmm1100', 'fmov FRm,FRn',       move],
  ['1111nnnnmmmm1000', 'fmov @Rm,FRn',       (c, n, m) => load(c, n, c.r[m])],
  ['1111nnnnmmmm1001', 'fmov @Rm+,FRn',      (c, n, m) => { load(c, n, c.r[m]); c.r[m] += moveBytes(c); }],
  ['1111nnnnmmmm0110', 'fmov @(R0,Rm),FRn',  (c, n, m) => load(c, n, (c.r[0] + c.r[m]) | 0)],
  ['1111nnnnmmmm1010', 'fmov FRm,@Rn',       (c, n, m) => save(c, m, c.r[n])],
  ['1111nnnnmmmm1011', 'fmov FRm,@-Rn',      (c, n, m) => { save(c, m, (c.r[n] - moveBytes(c)) | 0); c.r[n] -= moveBytes(c); }],
  ['1111nnnnmmmm0111', 'fmov FRm,@(R0,Rn)',  (c, n, m) => save(c, m, (c.r[0] + c.r[n]) | 0)],
  ['1111nnnn10001101', 'fldi0 FRn',          (c, n) => c.setFloatBits(n, 0)],
  ['1111nnnn10011101', 'fldi1 FRn',          (c, n) => c.setFloatBits(n, ONE)],
  ['1111nnnn00011101', 'flds FRn,FPUL',      (c, n) => (c.fpul = c.getFloatBits(n))],
  ['1111nnnn00001101', 'fsts FPUL,FRn',      (c, n) => c.setFloatBits(n, c.fpul)],
  ['1111nnnn01001101', 'fneg FRn',           (c, n) => c.setFloatBits(n, c.getFloatBits(n) ^ SIGN)],
  ['1111nnnn01011101', 'fabs FRn',           (c, n) => c.setFloatBits(n, c.getFloatBits(n) & ~SIGN)],
  ['1111101111111101', 'frchg',              (c) => (c.fpscr ^= Fpscr.FR)],
  ['1111001111111101', 'fschg',              (c) => (c.fpscr ^= Fpscr.SZ)],

  ['1111nnnnmmmm0000', 'fadd FRm,FRn',       binary((a, b) => math.add(a, b))],
  ['1111nnnnmmmm0001', 'fsub FRm,FRn',       binary((a, b) => math.add(a, -b))],
  ['1111nnnnmmmm0010', 'fmul FRm,FRn',       binary((a, b) => math.multiply(a, b))],
  ['1111nnnnmmmm0011', 'fdiv FRm,FRn',       binary((a, b) => math.divide(a, b))],
  ['1111nnnn01101101', 'fsqrt FRn',          squareRoot],
  ['1111nnnnmmmm1110', 'fmac FR0,FRm,FRn',   multiplyAdd],
  ['1111nnnnmmmm0100', 'fcmp/eq FRm,FRn',    (c, n, m) => compare(c, n, m, false)],
  ['1111nnnnmmmm0101', 'fcmp/gt FRm,FRn',    (c, n, m) => compare(c, n, m, true)],
  ['1111nnnn00101101', 'float FPUL,FRn',     fromInteger],
  ['1111nnnn00111101', 'ftrc FRn,FPUL',      truncate],
  ['1111nnn010101101', 'fcnvsd FPUL,DRn',    widen],
  ['1111nnn010111101', 'fcnvds DRn,FPUL',    narrow],

  ['1111nnmm11101101', 'fipr FVm,FVn',       innerProduct],
  ['1111nn0111111101', 'ftrv XMTRX,FVn',     transform],
  ['1111nnnn01111101', 'fsrra FRn',          reciprocalRoot],
  ['1111nnn011111101', 'fsca FPUL,DRn',      sineAndCosine],
];

export const FLOATING_POINT = ROWS.map(([pattern, syntax, run]): Instruction => [pattern, syntax, run, { fpu: true }]);
