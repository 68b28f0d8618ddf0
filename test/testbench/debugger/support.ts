import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { TestContext } from 'vitest';
import { Dreamcast } from '../../../hw/console/dreamcast.js';
import type { RunElfOptions } from '../../../hw/console/options.js';
import { Inspector } from '../../../testbench/debugger/inspector.js';
import { compile, compileWithDriver } from '../../hw/sh4/build.js';
import { needs, shell } from '../../support/judges.js';
import { scratchFolder } from '../../support/scratch.js';

const pathOf = (name: string) => fileURLToPath(new URL(`programs/${name}.c`, import.meta.url));
const built = new Map<string, Buffer>();

/** A program of ./programs, with debug information. Only `inlined` does without the ROMs' library. */
export function program(context: TestContext, name: string, flags = '') {
  const key = `${name} ${flags}`;
  const source = `#include "${pathOf(name)}"`;
  if (!built.has(key)) {
    const build = name === 'inlined' ? compile : compileWithDriver;
    built.set(key, build(context, source, `-g ${flags}${name === 'inlined' ? ' -O2 -Ttext=0x8c010000' : ''}`));
  }
  return built.get(key)!;
}

/** `NAME.c:LINE` for the line that ends in this comment. */
export function lineOf(name: string, comment: string) {
  const lines = readFileSync(pathOf(name), 'utf8').split('\n');
  return `${name}.c:${lines.findIndex((line) => line.endsWith(`/* ${comment} */`)) + 1}`;
}

export function saved(elf: Uint8Array) {
  const path = join(scratchFolder(), 'program.elf');
  writeFileSync(path, elf);
  return path;
}

export function objcopy(elf: Uint8Array, flags: string) {
  const path = saved(elf);
  shell(`sh4-linux-gnu-objcopy ${flags} '${path}'`);
  return readFileSync(path);
}

/** A console at the entry point. `how` goes to the variable of that name. */
export function consoleWith(elf: Uint8Array, how?: number, options?: RunElfOptions, symbolsFrom = elf) {
  const machine = new Dreamcast(elf, options);
  const address = new Inspector(symbolsFrom).program.file.addressOf('how');
  if (how !== undefined) machine.writeMemory(address!, new Uint8Array(Int32Array.of(how).buffer));
  return machine;
}

/** The report on how the run ends, without the folders of its source files. */
export function reportOn(elf: Uint8Array, machine = consoleWith(elf)) {
  machine.run();
  const paragraphs = new Inspector(elf).explain(machine, machine.finish().stop!);
  return paragraphs.flat().map((line) => line.trim().replace(/\([^( ]*\//, '('));
}

/** What GDB prints for these commands. */
export async function runGdb(context: TestContext, elfPath: string, commands: string[]) {
  needs(context, 'gdb-multiarch');
  const flags = ['-nx', '-batch', elfPath, ...commands.flatMap((command) => ['-ex', command])];
  const gdb = spawn('sh', ['-c', 'exec gdb-multiarch "$@" 2>&1', 'gdb', ...flags], { timeout: 100_000 });
  let output = '';
  gdb.stdout.on('data', (chunk) => (output += chunk));
  await once(gdb, 'close');
  return output;
}
