// Seeded random sequences of instructions, from random registers, here and under qemu-sh4.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, type TestContext } from 'vitest';
import { loadElf } from '../../../hw/console/elf.js';
import { createCpu } from '../../../hw/sh4/cpu.js';
import { instructionOf } from '../../../hw/sh4/instructions/decoder.js';
import { Fpscr } from '../../../hw/sh4/state/registers.js';
import { type Dice, dice } from '../../support/dice.js';
import { needs, shell } from '../../support/judges.js';
import { scratchFolder } from '../../support/scratch.js';
import { GCC } from './build.js';
import {
  encode,
  instructionsWhere,
  opcodeOf,
  POINTERS,
  randomFloats,
  randomOperands,
  randomWord,
} from './random-code.js';

const SEQUENCES = Number(process.env.SEEDS ?? 400);
const STATES = 0x0c800000;
/** Each sequence has a record: memory for its pointers, and then these. It starts from them and ends in them. */
const MEMORY_WORDS = 96;
const SPECIAL = ['fpscr', 'fpul', 'mach', 'macl'];
const floats = (bank: string) => Array.from({ length: 16 }, (_, n) => `${bank}${n}`);
const GENERAL = Array.from({ length: 14 }, (_, n) => `r${n}`);
const FIELDS = [...floats('fr'), ...floats('xf'), ...SPECIAL, ...GENERAL];
const RECORD_BYTES = 4 * (MEMORY_WORDS + FIELDS.length);

