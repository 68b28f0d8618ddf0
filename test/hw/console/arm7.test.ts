import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Arm7, armAtReset } from '../../../hw/console/sound/arm7.js';
import { needs, shell } from '../../support/judges.js';
import { scratchFolder } from '../../support/scratch.js';

const [BASE, CODE, LOG, SCRATCH, BYTES] = [0x10000, 0x100, 0x20000, 0x38000, 0x40000];
const INSTRUCTIONS = 2400;
const ALWAYS = 0xe0000000;
/** R0 to R7 hold data, R8 the flags, R9 a pointer into scratch memory, and R10 the end of the log. */
const REGISTERS = 0x77707;

/** By kind, from random bits: arithmetic with each kind of operand, multiplication, transfers, a swap. */
const KINDS: ((bits: number) => number)[] = [
  (bits) => arithmetic(bits & 0x1f77fe7),
  (bits) => arithmetic((bits & (0x1f00060 | REGISTERS)) | 0x10),
  (bits) => arithmetic((bits & 0x1f77fff) | 0x2000000),
  (bits) => (bits & (bits & 0x200000 ? 0x370707 : 0x170707)) | 0x90,
  (bits) => (bits & 0x1d070fc) | 0x4090000,
  (bits) => (bits & 0x0b070ff) | 0x5490000,
  (bits) => (bits & 0x1b000ff) | 0x8090001,
  (bits) => (bits & 0x407007) | 0x1090090,
];

/** A test has no target and always sets the flags; a move has no first operand. */
function arithmetic(opcode: number) {
  const operation = (opcode >> 21) & 15;
  if (operation >> 2 === 2) return (opcode & ~0xf000) | 0x100000;
  return operation === 13 || operation === 15 ? opcode & ~0xf0000 : opcode;
}

/** A Linux program that logs its registers after each random instruction, and prints the log. */
function program() {
  const random = fc.sample(fc.noBias(fc.integer()), { seed: 1, numRuns: 2 * INSTRUCTIONS + 64 });
  const words = new Int32Array(BYTES / 4);
  const [pointAtScratch, pointAtLog] = [0xe3a09912, 0xe3a0a803]; // mov r9, #0x48000; mov r10, #0x30000
  const code = [pointAtScratch, pointAtLog, 0xe328f000];
  for (let index = 0; index < INSTRUCTIONS; index++) {
    const [bits, choice] = random.splice(-2);
    const condition = choice & 0x30 ? ALWAYS : ((choice >>> 8) % 14) << 28;
    if (index % 8 === 0) code.push(0xe89900ff); // ldmia r9, {r0-r7}
    // mrs r8, cpsr; and r8, r8, #0xf0000000; stmia r10!, {r0-r9}
    code.push(condition | KINDS[choice & 7](bits), 0xe10f8000, 0xe208820f, 0xe8aa03ff, pointAtScratch);
  }
  const end = CODE + 4 * code.length;
  code.push(0xe3a00001, 0xe3a01803, 0xe04a2001, 0xe3a07004, 0xef000000, 0xe3a00000, 0xe3a07001, 0xef000000); // write; exit
  words.set([0x464c457f, 0x010101, 0, 0, 0x280002, 1, BASE + CODE, 52, 0, 0x5000000, 0x200034, 1, 0]);
  words.set([1, 0, BASE, BASE, BYTES, BYTES, 7, 0x1000], 13);
  words.set(code, CODE / 4);
  words.set(random, SCRATCH / 4);
  return { words, end };
}

test("random instructions give the sound chip's ARM the results of qemu-arm", (context) => {
  needs(context, 'qemu-arm');
  const { words, end } = program();
  const folder = scratchFolder();
  const bytes = Buffer.from(words.buffer);
  writeFileSync(join(folder, 'random'), bytes, { mode: 0o755 });
  const judged = shell('qemu-arm random | od -An -v -tx1 -w40 | tr -d " "', folder).trim().split('\n');

  const read = (address: number) => words[(address - BASE) / 4];
  const write = (address: number, value: number, width: number) =>
    width === 1 ? (bytes[address - BASE] = value) : (words[(address - BASE) / 4] = value);
  const arm = new Arm7(armAtReset(), { fetch: read, read, write });
  arm.state.r[15] = BASE + CODE;
  while (arm.state.r[15] < BASE + end) arm.step();
  expect(judged).toHaveLength(INSTRUCTIONS);
  expect(bytes.toString('hex', LOG, LOG + 40 * INSTRUCTIONS).match(/.{80}/g)).toEqual(judged);
});
