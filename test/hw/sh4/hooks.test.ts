import { describe, expect, test } from 'vitest';
import { bareCpu, CODE, DATA, ENGINES, forever, poke } from './bare-cpu.js';

/** Counts in R0, and stores the count at R1. A turn is four instructions. */
const COUNTER = forever(['add #imm,Rn', { i: 1 }], ['mov.l Rm,@Rn', { n: 1, m: 0 }]);

describe.for(ENGINES)('%s', ([, translate]) => {
  function hotCounter() {
    const cpu = bareCpu(COUNTER, { translate });
    cpu.r[1] = DATA;
    cpu.run(400);
    expect([cpu.r[0], cpu.translated > 0]).toEqual([100, Boolean(translate)]);
    return cpu;
  }

  test('a breakpoint ends a run before its instruction, in any mirror, and the next run passes it', () => {
    const cpu = hotCounter();
    let hits = 0;
    const remove = cpu.breakAt((CODE + 2) | 0x20000000, () => ++hits % 50 === 0);
    cpu.run(1000);
    expect([cpu.pc, cpu.r[0], cpu.memory.read32(DATA)]).toEqual([CODE + 2, 150, 149]);
    cpu.run(1000);
    expect([hits, cpu.r[0]]).toEqual([100, 200]);
    remove();
    cpu.run(1000);
    expect([hits, cpu.r[0]]).toEqual([100, 450]);
  });

  test('a breakpoint in a delay slot stops at its branch', () => {
    const cpu = hotCounter();
    cpu.breakAt(CODE + 6, () => true);
    cpu.run(1000);
    expect([cpu.pc, cpu.executed]).toEqual([CODE + 4, 402]);
  });

  test('a breakpoint outside RAM can serve as a routine', () => {
    const cpu = bareCpu(forever(['jsr @Rn', { n: 1 }], 'nop'), { translate });
    cpu.r[1] = 0xa0001000;
    cpu.breakAt(0xa0001000, () => void ((cpu.pc = cpu.pr), cpu.r[0]++));
    cpu.run(500);
    expect(cpu.r[0]).toBe(100);
  });

  test('a watch sees only its own bytes and kind of access, and can end the run after the instruction', () => {
    const cpu = hotCounter();
    const never = () => expect.unreachable();
    cpu.memory.watch(DATA + 4, 4, 'access', never);
    cpu.memory.watch(DATA, 4, 'read', never);
    cpu.memory.watch(DATA + 3, 1, 'write', (_address, _width, _isWrite, value) => value === 130 && cpu.pause());
    cpu.run(1000);
    expect([cpu.pc, cpu.r[0]]).toEqual([CODE + 4, 130]);
  });

  test('the observer and the probe each see every access with its PC', () => {
    const cpu = hotCounter();
    const seen: unknown[] = [];
    cpu.memory.observer = (...access) => seen.push([cpu.pc, ...access]);
    let probed = 0;
    cpu.memory.probe = () => probed++;
    cpu.run(20);
    cpu.memory.probe = undefined;
    cpu.run(20);
    expect(probed).toBe(5);
    expect(seen).toEqual(Array.from({ length: 10 }, (_, turn) => [CODE + 2, DATA, 4, true, 101 + turn]));
  });

  test('any saved state comes back whole, with the code that it had', () => {
    const cpu = hotCounter();
    const outcome = () => (cpu.run(400), [cpu.r[0], cpu.memory.read32(DATA), cpu.executed]);
    const ones = cpu.save();
    poke(cpu, CODE, [['add #imm,Rn', { i: 2 }]]);
    expect(outcome()).toEqual([300, 300, 800]);
    const twos = structuredClone(cpu.save());
    for (const [saved, before, expected] of [
      [ones, 100, [200, 200, 800]],
      [ones, 100, [200, 200, 800]],
      [twos, 300, [500, 500, 1200]],
      [ones, 100, [200, 200, 800]],
    ] as const) {
      cpu.restore(saved);
      expect(cpu.memory.read32(DATA)).toBe(before);
      expect(outcome()).toEqual(expected);
    }
  });
});
