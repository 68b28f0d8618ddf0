// The results that qemu-sh4 7.2 gets wrong, judged by exact arithmetic instead.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { type Cpu, createCpu } from '../../../hw/sh4/cpu.js';

const CODE = 0x8c010000 | 0;
const DATA = 0x8c020000 | 0;
// The operands are r1 and r2, in that order.
const Op = { ADDV: 0x321f, SUBV: 0x321b, ROTL: 0x4204, ROTR: 0x4205, DIV1: 0x3214, MAC_L: 0x021f, MAC_W: 0x421f };
const cpu = createCpu();
const { memory } = cpu;
const word = fc.oneof(fc.integer(), fc.constantFrom(0, 1, -1, 2 ** 31 - 1, -(2 ** 31)));

function execute(opcode: number, r1: number, r2: number, state: Partial<Cpu> = {}) {
  Object.assign(cpu, { pc: CODE, mach: 0, macl: 0, t: 0, s: 0, q: 0, m: 0 }, state);
  cpu.r.set([r1, r2], 1);
  memory.write16(CODE, opcode);
  cpu.run(1);
  return cpu;
}

const forAllPairs = (check: (a: number, b: number) => void) => fc.assert(fc.property(word, word, check), { seed: 1 });
const accumulator = (cpu: Cpu) => BigInt(cpu.mach) * 2n ** 32n + BigInt(cpu.macl >>> 0);
const clamp = (value: bigint, limit: bigint) => (value >= limit ? limit - 1n : value < -limit ? -limit : value);

test.for([
  ['addv', Op.ADDV, 1n],
  ['subv', Op.SUBV, -1n],
] as const)('%s changes only Rn, and T says that the signed result did not fit', ([, opcode, sign]) => {
  forAllPairs((a, b) => {
    const exact = BigInt(b) + sign * BigInt(a);
    const { r, t } = execute(opcode, a, b);
    expect([r[1], BigInt(r[2]), t]).toEqual([a, BigInt.asIntN(32, exact), +(BigInt(r[2]) !== exact)]);
  });
});

test('a rotate leaves in T the bit that went round', () => {
  forAllPairs((a) => {
    expect(execute(Op.ROTL, 0, a).t).toBe(+(a < 0));
    expect(execute(Op.ROTR, 0, a).t).toBe(Math.abs(a % 2));
  });
});

test('subtracting zero in div1 does not borrow, so the quotient bit is 1', () => {
  const { r, t, q } = execute(Op.DIV1, 0, 21);
  expect([r[2], t, q]).toEqual([42, 1, 0]);
});

test('mac with one register twice multiplies two neighbours', () => {
  memory.write32(DATA, 0xfffd0007 | 0);
  memory.write32(DATA + 4, 2);
  const words = execute(0x422f, 0, DATA);
  expect([accumulator(words), words.r[2]]).toEqual([-21n, DATA + 4]);
  const longs = execute(0x022f, 0, DATA);
  expect([accumulator(longs), longs.r[2]]).toEqual([BigInt(2 * (0xfffd0007 | 0)), DATA + 8]);
});

test('with S set, mac.l saturates at 48 bits and mac.w at 32', () => {
  forAllPairs((a, b) => {
    memory.write32(DATA, a);
    memory.write32(DATA + 4, b);
    const longs = execute(Op.MAC_L, DATA, DATA + 4, { s: 1, macl: 5 });
    expect(accumulator(longs)).toBe(clamp(5n + BigInt(a) * BigInt(b), 2n ** 47n));

    const sum = BigInt(b) + BigInt.asIntN(16, BigInt(a)) * BigInt(a >> 16);
    const words = execute(Op.MAC_W, DATA, DATA + 2, { s: 1, macl: b });
    expect([BigInt(words.macl), words.mach]).toEqual([clamp(sum, 2n ** 31n), +(BigInt(words.macl) !== sum)]);
  });
});
