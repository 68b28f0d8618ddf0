import { expect, test } from 'vitest';
import { Timers } from '../../../hw/sh4/peripherals/timers.js';

const [TSTR, TCOR2, TCNT2, TCR2] = [0xffd80004, 0xffd80020, 0xffd80024, 0xffd80028];
const [UNIE, UNF] = [0x20, 0x100];

function channel2(control: number, reload: number, count: number) {
  const clock = { now: 0 };
  const timers = new Timers(() => clock.now);
  timers.write(TCOR2, 4, reload);
  timers.write(TCNT2, 4, count);
  timers.write(TCR2, 2, control);
  timers.write(TSTR, 1, 4);
  return { clock, timers };
}

test.for([
  [0, 12_500_000],
  [1, 3_125_000],
  [2, 781_250],
  [3, 195_312],
  [4, 48_828],
  [6, 16_384],
  [7, 0],
])('clock setting %i ticks %i times a second', ([setting, ticks]) => {
  const { clock, timers } = channel2(setting, 0xffffffff, 0xffffffff);
  clock.now = 1e9;
  expect(0xffffffff - timers.read(TCNT2)!).toBe(ticks);
});

test('a channel reloads and interrupts on the tick after zero, until UNF is cleared', () => {
  const { clock, timers } = channel2(UNIE, 9, 2);
  expect(timers.lines[2].risesAt()).toBe(240);
  clock.now = 239;
  expect([timers.read(TCNT2), timers.lines[2].isAsserted()]).toEqual([0, false]);
  clock.now = 240 + 80 * 23;
  expect([timers.read(TCNT2), timers.read(TCR2), timers.lines[2].isAsserted()]).toEqual([6, UNIE | UNF, true]);
  timers.write(TCR2, 2, UNIE);
  timers.write(TCR2, 2, UNIE | UNF);
  expect(timers.lines[2].isAsserted()).toBe(false);
});

test('a stopped channel keeps its count', () => {
  const { clock, timers } = channel2(UNIE, 99, 99);
  clock.now = 800;
  timers.write(TSTR, 1, 0);
  clock.now = 1e6;
  expect([timers.read(TCNT2), timers.lines[2].risesAt()]).toEqual([89, Infinity]);
});
