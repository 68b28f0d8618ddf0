import { afterEach, expect, test, vi } from 'vitest';
import { Fpscr } from '../../../hw/sh4/state/registers.js';
import { templateOf } from '../../../hw/sh4/translator/flow.js';
import { EAGER } from '../../../hw/sh4/translator/translator.js';
import { dice } from '../../support/dice.js';
import { bareCpu, CODE, DATA, forever, type Line, poke } from './bare-cpu.js';
import { encode, instructionsWhere, opcodeOf, randomFloats, randomOperands, randomWord } from './random-code.js';

const add = (i: number): Line => ['add #imm,Rn', { i }];
const eager = (lines: Line[]) => bareCpu(lines, { translate: 'eagerly' });
const wasm = Reflect.get(globalThis, 'WebAssembly');

afterEach(() => void vi.restoreAllMocks());

test('each translated instruction that needs no memory computes what the interpreter does', () => {
  const roll = dice(1);
  const rounds = Number(process.env.SEEDS ?? 25);
  const cpus = [bareCpu([], { translate: false }), eager([])];
  const rows = instructionsWhere(
    (syntax, { privileged }) => templateOf(syntax) && !privileged && !syntax.includes('@'),
  );
  for (const [pattern, syntax] of rows) {
    for (const mode of syntax.startsWith('f') ? [0, 1, Fpscr.PR, Fpscr.PR | 1] : [0]) {
      const isDouble = syntax.startsWith('fcnvds') || (mode & Fpscr.PR) !== 0;
      const opcode = encode(pattern, randomOperands(roll, syntax, isDouble ? 14 : 15));
      for (const cpu of cpus) poke(cpu, CODE, [opcode, 'sleep']);
      const before = cpus[1].translated;
      for (let round = 0; round < rounds; round++) {
        const words = Array.from({ length: 16 }, () => randomWord(roll));
        const floats = randomFloats(roll, isDouble, 30);
        const state = {
          sr: 0x400000f0 | (roll(1024) & 0x303),
          fpscr: mode | (roll(2) * Fpscr.DN),
          fpul: syntax.startsWith('fcnvsd') ? floats[0] : randomWord(roll),
        };
        const [expected, actual] = cpus.map((cpu) => {
          Object.assign(cpu, state).r.set(words);
          floats.forEach((bits, index) => cpu.setFloatBits(index, bits));
          cpu.memory.observer = round === 0 ? () => {} : undefined; // the interpreter has to see the mode first
          cpu.branch((cpu.pc = CODE));
          cpu.run(2);
          return cpu.snapshot().join();
        });
        if (actual !== expected) expect(actual, `${syntax} in mode ${mode}`).toBe(expected);
      }
      expect(cpus[1].translated, syntax).toBeGreaterThan(before);
    }
  }
});

test.for(['fadd FRm,FRn', 'fsub FRm,FRn', 'fmul FRm,FRn', 'fdiv FRm,FRn', 'fsqrt FRn'])(
  '%s knows an exact result from an inexact one, for operands of every length',
  (syntax) => {
    const cpus = [bareCpu([], { translate: false }), eager([])];
    const scratch = new DataView(new ArrayBuffer(16));
    for (const [mode, digits] of [
      [0, 24],
      [Fpscr.PR, 53],
    ]) {
      const odd = Array.from({ length: digits }, (_, at) => [2 ** (at + 1) - 1, 2 ** at + (at && 1)]).flat();
      const pairs = odd.flatMap((a) => odd.map((b) => [a, b]));
      const operands = pairs.map(([a, b]) => [
        { fdiv: a * b, fsqr: a * b, fadd: a * 4, fsub: a * 4 }[syntax.slice(0, 4)] ?? a,
        b,
      ]);
      for (const cpu of cpus) poke(cpu, CODE, [[syntax, { n: 0, m: 2 }], 'sleep']);
      const causes = new Set<number>();
      const before = cpus[1].translated;
      operands.forEach((values, round) => {
        values.forEach((value, at) => (mode ? scratch.setFloat64(8 * at, value) : scratch.setFloat32(8 * at, value)));
        const [expected, actual] = cpus.map((cpu) => {
          Object.assign(cpu, { sr: 0x400000f0, fpscr: mode });
          for (let n = 0; n < 4; n++) cpu.setFloatBits(n, scratch.getInt32(4 * n));
          cpu.memory.observer = round === 0 ? () => {} : undefined;
          cpu.branch((cpu.pc = CODE));
          cpu.run(2);
          return cpu.snapshot().join();
        });
        if (actual !== expected) expect(actual, `${values.join()} in mode ${mode}`).toBe(expected);
        causes.add(cpus[0].fpscr & Fpscr.CAUSES);
      });
      expect(causes.size).toBe(2);
      expect(cpus[1].translated - before).toBeGreaterThan(operands.length / 2);
    }
  },
);

