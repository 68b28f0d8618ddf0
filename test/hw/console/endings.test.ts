import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test, type TestContext } from 'vitest';
import { Dreamcast } from '../../../hw/console/dreamcast.js';
import type { RunElfOptions } from '../../../hw/console/index.js';
import { memoryMedia } from '../../../hw/media/index.js';
import { needs, shell } from '../../support/judges.js';
import { scratchFolder } from '../../support/scratch.js';
import { assemble, compileWithDriver, ROMS, run } from '../sh4/build.js';

const SOURCE = fileURLToPath(new URL('programs/endings.c', import.meta.url));
// prettier-ignore
const ENDINGS = [
  'deadlock', 'long sleep', 'countdown in a handler', 'remainder in a handler', 'slow timer', 'crash', 'assertion',
  'abort', 'exit', 'null read', 'null write', 'game loop',
] as const;

let built: { named: Buffer; stripped: Buffer } | undefined;

function build(context: TestContext) {
  needs(context, 'sh4-linux-gnu-gcc');
  const folder = scratchFolder();
  shell(
    `sh4-linux-gnu-gcc -m4 -ffreestanding -nostdlib -I'${ROMS}'/{lib,kernel} -T '${ROMS}/rig.ld' '${SOURCE}' \
       '${ROMS}'/{lib,kernel}/*.[cS] -lgcc -o named
     sh4-linux-gnu-strip named -o stripped`,
    folder,
  );
  return { named: readFileSync(join(folder, 'named')), stripped: readFileSync(join(folder, 'stripped')) };
}

function end(context: TestContext, ending: (typeof ENDINGS)[number], options: RunElfOptions = {}, stripped = false) {
  built ??= build(context);
  const dreamcast = new Dreamcast(stripped ? built.stripped : built.named, options);
  dreamcast.writeMemory(0x8c00f000, Uint8Array.of(ENDINGS.indexOf(ending)));
  dreamcast.run();
  return dreamcast.finish();
}

test('a deadlock is named without symbols, though timers tick, and even if the time limit comes first', (context) => {
  const { stop, time } = end(context, 'deadlock', { timeLimit: 1e9 }, true);
  expect(stop).toMatchObject({ cause: 'deadlock', message: expect.stringMatching(/no thread can ever run again/) });
  expect(time).toBeLessThan(7e9);
});

test.for(['long sleep', 'countdown in a handler', 'remainder in a handler', 'slow timer'] as const)(
  'a wait for a %s is no deadlock, and is slept through',
  (ending, context) => {
    const { exitCode, time, instructions } = end(context, ending, {}, true);
    expect(exitCode).toBe(7);
    expect(time).toBeGreaterThan(7.9e9);
    expect(instructions).toBeLessThan(1e6);
  },
);

test('a thread that wakes after the time limit does not run', (context) => {
  expect(end(context, 'long sleep', { timeLimit: 1e9 }).stop).toMatchObject({ cause: 'time-limit' });
});

test('a loop that waits for each frame meets the time limit, with its writes on the disk', (context) => {
  const bytes = Buffer.alloc(1 << 17);
  const { stop, time } = end(context, 'game loop', { timeLimit: 2e9, media: memoryMedia(bytes) });
  expect([stop?.cause, time, bytes.toString('latin1', 512, 519)]).toEqual(['time-limit', 2e9, 'written']);
});

test.for([
  ['crash', 'misaligned-access', 'read_field'],
  ['assertion', 'assertion', 'check_lives'],
  ['abort', 'abort', 'give_up'],
  ['null write', 'unmapped-access', 'main'],
] as const)("a program's %s is named though its kernel only exits with 1", ([ending, cause, symbol], context) => {
  expect(end(context, ending)).toMatchObject({ exitCode: null, stop: { cause, symbol } });
});

test('a crash keeps the registers of the fault', (context) => {
  const { registers, pc, stack } = end(context, 'crash').stop!;
  expect(registers).toMatchObject({ pc, r: expect.arrayContaining([0x8c010001]) });
  expect(stack!.address).toBe(registers!.r[15]);
});

test('without symbols, a crash has its cause and an assertion its exit status', (context) => {
  expect(end(context, 'crash', {}, true).stop).toMatchObject({ cause: 'misaligned-access', symbol: null });
  expect(end(context, 'assertion', {}, true).exitCode).toBe(1);
});

test('dcload takes the exit status, and a null pointer reads the boot ROM', (context) => {
  expect([end(context, 'exit').exitCode, end(context, 'null read').exitCode]).toEqual([42, 0]);
});

test.for([
  ['returns to the fault', '', { stop: { cause: 'misaligned-access', symbol: 'main' } }],
  ['hangs', 'for (;;) {}', { stop: { cause: 'misaligned-access', symbol: 'main' } }],
  ['exits with a status of its own', 'exit(event >> 5);', { exitCode: 7 }],
  ['skips the instruction', '__asm__("stc spc, r0; add #2, r0; ldc r0, spc" ::: "r0");', { exitCode: 1 }],
] as const)('a fault whose handler %s', ([, handler, result], context) => {
  const source = `void on_exception(uint32_t event) { ${handler} } int main(void) { (void)REG32(1); return 1; }`;
  expect(run(compileWithDriver(context, source))).toMatchObject(result);
});

const announce = (status: string) =>
  `mova 2f, r0; set 0xffe8000c, r1; 1: mov.b @r0+, r2; tst r2, r2; bf/s 1b; mov.b r2, @r1; bra 3f; nop
   .balign 4; 2: .asciz "arch: ${status}\\n"; .balign 2; 3:`;

test.for([
  ["to the BIOS's menu", 'exit return code 3', 'set 0x8c0000e0, r0; mov.l @r0, r0; jsr @r0; mov #1, r4', 3],
  ['by a reboot', 'aborting the system', 'set 0xa0000000, r0; jmp @r0; nop', 1],
  ['as old KOS does', 'exit return code 0', 'mov #9, r5; set 0x8c004008, r0; mov.l @r0, r0; jsr @r0; mov #15, r4', 0],
] as const)('a program that leaves %s has the status that it printed', ([, text, code, status], context) => {
  expect(run(assemble(context, `${announce(text)} ${code}`)).exitCode).toBe(status);
});
