// What qemu-sh4 lacks or does otherwise, by the SH-4's manual.
import { expect, test } from 'vitest';
import { Condition } from '../../../hw/sh4/instructions/rounding.js';
import { Fpscr } from '../../../hw/sh4/state/registers.js';
import { bareCpu, CODE, DATA, type Line, poke, VECTORS } from './bare-cpu.js';

const { INEXACT, UNDERFLOW, OVERFLOW, DIVISION_BY_ZERO, INVALID, ERROR } = Condition;
const cpu = bareCpu([], { translate: false });
const QUIET_NAN = 0x7fbfffff;
const SIGNALLING_NAN = 0x7fc00000;
const DENORMAL = 1;
const bits = (value: number) => new Int32Array(Float32Array.of(value).buffer)[0];
const causes = () => (cpu.fpscr & Fpscr.CAUSES) >> Fpscr.CAUSE_SHIFT;
const floats = (first: number, count: number) => Array.from({ length: count }, (_, n) => cpu.singles[(first + n) ^ 1]);

function execute(line: Line, registers: number[], state: Partial<typeof cpu> = {}) {
  Object.assign(cpu, { pc: CODE, sr: 0x400000f0, vbr: 0, fpscr: 0, fpul: 0 }, state);
  registers.forEach((value, index) => cpu.setFloatBits(index, value));
  poke(cpu, CODE, [line]);
  cpu.run(1);
}

const onFirstTwo = (name: string): Line => [`${name} FRm,FRn`, { n: 0, m: 1 }];

test.for([
  ['a denormal operand is zero', 'fadd', DENORMAL, bits(1), bits(1), 0],
  ['dividing by a denormal divides by zero', 'fdiv', bits(1), DENORMAL, bits(Infinity), DIVISION_BY_ZERO],
  ['a tiny result is a signed zero', 'fmul', bits(-(2 ** -100)), bits(2 ** -30), bits(-0), UNDERFLOW | INEXACT],
] as const)('with FPSCR.DN set, %s', ([, name, a, b, result, conditions]) => {
  execute(onFirstTwo(name), [a, b], { fpscr: Fpscr.DN });
  expect([cpu.getFloatBits(0), causes()]).toEqual([result, conditions]);
});

test('with FPSCR.DN set, a tiny double is zero too', () => {
  execute(['fmul FRm,FRn', { n: 0, m: 0 }], [0x1f000000, 0], { fpscr: Fpscr.DN | Fpscr.PR });
  expect([cpu.doubles[0], causes()]).toEqual([0, UNDERFLOW | INEXACT]);
});

test.for([
  ['a denormal operand', 'fadd', DENORMAL, bits(1), 0, ERROR],
  ['an invalid operation', 'fsub', bits(Infinity), bits(Infinity), INVALID, INVALID],
  ['division by zero', 'fdiv', bits(1), 0, DIVISION_BY_ZERO, DIVISION_BY_ZERO],
  ['overflow', 'fmul', bits(1e30), bits(1e30), OVERFLOW, OVERFLOW | INEXACT],
  ['underflow', 'fmul', bits(1e-30), bits(1e-30), UNDERFLOW, UNDERFLOW | INEXACT],
  ['an inexact result', 'fdiv', bits(1), bits(3), INEXACT, INEXACT],
] as const)('%s goes to the handler, and leaves its destination alone', ([what, name, a, b, enabled, conditions]) => {
  const fpscr = enabled << Fpscr.ENABLE_SHIFT;
  execute(onFirstTwo(name), [a, b], { fpscr, vbr: VECTORS });
  expect([cpu.pc, cpu.spc, cpu.expevt, cpu.getFloatBits(0), causes()]).toEqual([
    VECTORS + 0x100,
    CODE,
    0x120,
    a,
    conditions,
  ]);
  if (enabled) expect(() => execute(onFirstTwo(name), [a, b], { fpscr })).toThrow(`floating-point exception: ${what}`);
});

test.for([
  [bits(-2.75), -2, 0],
  [bits(-(2 ** 31)), -(2 ** 31), 0],
  [bits(2 ** 31), 2 ** 31 - 1, INVALID],
  [QUIET_NAN, -(2 ** 31), INVALID],
])('ftrc of the bits %i gives %i, and is never inexact', ([value, whole, conditions]) => {
  execute('ftrc FRn,FPUL', [value]);
  expect([cpu.fpul, causes()]).toEqual([whole, conditions]);
});

test.for([
  [QUIET_NAN, 0],
  [SIGNALLING_NAN, INVALID],
])('fcmp/eq of the NaN %i is false, and invalid only if it signals', ([nan, conditions]) => {
  execute(onFirstTwo('fcmp/eq'), [nan, nan], { t: 1 });
  expect([cpu.t, causes()]).toEqual([0, conditions]);
});

test('fmac rounds once', () => {
  const nearOne = 1 + 2 ** -12;
  execute(['fmac FR0,FRm,FRn', { m: 1, n: 2 }], [nearOne, nearOne, -1].map(bits));
  expect(floats(2, 1)).toEqual([2 ** -11 + 2 ** -24]);
});

test('fipr puts the inner product in the last register of FVn', () => {
  execute(['fipr FVm,FVn', { n: 1, m: 0 }], [1, 2, 3, 4, 5, 6, 7, 8].map(bits));
  expect([floats(0, 8), causes()]).toEqual([[1, 2, 3, 4, 5, 6, 7, 70], INEXACT]);
});

test('ftrv multiplies by the matrix whose columns are in the other bank', () => {
  const matrix = Array.from({ length: 16 }, (_, index) => index + 1);
  execute(['ftrv XMTRX,FVn', { n: 1 }], [0, 0, 0, 0, 1, 2, 3, 4, ...Array(8).fill(0), ...matrix].map(bits));
  expect(floats(4, 4)).toEqual([90, 100, 110, 120]);
});

test.for([
  [0, 0, 1],
  [0x2000, Math.SQRT1_2, Math.SQRT1_2],
  [0x4000, 1, 0],
  [0x18000, 0, -1],
  [-0x4000, -1, 0],
])('fsca of %i 65,536ths of a turn', ([fpul, sine, cosine]) => {
  execute(['fsca FPUL,DRn', { n: 1 }], [], { fpul });
  expect(floats(2, 2).map((value) => value + 0)).toEqual([sine, cosine].map(Math.fround));
});

test.for([
  [4, bits(0.5), INEXACT],
  [0, bits(Infinity), DIVISION_BY_ZERO],
  [-1, QUIET_NAN, INVALID],
])('fsrra of %d', ([value, result, conditions]) => {
  execute('fsrra FRn', [bits(value)]);
  expect([cpu.getFloatBits(0), causes()]).toEqual([result, conditions]);
});

test('a pair lies in memory with its even register first, and needs eight-byte alignment', () => {
  cpu.r[1] = DATA + 8;
  execute(['fmov FRm,@-Rn', { n: 1, m: 1 }], [...Array(16).fill(0), 11, 22], { fpscr: Fpscr.SZ });
  expect([cpu.r[1], cpu.memory.read32(DATA), cpu.memory.read32(DATA + 4)]).toEqual([DATA, 11, 22]);
  cpu.r[1] = DATA + 4;
  expect(() => execute(['fmov @Rm+,FRn', { m: 1 }], [], { fpscr: Fpscr.SZ })).toThrow('misaligned 64-bit read');
});
