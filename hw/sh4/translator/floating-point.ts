/** The templates of the FPU's instructions. */
import { ONE, pairOf, SIGN, TURN, XF } from '../instructions/floating-point.js';
import { At } from '../state/layout.js';
import { Fpscr } from '../state/registers.js';
import type { Emitter, Template } from './emitter.js';
import {
  arithmetic,
  ARITHMETIC_MODE,
  bitsOf,
  double,
  fitsSingle,
  isDouble,
  isNormalDouble,
  pairAt,
  PRODUCT,
  QUOTIENT,
  declineUnless,
  ROOT,
  roundSingle,
  Scratch,
  setBits,
  setCauses,
  single,
  sum,
  sumError,
  toSingle,
  TRAPS_INEXACT,
  withOperands,
  withSingles,
  ZERO,
} from './fpu-arithmetic.js';
import { SWAP_BANKS } from './runtime.js';
import { type Code, f32, f64, i32, i64 } from './wasm.js';

const { add, mul, div, abs, constant } = f64;
const { and, or } = i32;

/** The low word of a double that lies halfway between two singles. */
const Halfway = { MASK: 0x1fffffff, BITS: 0x10000000 };

const multiplyAdd: Template = (e, n, m) =>
  withSingles(e, [0, m, n], (a, b, c) => {
    const [sum, error] = [e.double(Scratch.RESULT), e.double(Scratch.FIRST)];
    const isClearOfHalfway = i32.ne(and(i32.wrap(i64.bitsOf(sum.get)), Halfway.MASK), Halfway.BITS);
    return [
      sum.set(add(mul(a, b), c)),
      error.set(sumError(mul(a, b), c, sum.get)),
      declineUnless(e, fitsSingle(sum.get), or(isClearOfHalfway, f64.eq(error.get, ZERO))),
      setBits(n, roundSingle(e, sum.get, error.get)),
    ];
  });

/** For instructions that round nothing, in either precision. */
function inspect(e: Emitter, registers: number[], use: (...operands: Code[]) => Code): Code {
  const body = (...operands: Code[]): Code => [
    declineUnless(e, ...operands.map((a) => f64.eq(a, a))),
    use(...operands),
    setCauses(e, 0),
  ];
  return isDouble(e) ? withOperands(e, registers.map(double), isNormalDouble, body) : withSingles(e, registers, body);
}

const fromInteger: Template = (e, n) => {
  const value = f64.convert(e.get('fpul'));
  return [
    e.assumeFpuMode(ARITHMETIC_MODE),
    isDouble(e) ? [f64.store(0, value, pairAt(n)), setCauses(e, 0)] : setBits(n, roundSingle(e, value, undefined)),
  ];
};

/** Each of `rows` names the registers that `vector` is multiplied by, and where the sum goes. */
function dotProducts(e: Emitter, vector: number, rows: { factors: number[]; to: number }[]): Code {
  const registers = [
    ...new Set([0, 1, 2, 3].map((index) => vector + index).concat(...rows.map(({ factors }) => factors))),
  ];
  const sums = rows.map((_, index) => e.double(Scratch.OPERANDS + registers.length + index));
  return withSingles(e, registers, (...operands) => [
    rows.map(({ factors }, row) => {
      const products = factors.map((factor, index) => mul(operands[registers.indexOf(factor)], operands[index]));
      return sums[row].set(products.reduce(add));
    }),
    declineUnless(e, ...sums.map(({ get }) => fitsSingle(get))),
    rows.map(({ to }, row) => setBits(to, roundSingle(e, sums[row].get, undefined))),
    setCauses(e, 1),
  ]);
}

const FOUR = [0, 1, 2, 3];
const innerProduct: Template = (e, n) =>
  dotProducts(e, n & 12, [{ factors: FOUR.map((index) => (n & 3) * 4 + index), to: (n & 12) + 3 }]);
const transform: Template = (e, n) =>
  dotProducts(
    e,
    n & 12,
    FOUR.map((row) => ({ factors: FOUR.map((column) => XF + row + 4 * column), to: (n & 12) + row })),
  );

const reciprocalRoot: Template = (e, n) =>
  withOperands(
    e,
    [single(n)],
    (a) => and(f64.gt(a, ZERO), fitsSingle(a)),
    (a) => [
      setBits(n, toSingle(e, div(constant(1), f64.promote(f32.fromBits(toSingle(e, f64.sqrt(a))))))),
      setCauses(e, 1),
    ],
  );

const sineOf = (angle: Code): Code => i32.load(i32.shl(and(angle, TURN - 1), 2), At.sines);

const movesPairs = (e: Emitter): boolean => (e.seenFpuMode & Fpscr.SZ) !== 0;
const moveBytes = (e: Emitter): number => (movesPairs(e) ? 8 : 4);
/** In memory the even register comes first, and in the buffer the odd one. */
const swapped = (pair: Code): Code => i64.rotl(pair, i64.extendU(32));

