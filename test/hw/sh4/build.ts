import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { TestContext } from 'vitest';
import { runElf, type RunElfOptions } from '../../../hw/console/index.js';
import { needs, shell } from '../../support/judges.js';
import { scratchFolder } from '../../support/scratch.js';

export const ROMS = fileURLToPath(new URL('../../../roms/sh4', import.meta.url));
export const GCC = 'sh4-linux-gnu-gcc -m4-nofpu -ffreestanding -nostdlib';

export const rom = (name: string) => readFileSync(join(ROMS, 'elf', `${name}.elf`));

/** Runs gcc on the files, whose names say what they are. */
function gcc(context: TestContext, files: Record<string, string | Uint8Array>, flags: string) {
  needs(context, 'sh4-linux-gnu-gcc');
  const folder = scratchFolder();
  for (const [name, contents] of Object.entries(files)) writeFileSync(join(folder, name), contents);
  shell(`${GCC} ${Object.keys(files).join(' ')} ${flags} -o out`, folder);
  return readFileSync(join(folder, 'out'));
}

export const compile = (context: TestContext, source: string, flags: string) =>
  gcc(context, { 'main.c': source }, `${flags} -lgcc`);

/** The code starts at 0x8c010000, as `_start`. `set VALUE, Rn` loads any constant. */
export function assemble(context: TestContext, code: string) {
  const set = `.macro set value, to
    mov.l .Lvalue\\@, \\to; bra .Lafter\\@; nop; .balign 4; .Lvalue\\@: .long \\value; .Lafter\\@:
    .endm`;
  return gcc(context, { 'main.s': `${set}\n.global _start\n_start: ${code}\n` }, '-Ttext=0x8c010000');
}

let library: Uint8Array | undefined;

/** C with `main`, on the ROMs' start-up file and driver. */
export function compileWithDriver(context: TestContext, source: string, flags = '') {
  library ??= gcc(context, {}, `-r '${ROMS}'/lib/*.[cS]`);
  const files = { 'main.c': `#include "g1.h"\n${source}`, 'library.o': library };
  return gcc(context, files, `-I'${ROMS}/lib' -T '${ROMS}/rig.ld' ${flags} -lgcc`);
}

export function run(elf: Uint8Array, options: RunElfOptions = {}) {
  let output = '';
  const result = runElf(elf, { ...options, onSerial: (byte) => (output += String.fromCharCode(byte)) });
  return { ...result, output };
}
