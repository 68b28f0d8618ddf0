import type { Core, Instruction } from './instruction.js';

const INT32_MAX = 0x7fffffff;
const INT32_MIN = -0x80000000;
const INT48_MAX = 2n ** 47n - 1n;
const INT48_MIN = -(2n ** 47n);

/** Stores an unsigned sum or difference; T tells whether it carried or borrowed. */
function withCarry(cpu: Core, n: number, exact: number): void {
  cpu.r[n] = exact;
  cpu.t = exact === exact >>> 0 ? 0 : 1;
}

/** Stores a signed sum or difference; T tells whether it overflowed. */
function withOverflow(cpu: Core, n: number, exact: number): void {
  cpu.r[n] = exact;
  cpu.t = exact === (exact | 0) ? 0 : 1;
}

function anyByteIsZero(value: number): boolean {
  return !(value & 0xff && value & 0xff00 && value & 0xff0000 && value >>> 24);
}

/** One step of non-restoring division: shifts a quotient bit into Rn, then adds or subtracts the divisor. */
function divideStep(cpu: Core, n: number, m: number): void {
  const divisor = cpu.r[m] >>> 0;
  const shiftedOut = cpu.r[n] >>> 31;
  const shifted = ((cpu.r[n] << 1) | cpu.t) >>> 0;
  withCarry(cpu, n, cpu.q === cpu.m ? shifted - divisor : shifted + divisor);
  cpu.q = shiftedOut ^ cpu.t ^ cpu.m;
  cpu.t = cpu.q === cpu.m ? 1 : 0;
}

/** The operands may be signed or unsigned. */
function multiplyLong(cpu: Core, a: number, b: number): void {
  cpu.macl = Math.imul(a, b);
  // The double is off by at most 2^11, far too little to move the rounded high word.
  cpu.mach = Math.round((a * b - (cpu.macl >>> 0)) / 2 ** 32) | 0;
}

function accumulator(cpu: Core): bigint {
  return (BigInt(cpu.mach) << 32n) | BigInt(cpu.macl >>> 0);
}

function setAccumulator(cpu: Core, value: bigint): void {
  cpu.mach = Number(BigInt.asIntN(32, value >> 32n));
  cpu.macl = Number(BigInt.asIntN(32, value));
}

function accumulateLongs(cpu: Core, n: number, m: number): void {
  const a = cpu.memory.read32(cpu.r[n]);
  const b = cpu.memory.read32((cpu.r[m] + (n === m ? 4 : 0)) | 0);
  cpu.r[n] += 4;
  cpu.r[m] += 4;
  const sum = accumulator(cpu) + BigInt(a) * BigInt(b);
  const saturated = sum > INT48_MAX ? INT48_MAX : sum < INT48_MIN ? INT48_MIN : sum;
  setAccumulator(cpu, cpu.s ? saturated : sum);
}

function accumulateWords(cpu: Core, n: number, m: number): void {
  const product = cpu.memory.read16(cpu.r[n]) * cpu.memory.read16((cpu.r[m] + (n === m ? 2 : 0)) | 0);
  cpu.r[n] += 2;
  cpu.r[m] += 2;
  if (!cpu.s) return setAccumulator(cpu, accumulator(cpu) + BigInt(product));
  const sum = cpu.macl + product;
  cpu.macl = Math.max(INT32_MIN, Math.min(INT32_MAX, sum)) | 0;
  if (cpu.macl !== sum) cpu.mach |= 1;
}