/** qemu-sh4 7.2 lacks these or gets them wrong; arithmetic.test.ts and floating-point.test.ts judge them. */
const LEFT_OUT =
  /^(addv|subv|rot[lr] |div1|mac|fipr|ftrv|fsca|fsrra|ocbi|movca|sets)|FPSCR|GBR|PR|PC|label|trapa|@\(R0/;
const USABLE = instructionsWhere(
  (syntax, { privileged, delayed }) => !privileged && !delayed && !LEFT_OUT.test(syntax),
);
const INDEXED = instructionsWhere((syntax) => /@\(R0,R/.test(syntax));
const INTEGER = [...USABLE, ...INDEXED].filter(([, syntax]) => !syntax.startsWith('f'));
const FLOAT = [...USABLE, ...INDEXED].filter(([, syntax]) => syntax.startsWith('f'));
const SINGLE = FLOAT.filter(([, syntax]) => !/fcnv|fschg/.test(syntax));
const DOUBLE = FLOAT.filter(([, syntax]) => !/fldi|fmac|chg/.test(syntax));
const PAIRED = FLOAT.filter(([, syntax]) => /^(fmov FRm,FRn|frchg|fadd|fneg|fsts)/.test(syntax));

function randomSequence(roll: Dice, fpscr: number) {
  const isDouble = (fpscr & Fpscr.PR) !== 0;
  const float = isDouble ? DOUBLE : fpscr & Fpscr.SZ ? PAIRED : SINGLE;
  const floatShare = roll(5);
  return Array.from({ length: roll.pick([1, 2, 4, 16]) }, () => {
    const [pattern, syntax] = roll.pick(roll(4) < floatShare ? float : INTEGER);
    const operands = randomOperands(roll, syntax, isDouble && !syntax.startsWith('fmov') ? 14 : 15);
    const opcodes = [encode(pattern, operands)];
    if (syntax.includes('(R0')) opcodes.unshift(opcodeOf('mov #imm,Rn', { n: 0, i: 4 * roll(8) }));
    // qemu calls ftrc inexact and turns a NaN into the largest integer; and fcmp/eq invalid for a quiet NaN.
    if (syntax.startsWith('ftrc'))
      opcodes.unshift(opcodeOf('fcmp/eq FRm,FRn', { n: operands.n, m: operands.n }), opcodeOf('bf label'));
    if (/^(ftrc|fcmp.eq)/.test(syntax))
      return [opcodeOf('sts FPSCR,Rn', { n: 13 }), ...opcodes, opcodeOf('lds Rn,FPSCR', { n: 13 })];
    // A step that leaves a pointer misaligned is completed to a whole word.
    const step = /^mov.([bw]).*@(-R|Rm\+)/.exec(syntax);
    if (!step)
      return roll(8) ? opcodes : [opcodeOf(roll.pick(['bt label', 'bf label']), { d: opcodes.length - 1 }), ...opcodes];
    const bytes = step[1] === 'b' ? 1 : 2;
    return [
      ...opcodes,
      opcodeOf('add #imm,Rn', step[2] === '-R' ? { n: operands.n, i: bytes } : { n: operands.m, i: -bytes }),
    ];
  }).flat();
}

function randomCase(seed: number, index: number) {
  const roll = dice(seed);
  const fpscr = roll.pick([0, 0, 0, Fpscr.PR, Fpscr.PR, Fpscr.PR, Fpscr.SZ]) | roll(2);
  const general = GENERAL.map((_, n) =>
    POINTERS.includes(n) ? STATES + index * RECORD_BYTES + 4 * (32 + roll(16)) : randomWord(roll),
  );
  const record = [
    ...Array.from({ length: MEMORY_WORDS }, () => randomWord(roll)),
    ...randomFloats(roll, (fpscr & Fpscr.PR) !== 0, 3),
    ...[fpscr, randomWord(roll), randomWord(roll), randomWord(roll)],
    ...general,
  ];
  return { record, opcodes: randomSequence(roll, fpscr) };
}

/** R15 walks the records. */
function program(cases: ReturnType<typeof randomCase>[]) {
  const bank = (line: (name: string) => string, names: string[]) => `${names.map(line).join('; ')}; frchg`;
  const pop = bank((name) => `fmov @r15+, ${name}`, floats('fr'));
  const push = bank((name) => `fmov ${name}, @-r15`, floats('fr').toReversed());
  return `
    load: mov #${MEMORY_WORDS}, r0; shll2 r0; add r0, r15; mov #0, r0; lds r0, fpscr; ${pop}; ${pop}
      ${SPECIAL.map((name) => `lds.l @r15+, ${name}`).join('; ')}
      ${GENERAL.map((name) => `mov.l @r15+, ${name}`).join('; ')}; rts; clrt
    store: mov r15, r14; rotcl r13
      ${GENERAL.map((name) => `mov.l ${name}, @-r15`)
        .toReversed()
        .join('; ')}
      ${SPECIAL.map((name) => `sts.l ${name}, @-r15`)
        .toReversed()
        .join('; ')}
      mov #0, r0; lds r0, fpscr; frchg; ${push}; ${push}; rts; mov r14, r15
    .global _start
    _start: mov.l 1f, r15; bra 2f; nop; .balign 4; 1: .long ${STATES}; 2:
    ${cases
      .map(
        ({ opcodes }) => `mov.l 1f, r14; jsr @r14; nop; .word ${opcodes}; mov.l 2f, r14; jsr @r14; nop
        bra 3f; nop; .balign 4; 1: .long load; 2: .long store; 3:`,
      )
      .join('\n')}
    mov #4, r3; mov #1, r4; mov.l 1f, r5; mov.l 2f, r6; trapa #0x13; mov #1, r3; mov #0, r4; trapa #0x13
    .balign 4; 1: .long ${STATES}; 2: .long ${cases.length * RECORD_BYTES}
    .data; .incbin "records"
  `;
}

function disagreements(context: TestContext, firstSeed: number, count: number) {
  needs(context, 'sh4-linux-gnu-gcc', 'qemu-sh4');
  const cases = Array.from({ length: count }, (_, index) => randomCase(firstSeed + index, index));
  const folder = scratchFolder();
  writeFileSync(join(folder, 'records'), Int32Array.from(cases.flatMap(({ record }) => record)));
  writeFileSync(join(folder, 'main.s'), program(cases));
  shell(
    `${GCC.replace('-m4-nofpu', '-m4')} main.s -Ttext=0x0c010000 -Tdata=${STATES.toString(16)} -o both.elf; qemu-sh4 both.elf > judged`,
    folder,
  );
  const judged = new Uint32Array(Uint8Array.from(readFileSync(join(folder, 'judged'))).buffer);
  expect(judged.byteLength).toBe(count * RECORD_BYTES);

  const cpu = createCpu();
  cpu.pc = loadElf(readFileSync(join(folder, 'both.elf')), cpu.memory.ram).entry;
  expect(() => cpu.run(1e9)).toThrow('trapa #19');
  const ours = new Uint32Array(cpu.memory.ram.buffer, STATES & 0xffffff, judged.length);
  return cases.flatMap(({ opcodes, record }, index) => {
    const start = index * record.length;
    const at = record.findIndex((_, word) => ours[start + word] !== judged[start + word]);
    if (at < 0) return [];
    const values = [record[at] >>> 0, ours[start + at], judged[start + at]].map((value) => value.toString(16));
    const code = opcodes.map((opcode) => `${opcode.toString(16)} ${instructionOf(opcode)![1]}`).join('; ');
    return `seed ${firstSeed + index}: ${FIELDS[at - MEMORY_WORDS] ?? 'memory'} was ${values[0]}, is ${values[1]}, in qemu ${values[2]} after ${code}`;
  });
}

test('random sequences leave the registers, flags and memory that they leave in qemu-sh4', (context) => {
  const BATCH = 10_000;
  for (let done = 0; done < SEQUENCES; done += BATCH) {
    expect(disagreements(context, done + 1, Math.min(BATCH, SEQUENCES - done)).slice(0, 20)).toEqual([]);
  }
});
