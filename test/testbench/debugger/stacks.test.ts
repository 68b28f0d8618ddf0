import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import type { Dreamcast } from '../../../hw/console/dreamcast.js';
import { Debuggee } from '../../../testbench/debugger/gdb/debuggee.js';
import { Inspector } from '../../../testbench/debugger/inspector.js';
import { readUnsigned } from '../../../testbench/debugger/program/guest-memory.js';
import { Program } from '../../../testbench/debugger/program/program.js';
import { isCall, ruleFromEntry } from '../../../testbench/debugger/stack/code-walk.js';
import { Unwinder } from '../../../testbench/debugger/stack/unwinder.js';
import { rom } from '../../hw/sh4/build.js';
import { kosElf } from '../../support/samples.js';
import { consoleWith, lineOf, objcopy, program, reportOn } from './support.js';

const at = (name: string, comment: string, file = 'failures') => `at ${name} (${lineOf(file, comment)})`;
const withoutAddresses = (lines: string[]) => lines.map((line) => line.replace(/ \(0x\w{8}\)$/, ''));

test('a crash has its inlined calls, and a recursion once', (context) => {
  const elf = program(context, 'failures');
  expect(reportOn(elf, consoleWith(elf, 0))).toEqual([
    'Call stack:',
    at('load', 'load'),
    at('parse', 'parse'),
    at('descend', 'bottom'),
    at('descend', 'descend'),
    '(that call 499 more times)',
    at('main', 'crash'),
  ]);
});

test('with only symbols it has names, and stripped the same addresses', (context) => {
  const elf = program(context, 'failures');
  const [named, bare] = ['--strip-debug', '--strip-all'].map((flag) => {
    const stripped = objcopy(elf, flag);
    return reportOn(stripped, consoleWith(stripped, 0, {}, elf));
  });
  expect(withoutAddresses(named).slice(1)).toEqual(['at parse', 'at descend', 'at descend', named[4], 'at main']);
  expect(bare.slice(0, 4)).toEqual(named.slice(0, 4).map((line) => line.replace(/\w+ \((0x\w+)\)/, '$1')));
  expect(bare.slice(4).join()).toMatch(/more times\),\(and more\),.*no symbols/);
});

test('a call through a null pointer has its caller', (context) => {
  const elf = program(context, 'failures');
  expect(reportOn(elf, consoleWith(elf, 1))).toEqual(['Call stack:', 'at 0x00000000', at('main', 'null')]);
});

test('an overwritten return address ends the stack, and is named', (context) => {
  const elf = program(context, 'failures');
  const report = reportOn(elf, consoleWith(elf, 2)).join('\n');
  expect(report).toMatch(/^Call stack:\nat overrun .*\n.*0x41414141.*overwritten\)$/);
});

test('a stack that has left RAM is called an overflow', (context) => {
  const elf = program(context, 'failures');
  expect(reportOn(elf, consoleWith(elf, 6)).at(-1)).toBe('(stack overflow? R15 has run off the start of RAM)');
});

test('a violation that a DMA commits later names its start, and not where the CPU is by then', (context) => {
  const elf = program(context, 'failures');
  const [machine, inspector] = [consoleWith(elf, 0), new Inspector(elf)];
  machine.run();
  const stop = {
    ...machine.finish().stop!,
    cause: 'violation' as const,
    pc: inspector.program.file.addressOf('overrun')!,
  };
  expect(inspector.explain(machine, stop)).toEqual([['The DMA was started:', expect.stringMatching(/at overrun /)]]);
});

test('a stack goes on through a handler', (context) => {
  const elf = program(context, 'failures');
  expect(withoutAddresses(reportOn(elf, consoleWith(elf, 3))).slice(1)).toEqual([
    'at abort',
    at('on_exception', 'handler'),
    'at exception_entry',
    '(by an interrupt, an exception or a thread switch)',
    at('main', 'trap'),
  ]);
});

test('at each call of optimised code, the machine code tells what the compiler tells', (context) => {
  const elf = program(context, 'inlined', '-gdwarf-5');
  const [machine, ours] = [consoleWith(elf), new Program(elf)];
  const bases = ours.file.functions.flatMap(({ address, bytes }) => {
    const code = { start: address, end: address + bytes };
    const places = Array.from({ length: bytes / 2 }, (_, index) => address + 2 * index);
    return places.flatMap((pc) => {
      const rule = isCall(readUnsigned(machine, pc, 2)) ? ruleFromEntry(machine, code, pc, true) : undefined;
      if (rule) expect(rule, pc.toString(16)).toEqual(ours.frameRuleAt(pc));
      return rule?.register ?? [];
    });
  });
  expect(bases.filter((register) => register === 15).length).toBeGreaterThanOrEqual(3);
  expect(bases).toContain(14);
});

/** Steps on from `main`, keeps its own list of the calls under way, and returns the share of whole stacks. */
async function judgeEachStep(elf: Uint8Array, machine: Dreamcast, steps: number, unwound = new Program(elf)) {
  const inspector = new Inspector(elf);
  const debuggee = new Debuggee({ machine, inspector, isReplay: false });
  const main = inspector.program.file.addressOf('main')!;
  debuggee.setBreakpoint(main);
  await debuggee.resume();
  debuggee.removeAllTraps();
  const unwinder = new Unwinder(unwound, machine);
  const calls = [machine.registers().pr - 4];
  let [step, whole] = [0, 0];
  for (; step < steps && calls.length > 0; step++) {
    const { pc } = machine.registers();
    const callers = unwinder.unwind(machine.registers()).frames.slice(1, calls.length + 1);
    const expected = calls.slice(0, callers.length);
    if (callers.some((frame, index) => frame.pc !== expected[index]))
      expect(callers, pc.toString(16)).toEqual(expected);
    if (callers.length === calls.length) whole++;
    await debuggee.step();
    if (isCall(readUnsigned(machine, pc, 2))) calls.unshift(pc);
    else if (machine.registers().pc === calls[0] + 4 && readUnsigned(machine, pc, 2)! >> 12 !== 8) calls.shift();
  }
  return whole / step;
}

test('the stack is right at every instruction of a ROM', async () => {
  expect(await judgeEachStep(rom('example'), consoleWith(rom('example')), 1500)).toBe(1);
});

test.for(['with DWARF', 'with symbols', 'stripped'])(
  'the stack of a KOS program %s is never wrong',
  async (kind, context) => {
    const elf = readFileSync(kosElf(context, 'float'));
    const stripped = kind === 'with DWARF' ? elf : objcopy(elf, kind === 'stripped' ? '--strip-all' : '--strip-debug');
    const share = await judgeEachStep(elf, consoleWith(elf), 600, new Program(stripped));
    expect(share).toBeGreaterThan(0.95);
  },
);

test('a crash and a failed assertion under KOS name their lines', (context) => {
  const [crash, assertion] = ['crash', 'assert-fail'].map((name) => reportOn(readFileSync(kosElf(context, name))));
  expect(crash.join('\n')).toMatch(
    /^Call stack of thread 1 .*\nat read_field \(crash.c:\d+\)\nat parse_header .*\nat load_level .*\nat main .*$/,
  );
  expect(assertion.at(-1)).toMatch(/^at main \(assert-fail.c:\d+\)$/);
});