// prettier-ignore
export const ARITHMETIC: Instruction[] = [
  ['0011nnnnmmmm1100', 'add Rm,Rn',       (c, n, m) => (c.r[n] += c.r[m])],
  ['0111nnnniiiiiiii', 'add #imm,Rn',     (c, n, _, op) => (c.r[n] += (op << 24) >> 24)],
  ['0011nnnnmmmm1110', 'addc Rm,Rn',      (c, n, m) => withCarry(c, n, (c.r[n] >>> 0) + (c.r[m] >>> 0) + c.t)],
  ['0011nnnnmmmm1111', 'addv Rm,Rn',      (c, n, m) => withOverflow(c, n, c.r[n] + c.r[m])],
  ['0011nnnnmmmm1000', 'sub Rm,Rn',       (c, n, m) => (c.r[n] -= c.r[m])],
  ['0011nnnnmmmm1010', 'subc Rm,Rn',      (c, n, m) => withCarry(c, n, (c.r[n] >>> 0) - (c.r[m] >>> 0) - c.t)],
  ['0011nnnnmmmm1011', 'subv Rm,Rn',      (c, n, m) => withOverflow(c, n, c.r[n] - c.r[m])],
  ['0110nnnnmmmm1011', 'neg Rm,Rn',       (c, n, m) => (c.r[n] = 0 - c.r[m])],
  ['0110nnnnmmmm1010', 'negc Rm,Rn',      (c, n, m) => withCarry(c, n, 0 - (c.r[m] >>> 0) - c.t)],
  ['0100nnnn00010000', 'dt Rn',           (c, n) => (c.t = --c.r[n] === 0 ? 1 : 0)],

  ['10001000iiiiiiii', 'cmp/eq #imm,R0',  (c, _n, _m, op) => (c.t = c.r[0] === (op << 24) >> 24 ? 1 : 0)],
  ['0011nnnnmmmm0000', 'cmp/eq Rm,Rn',    (c, n, m) => (c.t = c.r[n] === c.r[m] ? 1 : 0)],
  ['0011nnnnmmmm0010', 'cmp/hs Rm,Rn',    (c, n, m) => (c.t = c.r[n] >>> 0 >= c.r[m] >>> 0 ? 1 : 0)],
  ['0011nnnnmmmm0110', 'cmp/hi Rm,Rn',    (c, n, m) => (c.t = c.r[n] >>> 0 > c.r[m] >>> 0 ? 1 : 0)],
  ['0011nnnnmmmm0011', 'cmp/ge Rm,Rn',    (c, n, m) => (c.t = c.r[n] >= c.r[m] ? 1 : 0)],
  ['0011nnnnmmmm0111', 'cmp/gt Rm,Rn',    (c, n, m) => (c.t = c.r[n] > c.r[m] ? 1 : 0)],
  ['0100nnnn00010001', 'cmp/pz Rn',       (c, n) => (c.t = c.r[n] >= 0 ? 1 : 0)],
  ['0100nnnn00010101', 'cmp/pl Rn',       (c, n) => (c.t = c.r[n] > 0 ? 1 : 0)],
  ['0010nnnnmmmm1100', 'cmp/str Rm,Rn',   (c, n, m) => (c.t = anyByteIsZero(c.r[n] ^ c.r[m]) ? 1 : 0)],

  ['0010nnnnmmmm0111', 'div0s Rm,Rn',     (c, n, m) => { c.q = c.r[n] >>> 31; c.m = c.r[m] >>> 31; c.t = c.q ^ c.m; }],
  ['0000000000011001', 'div0u',           (c) => (c.q = c.m = c.t = 0)],
  ['0011nnnnmmmm0100', 'div1 Rm,Rn',      divideStep],

  ['0000nnnnmmmm0111', 'mul.l Rm,Rn',     (c, n, m) => (c.macl = Math.imul(c.r[n], c.r[m]))],
  ['0010nnnnmmmm1111', 'muls.w Rm,Rn',    (c, n, m) => (c.macl = Math.imul((c.r[n] << 16) >> 16, (c.r[m] << 16) >> 16))],
  ['0010nnnnmmmm1110', 'mulu.w Rm,Rn',    (c, n, m) => (c.macl = Math.imul(c.r[n] & 0xffff, c.r[m] & 0xffff))],
  ['0011nnnnmmmm1101', 'dmuls.l Rm,Rn',   (c, n, m) => multiplyLong(c, c.r[n], c.r[m])],
  ['0011nnnnmmmm0101', 'dmulu.l Rm,Rn',   (c, n, m) => multiplyLong(c, c.r[n] >>> 0, c.r[m] >>> 0)],
  ['0000nnnnmmmm1111', 'mac.l @Rm+,@Rn+', accumulateLongs],
  ['0100nnnnmmmm1111', 'mac.w @Rm+,@Rn+', accumulateWords],
  ['0000000000101000', 'clrmac',          (c) => (c.mach = c.macl = 0)],
];