function load(e: Emitter, n: number, address: Code): Code {
  const guard = e.assumeFpuMode(Fpscr.SZ);
  const at = e.locate(address, moveBytes(e), false);
  return [guard, movesPairs(e) ? i64.store(0, swapped(i64.load(at)), pairAt(pairOf(n))) : setBits(n, i32.load(at))];
}

function save(e: Emitter, m: number, address: Code): Code {
  const guard = e.assumeFpuMode(Fpscr.SZ);
  const at = e.locate(address, moveBytes(e), true);
  return [guard, movesPairs(e) ? i64.store(at, swapped(i64.load(0, pairAt(pairOf(m))))) : i32.store(at, bitsOf(m))];
}

const move: Template = (e, n, m) => [
  e.assumeFpuMode(Fpscr.SZ),
  movesPairs(e) ? i64.store(0, i64.load(0, pairAt(pairOf(m))), pairAt(pairOf(n))) : setBits(n, bitsOf(m)),
];

function toggle(e: Emitter, bit: number): Code {
  e.forgetFpuMode();
  return e.set('fpStatus', i32.xor(e.get('fpStatus'), bit));
}

// prettier-ignore
export const FLOATING_POINT_TEMPLATES: Record<string, Template> = {
  'fmov FRm,FRn':       move,
  'fmov @Rm,FRn':       (e, n, m) => load(e, n, e.get(m)),
  'fmov @Rm+,FRn':      (e, n, m) => [load(e, n, e.get(m)), e.set(m, i32.add(e.get(m), moveBytes(e)))],
  'fmov @(R0,Rm),FRn':  (e, n, m) => load(e, n, i32.add(e.get(0), e.get(m))),
  'fmov FRm,@Rn':       (e, n, m) => save(e, m, e.get(n)),
  'fmov FRm,@-Rn':      (e, n, m) => [save(e, m, i32.sub(e.get(n), moveBytes(e))), e.set(n, i32.sub(e.get(n), moveBytes(e)))],
  'fmov FRm,@(R0,Rn)':  (e, n, m) => save(e, m, i32.add(e.get(0), e.get(n))),
  'fldi0 FRn':          (_, n) => setBits(n, 0),
  'fldi1 FRn':          (_, n) => setBits(n, ONE),
  'flds FRn,FPUL':      (e, n) => e.set('fpul', bitsOf(n)),
  'fsts FPUL,FRn':      (e, n) => setBits(n, e.get('fpul')),
  'fneg FRn':           (_, n) => setBits(n, i32.xor(bitsOf(n), SIGN)),
  'fabs FRn':           (_, n) => setBits(n, and(bitsOf(n), ~SIGN)),
  'frchg':              (e) => [SWAP_BANKS, toggle(e, Fpscr.FR)],
  'fschg':              (e) => toggle(e, Fpscr.SZ),

  'fadd FRm,FRn':       (e, n, m) => sum(e, n, m, false),
  'fsub FRm,FRn':       (e, n, m) => sum(e, n, m, true),
  'fmul FRm,FRn':       (e, n, m) => arithmetic(e, [n, m], PRODUCT),
  'fdiv FRm,FRn':       (e, n, m) => arithmetic(e, [n, m], QUOTIENT),
  'fsqrt FRn':          (e, n) => arithmetic(e, [n], ROOT),
  'fmac FR0,FRm,FRn':   multiplyAdd,
  'fcmp/eq FRm,FRn':    (e, n, m) => inspect(e, [n, m], (a, b) => e.set('t', f64.eq(a, b))),
  'fcmp/gt FRm,FRn':    (e, n, m) => inspect(e, [n, m], (a, b) => e.set('t', f64.gt(a, b))),
  'float FPUL,FRn':     fromInteger,
  'ftrc FRn,FPUL':      (e, n) => inspect(e, [n], (a) => [declineUnless(e, f64.lt(abs(a), constant(2 ** 31))), e.set('fpul', i32.truncate(a))]),
  'fcnvsd FPUL,DRn':    (e, n) => withOperands(e, [f64.promote(f32.fromBits(e.get('fpul')))], fitsSingle, (a) => [f64.store(0, a, pairAt(n)), setCauses(e, 0)]),
  'fcnvds DRn,FPUL':    (e, n) => withOperands(e, [double(n)], isNormalDouble, (a) => e.set('fpul', toSingle(e, a))),

  'fipr FVm,FVn':       innerProduct,
  'ftrv XMTRX,FVn':     transform,
  'fsrra FRn':          reciprocalRoot,
  'fsca FPUL,DRn':      (e, n) => [e.assumeFpuMode(TRAPS_INEXACT), setBits(n, sineOf(e.get('fpul'))), setBits(n + 1, sineOf(i32.add(e.get('fpul'), TURN / 4))), setCauses(e, 1)],
};
