import { expect, test } from 'vitest';
import { memoryMedia } from '../../../hw/index.js';
import { assemble, compileWithDriver, rom, run } from '../sh4/build.js';

const stampedDisk = () => memoryMedia(Uint8Array.from({ length: 1 << 17 }, (_, index) => index % 251));

test.for(['threads', 'video', 'maple', 'sound', 'on-chip', 'bios'])('the %s ROM passes every check', (name) => {
  const { exitCode, output } = run(rom(`board/${name}`), { media: stampedDisk(), strict: true });
  expect(output).not.toMatch(/not ok|SKIP/);
  expect(output).toMatch(/\nok 5 [^]*\n1\.\.\d+\n$/);
  expect(exitCode).toBe(0);
});

const store = (address: number, value: number, size = 'l') =>
  `set ${address}, r1; set ${value}, r0; mov.${size} r0, @r1;`;

test.for([
  ['a hardware breakpoint', store(0xff200008, 0x14, 'w'), 'unsupported', /break controller/],
  ['sorting DMA', store(0xa05f6820, 1), 'unsupported', /sorting DMA/],
  ['Maple DMA at blanking', store(0xa05f6c10, 1) + store(0xa05f6c14, 1), 'unsupported', /Maple/],
  ["the sound chip's interrupt", store(0xa07028b4, 0x40), 'unsupported', /sound chip/],
  ['a watchdog left to run', `${store(0xffc0000c, 0xa5c0, 'w')} sleep`, 'unhandled-exception', /watchdog/],
  ['PVR DMA without the DMAC', `${store(0xa05f6808, 1)} sleep`, 'stuck', /channel 2/],
  ['a wait for a modem', 'set 0xa0600000, r1; 1: mov.b @r1, r0; bra 1b; nop', 'stuck', /no modem/],
  ['a bad buffer in a BIOS call', 'set 0x8c0000b8, r0; mov.l @r0, r0; jmp @r0; nop', 'unmapped-access', /8 bytes/],
] as const)('%s is named in the stop', ([, code, cause, message], context) => {
  expect(run(assemble(context, code)).stop).toMatchObject({ cause, message: expect.stringMatching(message) });
});

test('without dcload, 10 KiB go through the serial port', (context) => {
  const source = `#include "dcload.h"
    int main(void) {
      print_through_dcload();
      for (int i = 0; i < 1024; i++) print("0123456789");
      while (!(REG16(0xffe80010) & 0x40)) {}
      return dcload_is_present(); }`;
  const result = run(compileWithDriver(context, source), { dcload: false });
  expect(result).toMatchObject({ exitCode: 0, output: '0123456789'.repeat(1024) });
});

test('the clock starts at the given time, and a write to the flash only clears bits', (context) => {
  const source = `#define FLASH ((int (*)(int, void *, int, int))REG32(0x8c0000b8))
    int main(void) {
      print_decimal((REG32(0xa0710000) << 16 | REG32(0xa0710004)) - 631152000);
      uint8_t byte = 0x0f;
      int before = REG8(0xa0210100);
      FLASH(0x10100, &byte, 1, 2);
      byte = 0x3c;
      FLASH(0x10100, &byte, 1, 2);
      int written = REG8(0xa0210100);
      FLASH(0x10000, 0, 0, 3);
      return before << 16 | written << 8 | REG8(0xa0210100); }`;
  const result = run(compileWithDriver(context, source), { clock: 936835200 });
  expect(result).toMatchObject({ exitCode: 0xff0cff, output: '936835200' });
});

test('a loop that spins on a timer or a flag is skipped, and ends on time', (context) => {
  const source = `#include "dcload.h"
    static volatile int frames;
    void on_interrupt(uint32_t event) { HOLLY_NORMAL = 8; frames++; }
    int main(void) {
      dcload(DCLOAD_TIME, 0, 0, 0);
      delay_us(300000);
      HOLLY_NORMAL = HOLLY_LEVEL4_NORMAL = 8;
      set_interrupt_mask(0);
      while (frames < 30) {}
      unsigned turns = 0;
      for (uint32_t deadline = deadline_in_us(1000); !deadline_passed(deadline);) turns++;
      return turns; }`;
  const { exitCode, time, instructions } = run(compileWithDriver(context, source));
  const frameNs = 16.683e6;
  expect(time).toBeGreaterThan(0.3e9 + 29 * frameNs);
  expect(time).toBeLessThan(0.302e9 + 30 * frameNs);
  expect(instructions).toBeLessThan(8e6);
  expect(exitCode, 'a loop that counts is executed in full').toBeGreaterThan(2000);
});