test('a store into the running loop takes effect at once', () => {
  // R2 is an "add #imm,R0" whose immediate grows by one at each turn.
  const cpu = eager(forever(['mov.w Rm,@Rn', { n: 1, m: 2 }], add(0), ['add #imm,Rn', { n: 2, i: 1 }]));
  cpu.r.set([0, DATA, opcodeOf('add #imm,Rn')]);
  cpu.run(5 * 50);
  cpu.r[1] = CODE + 2;
  cpu.run(5 * 50);
  expect([cpu.r[0], cpu.translated > 0]).toEqual([(50 * (50 + 99)) / 2, true]);
});

test.for(['DMA', 'the host', 'a store queue'])('code that %s overwrites runs as it now is', (writer) => {
  const cpu = eager(forever(add(1)));
  const { memory } = cpu;
  cpu.run(300);
  const overwrite = () => (memory.ram[CODE & 0xffffff] = 2);
  if (writer === 'DMA') {
    memory.cache.dmaStartsFilling(CODE & 0x1fffffff, 512, () => 0);
    cpu.run(300);
    cpu.r[0] -= 100;
    overwrite();
    memory.cache.dmaEnded(512);
  } else if (writer === 'the host') {
    overwrite();
    memory.ramWritten(CODE, 1);
  } else {
    const queue = 0xe0000000 | (CODE & 0xffffff);
    memory.queueAreas[0] = 0x0c;
    poke(cpu, queue, forever(add(2)));
    memory.prefetch(queue);
  }
  const before = cpu.translated;
  cpu.run(300);
  expect([cpu.r[0], cpu.translated > before]).toEqual([300, true]);
});

test('a restore keeps the translations of code that has not changed, though data beside it has', () => {
  const cpu = eager(forever(add(1), ['mov.l Rm,@Rn', { n: 1 }]));
  cpu.r[1] = CODE + 16;
  const saved = cpu.save();
  cpu.run(400);
  const compile = vi.spyOn(wasm, 'Module');
  cpu.restore(saved);
  const before = cpu.translated;
  cpu.run(400);
  expect([cpu.r[0], cpu.translated > before, compile.mock.calls.length]).toEqual([100, true, 0]);
});

test('when the table is full, the oldest regions make room', () => {
  const places = EAGER.regions + 10;
  const cpu = eager(Array.from({ length: places }, () => [add(1), 'sleep']).flat());
  const runsTranslated = (place: number) => {
    const before = cpu.translated;
    cpu.branch((cpu.pc = CODE + 4 * place));
    cpu.run(1);
    return cpu.translated > before;
  };
  for (let place = 0; place < places; place++) expect(runsTranslated(place) || runsTranslated(place)).toBe(true);
  const compile = vi.spyOn(wasm, 'Module');
  runsTranslated(places - 1);
  expect(compile).not.toHaveBeenCalled();
  runsTranslated(0);
  expect(compile).toHaveBeenCalledOnce();
  expect(cpu.r[0]).toBe(2 * places + 2);
});

test('a short program compiles nothing, and a long one runs mostly translated', () => {
  const cpu = bareCpu(forever(add(1)));
  cpu.run(10_000);
  expect(cpu.translated).toBe(0);
  cpu.run(3_000_000);
  expect(cpu.translated).toBeGreaterThan(2_700_000);
});

test('code that keeps rewriting itself is seldom translated', () => {
  const cpu = bareCpu(forever(['mov.w Rm,@Rn', { n: 1, m: 2 }], add(1)));
  cpu.r.set([0, CODE + 2, opcodeOf('add #imm,Rn', { i: 1 })]);
  const compile = vi.spyOn(wasm, 'Module');
  cpu.run(400_000);
  expect(cpu.r[0]).toBe(100_000);
  expect(compile.mock.calls.length).toBeLessThan(10);
});

test('arithmetic is translated anew when the rounding mode changes', () => {
  const cpu = eager(forever('fadd FRm,FRn'));
  cpu.run(300);
  cpu.fpscr ^= Fpscr.TO_ZERO;
  const before = cpu.translated;
  cpu.run(300);
  expect(cpu.translated - before).toBeGreaterThan(280);
});

test.for(['Module', 'Memory'])('where the host refuses a WebAssembly.%s, the interpreter takes over', (name) => {
  const refusal = vi.spyOn(wasm, name).mockImplementation(function () {
    throw new wasm.CompileError('Refused by the Content Security Policy');
  });
  const cpu = eager(forever(add(1)));
  cpu.run(3000);
  expect([cpu.r[0], cpu.translated, refusal.mock.calls.length]).toEqual([1000, 0, 1]);
});
