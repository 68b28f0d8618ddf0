import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RAM_BYTES } from '../../../hw/sh4/address-map.js';
import { loadElf } from '../../../hw/console/elf.js';
import { isElf } from '../../../hw/console/index.js';
import { Stop } from '../../../hw/sh4/stop.js';
import { compile, compileWithDriver, rom, run } from '../sh4/build.js';

const [SEGMENT_COUNT, FIRST_SEGMENT] = [44, 52];

function patched(offset: number, ...bytes: number[]) {
  const file = Uint8Array.from(rom('example'));
  file.set(bytes, offset);
  return file;
}

test('isElf goes by the magic number', () => {
  expect([rom('example'), new Uint8Array(0), Buffer.from('export default 1')].map(isElf)).toEqual([true, false, false]);
});

test.for([
  ['text', Buffer.from('int main(void) { return 0; }'), /not an ELF file/],
  ['a cut-off file', rom('example').subarray(0, 2000), /truncated/],
  ['a 64-bit ELF', patched(4, 2), /not a 32-bit/],
  ['a big-endian ELF', patched(5, 2), /not a little-endian/],
  ["another machine's ELF", patched(18, 40), /machine 40, not for the SH-4/],
  ['an object file', patched(16, 1), /not an executable/],
  ['a dynamically linked program', patched(FIRST_SEGMENT, 3), /dynamically linked/],
  ['an entry point outside RAM', patched(27, 0x80), /entry point 0x80010000 is outside RAM/],
  ['a segment outside RAM', patched(FIRST_SEGMENT + 15, 0xa5), /segment at 0xa5010000 .* outside RAM/],
  ['a segment that runs off the end of RAM', patched(FIRST_SEGMENT + 13, 0xff, 0xff), /0x8cffff00 .* outside RAM/],
] as const)('%s is refused before anything runs', ([, file, message]) => {
  const stop = { cause: 'bad-elf', message: expect.stringMatching(message), pc: null };
  expect(run(file)).toMatchObject({ exitCode: null, instructions: 0, stop });
});

test('a damaged file either loads or is refused', () => {
  const file = rom('example');
  const ram = new Uint8Array(RAM_BYTES);
  const inTables = fc.oneof(fc.nat(120), fc.integer({ min: file.length - 1500, max: file.length - 1 }));
  const damage = fc.array(fc.tuple(inTables, fc.nat(255)), { minLength: 1, maxLength: 20 });
  const property = fc.property(damage, (changes) => {
    const copy = Uint8Array.from(file);
    for (const [offset, byte] of changes) copy[offset] = byte;
    try {
      loadElf(copy, ram);
    } catch (error) {
      expect(error).toBeInstanceOf(Stop);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

const BARE_C = `int zeroed[99], six = 6; long long big = 70000000000;
  int entry(void) { return zeroed[98] + six * (big / 10000000000LL) / (six / 6); }`;

test.for([
  '-Ttext=0x8c010000 -O2',
  '-Ttext=0x0c010000 -Os',
  '-Ttext=0xac010000 -g',
  '-Ttext=0x8c000000 -s',
  '-Wl,-Ttext-segment=0x8c010000 -fPIC',
])('a bare C function linked with %s runs', (flags, context) => {
  expect(run(compile(context, BARE_C, `-e entry ${flags}`))).toMatchObject({ stop: null, exitCode: 42 });
});

test('a program linked for Linux is told how to link', (context) => {
  const { stop } = run(compile(context, BARE_C, '-e entry'));
  expect(stop?.message).toMatch(/segment at 0x00400000 .* outside RAM.*-Ttext=0x8c010000/);
});

test.for(['-O2', '-Os'])("the ROMs' library keeps its tests for zero with %s", (level, context) => {
  const source = 'int one = 1, zero; int main(void) { if (zero) return 1; if (one) print("kept"); return 0; }';
  expect(run(compileWithDriver(context, source, level))).toMatchObject({ exitCode: 0, output: 'kept' });
});

test('control characters in a symbol do not reach the terminal', () => {
  const file = Buffer.from(rom('example'));
  file.write('\x1b[2J', file.lastIndexOf('_start\0'));
  const { entry, symbols } = loadElf(file, new Uint8Array(RAM_BYTES));
  expect(symbols.nameAt(entry)).not.toBe('_start');
  expect(symbols.nameAt(entry)).toMatch(/^[ -~]+$/);
});

test('a section that lies in no segment is loaded too', (context) => {
  const file = compileWithDriver(context, 'int answer = 42; int main(void) { return answer; }');
  file.writeUInt16LE(1, SEGMENT_COUNT);
  expect(run(file)).toMatchObject({ exitCode: 42 });
});

test('a raw binary starts at 0x8c010000, if it is asked for and fits', () => {
  const returnOwnAddress = Uint8Array.of(0x00, 0xc7, 0x0b, 0x00, 0x09, 0x00); // mova .+4, r0; rts; nop
  expect(run(returnOwnAddress, { raw: true }).exitCode).toBe(0x8c010004 | 0);
  expect(run(rom('example'), { raw: true }).stop).toBeNull();
  expect(run(new Uint8Array(0), { raw: true }).stop?.message).toMatch(/empty/);
  expect(run(new Uint8Array(RAM_BYTES), { raw: true }).stop?.message).toMatch(/has room for 16711680/);
});
