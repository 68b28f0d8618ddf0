import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test, type TestContext } from 'vitest';
import { instructionOf } from '../../../hw/sh4/instructions/decoder.js';
import { needs, shell } from '../../support/judges.js';
import { scratchFolder } from '../../support/scratch.js';
import { GCC, run } from './build.js';

const PROGRAMS = fileURLToPath(new URL('programs', import.meta.url));

/** Runs one and the same ELF here and under qemu-sh4, and returns the lines that both printed. */
function agreedOutput(context: TestContext, sources: string, level: string) {
  needs(context, 'sh4-linux-gnu-gcc', 'qemu-sh4');
  const folder = scratchFolder();
  const judged = shell(
    `cp '${PROGRAMS}'/* .
     ${GCC} -O0 -c harness.c
     ${GCC} ${level} -Ttext=0x0c010000 harness.o ${sources} -lgcc -o both.elf
     qemu-sh4 both.elf`,
    folder,
  );
  const { stop, output } = run(readFileSync(join(folder, 'both.elf')));
  expect(stop).toBeNull();
  expect(output).toBe(judged);
  return output.trim().split('\n');
}

test.for(['-O0', '-O2', '-Os'])('integer C built with %s gives the results of qemu-sh4', (level, context) => {
  expect(agreedOutput(context, 'integers.c', level)).toHaveLength(5);
});

test('each unprivileged instruction gives the results of qemu-sh4 on edge and random values', (context) => {
  expect(agreedOutput(context, 'instructions.c instructions.S', '-O2').length).toBeGreaterThan(150);
});

test('every opcode decodes as objdump has it', (context) => {
  needs(context, 'sh4-linux-gnu-objdump');
  const folder = scratchFolder();
  const opcodes = Uint16Array.from({ length: 0x10000 }, (_, opcode) => opcode);
  writeFileSync(join(folder, 'all.bin'), opcodes);
  const listing = shell('sh4-linux-gnu-objdump -D -z -b binary -m sh4 -EL all.bin', folder);
  const judged = Array.from(listing.matchAll(/^ *\w+:\t.*?\t(\S+)/gm), ([, name]) => name.replace(/\.s$/, '/s'));

  const ours = Array.from(opcodes, (opcode) => instructionOf(opcode)?.[1].split(' ')[0] ?? '.word');
  expect(judged).toHaveLength(ours.length);
  expect(ours.flatMap((name, at) => (name === judged[at] ? [] : `${at.toString(16)} ${name} ${judged[at]}`))).toEqual(
    [],
  );
});
