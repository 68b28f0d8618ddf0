import type { Core, Instruction } from './instruction.js';

const gbrByte = (cpu: Core): number => cpu.memory.read8((cpu.gbr + cpu.r[0]) | 0);
const setGbrByte = (cpu: Core, value: number): void => cpu.memory.write8((cpu.gbr + cpu.r[0]) | 0, value);

function shiftLeft(cpu: Core, n: number, bitIn: number): void {
  cpu.t = cpu.r[n] >>> 31;
  cpu.r[n] = (cpu.r[n] << 1) | bitIn;
}

function shiftRight(cpu: Core, n: number, bitIn: number): void {
  cpu.t = cpu.r[n] & 1;
  cpu.r[n] = (cpu.r[n] >>> 1) | (bitIn << 31);
}

/** TAS works on memory itself, so its line ends up out of the cache. */
function testAndSet(cpu: Core, n: number): void {
  const value = cpu.memory.read8(cpu.r[n]);
  cpu.t = value === 0 ? 1 : 0;
  cpu.memory.write8(cpu.r[n], value | 0x80);
  cpu.memory.maintainLine(cpu.r[n], 'purge');
}

// SHAD and SHLD shift right by 1 to 32 when Rm is negative. JavaScript cannot shift by 32, hence the two steps.
// prettier-ignore
export const LOGIC: Instruction[] = [
  ['0010nnnnmmmm1001', 'and Rm,Rn',             (c, n, m) => (c.r[n] &= c.r[m])],
  ['0010nnnnmmmm1011', 'or Rm,Rn',              (c, n, m) => (c.r[n] |= c.r[m])],
  ['0010nnnnmmmm1010', 'xor Rm,Rn',             (c, n, m) => (c.r[n] ^= c.r[m])],
  ['0110nnnnmmmm0111', 'not Rm,Rn',             (c, n, m) => (c.r[n] = ~c.r[m])],
  ['0010nnnnmmmm1000', 'tst Rm,Rn',             (c, n, m) => (c.t = c.r[n] & c.r[m] ? 0 : 1)],
  ['11001001iiiiiiii', 'and #imm,R0',           (c, _n, _m, op) => (c.r[0] &= op & 0xff)],
  ['11001011iiiiiiii', 'or #imm,R0',            (c, _n, _m, op) => (c.r[0] |= op & 0xff)],
  ['11001010iiiiiiii', 'xor #imm,R0',           (c, _n, _m, op) => (c.r[0] ^= op & 0xff)],
  ['11001000iiiiiiii', 'tst #imm,R0',           (c, _n, _m, op) => (c.t = c.r[0] & op & 0xff ? 0 : 1)],
  ['11001101iiiiiiii', 'and.b #imm,@(R0,GBR)',  (c, _n, _m, op) => setGbrByte(c, gbrByte(c) & op)],
  ['11001111iiiiiiii', 'or.b #imm,@(R0,GBR)',   (c, _n, _m, op) => setGbrByte(c, gbrByte(c) | op)],
  ['11001110iiiiiiii', 'xor.b #imm,@(R0,GBR)',  (c, _n, _m, op) => setGbrByte(c, gbrByte(c) ^ op)],
  ['11001100iiiiiiii', 'tst.b #imm,@(R0,GBR)',  (c, _n, _m, op) => (c.t = gbrByte(c) & op & 0xff ? 0 : 1)],
  ['0100nnnn00011011', 'tas.b @Rn',             testAndSet],

  ['0100nnnn00000000', 'shll Rn',               (c, n) => shiftLeft(c, n, 0)],
  ['0100nnnn00100000', 'shal Rn',               (c, n) => shiftLeft(c, n, 0)],
  ['0100nnnn00000100', 'rotl Rn',               (c, n) => shiftLeft(c, n, c.r[n] >>> 31)],
  ['0100nnnn00100100', 'rotcl Rn',              (c, n) => shiftLeft(c, n, c.t)],
  ['0100nnnn00000001', 'shlr Rn',               (c, n) => shiftRight(c, n, 0)],
  ['0100nnnn00100001', 'shar Rn',               (c, n) => shiftRight(c, n, c.r[n] >>> 31)],
  ['0100nnnn00000101', 'rotr Rn',               (c, n) => shiftRight(c, n, c.r[n] & 1)],
  ['0100nnnn00100101', 'rotcr Rn',              (c, n) => shiftRight(c, n, c.t)],
  ['0100nnnn00001000', 'shll2 Rn',              (c, n) => (c.r[n] <<= 2)],
  ['0100nnnn00011000', 'shll8 Rn',              (c, n) => (c.r[n] <<= 8)],
  ['0100nnnn00101000', 'shll16 Rn',             (c, n) => (c.r[n] <<= 16)],
  ['0100nnnn00001001', 'shlr2 Rn',              (c, n) => (c.r[n] >>>= 2)],
  ['0100nnnn00011001', 'shlr8 Rn',              (c, n) => (c.r[n] >>>= 8)],
  ['0100nnnn00101001', 'shlr16 Rn',             (c, n) => (c.r[n] >>>= 16)],
  ['0100nnnnmmmm1100', 'shad Rm,Rn',            ({ r }, n, m) => (r[n] = r[m] >= 0 ? r[n] << r[m] : (r[n] >> 1) >> ~r[m])],
  ['0100nnnnmmmm1101', 'shld Rm,Rn',            ({ r }, n, m) => (r[n] = r[m] >= 0 ? r[n] << r[m] : (r[n] >>> 1) >> ~r[m])],

  ['0110nnnnmmmm1110', 'exts.b Rm,Rn',          ({ r }, n, m) => (r[n] = (r[m] << 24) >> 24)],
  ['0110nnnnmmmm1111', 'exts.w Rm,Rn',          ({ r }, n, m) => (r[n] = (r[m] << 16) >> 16)],
  ['0110nnnnmmmm1100', 'extu.b Rm,Rn',          ({ r }, n, m) => (r[n] = r[m] & 0xff)],
  ['0110nnnnmmmm1101', 'extu.w Rm,Rn',          ({ r }, n, m) => (r[n] = r[m] & 0xffff)],
  ['0110nnnnmmmm1000', 'swap.b Rm,Rn',          ({ r }, n, m) => (r[n] = (r[m] & ~0xffff) | ((r[m] & 0xff) << 8) | ((r[m] >> 8) & 0xff))],
  ['0110nnnnmmmm1001', 'swap.w Rm,Rn',          ({ r }, n, m) => (r[n] = (r[m] << 16) | (r[m] >>> 16))],
  ['0010nnnnmmmm1101', 'xtrct Rm,Rn',           ({ r }, n, m) => (r[n] = (r[m] << 16) | (r[n] >>> 16))],
];
