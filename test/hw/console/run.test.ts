import { expect, test } from 'vitest';
import { memoryMedia } from '../../../hw/index.js';
import { type ElfEvent, runElf } from '../../../hw/console/index.js';
import { assemble, compileWithDriver, rom, run } from '../sh4/build.js';

const START = 0x8c010000;
const disk = () => memoryMedia(1 << 17);
/** Continues at the start of `code`, in user mode and through P0. */
const inUserMode = (code: string) =>
  `set 1f - 0x80000000, r0; ldc r0, spc; mov #0, r0; ldc r0, ssr; rte; nop; user: 1: ${code}`;

test.for([
  ['an undefined opcode', 'nop; .word 0xfffd', 'illegal-instruction', /0xfffd/, 2],
  ['running into zeroed RAM', 'nop', 'illegal-instruction', /0x0000/, 2],
  ['a branch in a delay slot', 'rts; .word 0x000b', 'illegal-instruction', /rts may not stand in a delay slot/, 2],
  ['the FPU under SR.FD', 'set 0x400080f0, r0; ldc r0, sr; .word 0xf010', 'floating-point', /0xf010.*SR.FD/, 14],
  ['a misaligned read', 'add #-2, r15; mov.l @r15, r0', 'misaligned-access', /32-bit read at 0x8cfffffe/, 2],
  ['a misaligned write in a slot', 'add #-1, r15; rts; mov.w r0, @r15', 'misaligned-access', /16-bit write/, 4],
  ['a read through a null pointer', 'mov.b @r0, r0', 'unmapped-access', /8-bit read at 0x00000000/, 0],
  ['a write to the boot ROM', 'set 0xa0000010, r0; mov.l r0, @r0', 'unmapped-access', /write at 0xa0000010/, 12],
  ['a call through a null pointer', 'nop; jsr @r0; nop', 'unmapped-access', /jump to 0x00000000/, 2],
  ['a jump to an odd address', 'add #-1, r15; jmp @r15; nop', 'misaligned-access', /0x8cffffff/, 2],
  ['a store queue with no QACR', 'set 0xe0000000, r0; pref @r0', 'unmapped-access', /QACR0/, 12],
  ['trapa with no VBR', 'trapa #7', 'unhandled-exception', /trapa #7 has no handler/, 0],
  ['turning the MMU on', 'set 0xff000010, r1; mov #1, r0; mov.l r0, @r1', 'unsupported', /no MMU/, 14],
  ['a loop on the spot', '1: bra 1b; nop', 'stuck', /not polling the bus/, 0],
  ['sleep with nothing to wake it', 'nop; sleep', 'stuck', /sleeps. No interrupt is pending/, 2],
] as const)('%s stops the run with its cause and PC', ([, code, cause, message, offset], context) => {
  const { exitCode, stop } = run(assemble(context, code));
  expect(exitCode).toBeNull();
  expect(stop).toMatchObject({ cause, message: expect.stringMatching(message), pc: START + offset });
});

test.for([
  ['stc sr, r0', 'illegal-instruction'],
  ['mov.l r0, @-r15', 'unmapped-access'],
])('in user mode, %s stops the run', ([code, cause], context) => {
  expect(run(assemble(context, inUserMode(code))).stop).toMatchObject({ cause, symbol: 'user' });
});

const DMA = 'static char b[512] DMA_ALIGNED; g1_start_dma(G1_TO_MEMORY, G1_LBA28, 0, 1, b);';
const WAIT_FOR_FLAG = 'static volatile int done; while (!done) {}';

test.for([
  ['a timer that was never started', 'while (REG32(0xffd8000c)) {}', 'stuck', /0xffd8000c.*not been started/],
  ['serial input', 'while (!(REG16(0xffe80010) & 2)) {}', 'stuck', /never receives/],
  ['an interrupt that Holly masks', `${DMA} ${WAIT_FOR_FLAG}`, 'stuck', /A DMA has ended, but no IML2/],
  [
    'an interrupt that SR masks',
    `HOLLY_LEVEL4_NORMAL = -1; ${DMA} ${WAIT_FOR_FLAG}`,
    'stuck',
    /priority 4.*IMASK is 15/,
  ],
  [
    'a flag, after other polls',
    `for (int i = 0; i < 4; i++) delay_us(1000), intrq; print("x"); ${WAIT_FOR_FLAG}`,
    'stuck',
    /not polling/,
  ],
  [
    'a bit, and counting',
    'for (int n = 0; !G1_DMA_START; n++) {}',
    'time-limit',
    /0.012 s: it polls GDST.*not running/,
  ],
  ['a bit, with pauses', 'while (!intrq) delay_us(1000);', 'time-limit', /polls ISTEXT.*no command is running/],
] as const)('waiting in vain for %s is explained', ([, code, cause, message], context) => {
  const elf = compileWithDriver(context, `#define intrq HOLLY_EXTERNAL\nint main(void) { g1_init(); ${code} }`);
  const { stop, time } = run(elf, { media: disk(), timeLimit: 12e6 });
  expect(stop).toMatchObject({ cause, message: expect.stringMatching(message), symbol: 'main' });
  expect(time).toBeLessThan(12e6 + 1000);
});

test('a long loop that counts only in memory is not taken for stuck', (context) => {
  const code = `set 200000, r0; mov.l r0, @-r15
    1: mov.l @r15, r0; dt r0; mov.l r0, @r15; bf/s 1b; mov #0, r0; rts; nop`;
  expect(run(assemble(context, code))).toMatchObject({ stop: null, exitCode: 0 });
});

test('a loop that drains the data port without counting is not taken for stuck', (context) => {
  const source = `int main(void) {
    g1_init(); g1_set_range(G1_LBA28, 0, 32); ATA_COUNT = 16; g1_run(CMD_SET_MULTIPLE); ATA_COUNT = 32;
    g1_send(CMD_READ_MULTIPLE);
    while (g1_wait(true) == 0) while (ATA_ALT_STATUS & STATUS_DRQ) (void)ATA_DATA;
    return 0; }`;
  expect(run(compileWithDriver(context, source), { media: disk() })).toMatchObject({
    exitCode: 0,
    counters: { pioBytes: 33 * 512 },
  });
});

const WRITE = 'static uint16_t s[256] = {0x1234}; g1_init(); g1_write_pio(G1_LBA28, 1, 1, s);';

test.for([
  ['returns', 'return 0;'],
  ['crashes in the middle of another command', 'g1_send(CMD_IDENTIFY); return REG8(0);'],
  ['leaves the bus locked and in reset', 'ATA_CONTROL = CONTROL_SRST; REG32(0xa05f74e4) = 0x42fe; return 0;'],
])('an unflushed write reaches the medium when the program %s', ([, ending], context) => {
  const bytes = Buffer.alloc(1 << 17);
  const { counters } = run(compileWithDriver(context, `int main(void) { ${WRITE} ${ending} }`), {
    media: memoryMedia(bytes),
  });
  expect(bytes.readUInt16LE(512)).toBe(0x1234);
  expect(Object.keys(counters.commands).sort()).toEqual(['IDENTIFY', 'SET FEATURES', 'WRITE SECTORS']);
});

test('a medium that cannot take the last writes fails the run', (context) => {
  const write = () => {
    throw new Error('no space left');
  };
  const media = { sectors: 256, read() {}, write, flush() {} };
  const result = run(compileWithDriver(context, `int main(void) { ${WRITE} return 0; }`), { media });
  expect(result).toMatchObject({
    exitCode: null,
    stop: { cause: 'media-error', message: expect.stringMatching(/no space/) },
  });
});

test('violations name a helper and its caller; all are counted, and the first hundred kept', (context) => {
  const source = `void outl(uint32_t at, uint32_t value) { REG32(at) = value; }
    int main(void) { for (int i = 0; i < 150; i++) outl(0xa05f7404, 1); return 0; }`;
  let heard = 0;
  const { violations, violationCount } = run(compileWithDriver(context, source), { onViolation: () => heard++ });
  expect([violations.length, violationCount, heard]).toEqual([100, 150, 150]);
  expect(violations[0]).toMatchObject({ rule: 'dma-alignment', symbol: 'outl', caller: 'main' });
});

test('a mistake that shows only later is blamed on the write that started the engine', (context) => {
  const source = `static char b[1024] DMA_ALIGNED;
    int main(void) { g1_init(); g1_start_engine(G1_TO_MEMORY, b, 1024); g1_set_range(G1_LBA28, 0, 1); return g1_run(CMD_READ_DMA); }`;
  const { violations } = run(compileWithDriver(context, source), { media: disk() });
  expect(violations).toMatchObject([{ rule: 'dma-length', symbol: 'g1_start_engine' }]);
});

test('events, cache violations among them, come in order with the PC and function', () => {
  const events: ElfEvent[] = [];
  run(rom('faulty/cache-stale-read'), { media: disk(), onEvent: (event) => events.push(event) });
  expect(events[0]).toMatchObject({ type: 'command', name: 'IDENTIFY', symbol: 'g1_send', pc: expect.any(Number) });
  expect(events.at(-1)).toMatchObject({ type: 'violation', rule: 'cache-stale-read' });
  const times = events.map(({ time }) => time);
  expect(times).toEqual(times.toSorted((a, b) => a - b));
});

test('injected faults reach the program', () => {
  expect(run(rom('example'), { media: disk() })).toMatchObject({ exitCode: 0, output: 'no boot signature\n' });
  expect(run(rom('example'), { media: disk(), faults: [{ kind: 'unreadable', lba: 0 }] }).exitCode).toBe(1);
});

test.for([0, -1, NaN])('a time limit of %d is refused', (timeLimit) => {
  expect(() => runElf(rom('example'), { timeLimit })).toThrow(/timeLimit must be more than 0/);
});
