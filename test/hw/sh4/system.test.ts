import { expect, test } from 'vitest';
import { assemble, compileWithDriver, run } from './build.js';

const SR_BANK_1 = '0x600000f0';
const VECTORS = 'set vectors, r1; ldc r1, vbr';
const RETURN = 'rts; nop';
/** A handler at `offset` from VBR. */
const handler = (offset: number, code: string) => `.balign 4; vectors: .skip ${offset}; ${code}`;
const store = (size: string, address: number, value: number) =>
  `set ${address}, r1; set ${value}, r2; mov.${size} r2, @r1`;
const load = (address: number) => `set ${address}, r1; mov.l @r1, r0`;
const CCR = 0xff00001c;

/** Channel 0 underflows every 1000 ticks of 80 ns, and interrupts at the priority given. */
const startTimer = (priority: number) =>
  [
    store('w', 0xffd00004, priority << 12),
    store('l', 0xffd80008, 999),
    store('l', 0xffd8000c, 999),
    store('w', 0xffd80010, 0x20),
    store('b', 0xffd80004, 1),
  ].join('; ');

test.for([
  ['the program starts privileged, with interrupts masked', 'rts; stc sr, r0', 0x400000f0],
  ['the stack starts at the end of RAM', 'rts; mov r15, r0', 0x8d000000],
  ['SR keeps only its defined bits', 'mov #-1, r1; ldc r1, sr; rts; stc sr, r0', 0x700083f3],
  ['SR.RB swaps r0 to r7', `mov #5, r7; set ${SR_BANK_1}, r8; ldc r8, sr; mov #6, r7; rts; stc r7_bank, r0`, 5],
  ['the other bank can be loaded', `mov #9, r1; ldc r1, r0_bank; set ${SR_BANK_1}, r8; ldc r8, sr; ${RETURN}`, 9],
  [
    'control registers go to memory and back',
    `mov #7, r1; ldc r1, ssr; stc.l ssr, @-r15; ldc.l @r15+, spc; stc.l spc, @-r15; ldc.l @r15+, dbr
     stc.l dbr, @-r15; ldc.l @r15+, r3_bank; stc.l r3_bank, @-r15; ldc.l @r15+, vbr; rts; stc vbr, r0`,
    7,
  ],
  ['start-up code may set FPSCR', '.word 0xe1ff, 0x416a, 0x006a; rts; nop', 0x3fffff],
  [
    'trapa enters VBR + 0x100 blocked and in bank 1',
    `${VECTORS}; trapa #3; ${handler(0x100, 'rts; stc sr, r0')}`,
    0x700000f0,
  ],
  [
    'trapa sets TRA, EXPEVT and SGR, and rte resumes after it with its slot in the old bank',
    `${VECTORS}; mov #1, r0; trapa #3; rts; add r8, r0
     ${handler(0x100, `${load(0xff000020)}; mov.l @(4, r1), r8; add r0, r8; stc sgr, r1; add r1, r8; rte; shll r0`)}`,
    0x8d000000 + 0x160 + 12 + 2,
  ],
  [
    'a timer interrupt wakes sleep, even under SR.BL, and enters VBR + 0x600 with INTEVT',
    `${VECTORS}; ${startTimer(5)}; set 0x50000040, r1; ldc r1, sr; sleep; ${handler(0x600, `${load(0xff000028)}; ${RETURN}`)}`,
    0x400,
  ],
  [
    'an interrupt waits while SR.IMASK is as high as its priority, and comes as soon as it is lower',
    `${VECTORS}; ${startTimer(5)}; set 0x40000050, r1; ldc r1, sr; set 50000, r8; 1: dt r8; bf 1b
     add #-16, r1; mov #1, r8; ldc r1, sr; mov #2, r8; ${handler(0x600, 'rts; mov r8, r0')}`,
    1,
  ],
  [
    'the SCIF interrupts when it has room, if asked',
    `${VECTORS}; ${store('w', 0xffd0000c, 0x10)}; ${store('w', 0xffe80008, 0xa0)}; set 0x40000000, r1; ldc r1, sr
     sleep; ${handler(0x600, `${load(0xff000028)}; ${RETURN}`)}`,
    0x760,
  ],
  [
    'RAM is the same through every area and mirror',
    `${store('l', 0xac100000, 77)}; ${load(0x0f100000)}; ${RETURN}`,
    77,
  ],
  [
    'pref sends a store queue to where QACR points',
    `${store('l', 0xff00003c, 0x0c)}; ${store('l', 0xe0100024, 88)}; pref @r1; ${load(0xac100024)}; ${RETURN}`,
    88,
  ],
  ["CCR's invalidate bits read as zero", `${store('l', CCR, 0x90d)}; ${load(CCR)}; ${RETURN}`, 0x105],
  [
    'CCR.ORA gives 8 KiB of RAM in two pages',
    `${store('l', CCR, 0x125)}; ${store('l', 0x7c001ffc, 0x11223344)}; ${store('l', 0x7c002ffc, 1)}
     ${load(0x7c000ffc)}; ${RETURN}`,
    0x11223344,
  ],
  ['the address array shows a dirty line', `${store('l', 0x8c123440, 1)}; ${load(0xf4003440)}; ${RETURN}`, 0x0c123403],
] as const)('%s', ([, code, expected], context) => {
  expect(run(assemble(context, code))).toMatchObject({ stop: null, exitCode: expected | 0 });
});

test('an instruction takes 5 ns', (context) => {
  const result = run(assemble(context, 'mov #100, r0; 1: dt r0; bf 1b; rts; nop'));
  expect(result).toMatchObject({ instructions: 203, time: 1015 });
});

test('a timer interrupt is on time while the program polls the bus', (context) => {
  const code = `${VECTORS}; ${startTimer(5)}; set 0x40000000, r1; ldc r1, sr; set 0xa05f7018, r1
    1: bra 1b; mov.b @r1, r0; ${handler(0x600, RETURN)}`;
  expect(run(assemble(context, code)).time / 80_000).toBeCloseTo(1, 1);
});

test('a C handler counts timer interrupts on time, and the code it interrupts is unharmed', (context) => {
  const elf = compileWithDriver(
    context,
    `static volatile unsigned ticks;
     void on_interrupt(uint32_t intevt) {
       REG16(0xffd8001c) &= ~0x100;
       ticks += intevt * intevt == 0x420 * 0x420;
     }
     int main(void) {
       REG16(0xffd00004) = 0x0300;
       REG32(0xffd80014) = REG32(0xffd80018) = 24;
       REG16(0xffd8001c) = 0x22;
       REG8(0xffd80004) = 2;
       set_interrupt_mask(ALL_INTERRUPTS);
       for (unsigned i = 1; ticks < 1000; i++) if (i * 12345 / i != 12345) return 1;
       return 0;
     }`,
  );
  const { exitCode, time } = run(elf);
  expect(exitCode).toBe(0);
  expect(time / (25 * 64 * 20)).toBeCloseTo(1000, 0);
});
