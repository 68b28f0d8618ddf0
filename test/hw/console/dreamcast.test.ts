import { expect, test } from 'vitest';
import { Dreamcast } from '../../../hw/console/dreamcast.js';
import { memoryMedia } from '../../../hw/media/index.js';
import { rom } from '../sh4/build.js';

function boot(name: string) {
  const printed: number[] = [];
  const dreamcast = new Dreamcast(rom(name), { media: memoryMedia(1 << 17), onSerial: (byte) => printed.push(byte) });
  const finish = () => {
    while (dreamcast.run() !== 'ended');
    return { ...dreamcast.finish(), output: String.fromCharCode(...printed.splice(0)) };
  };
  return { dreamcast, printed, finish };
}

test.for(['threads', 'video', 'sound'])('slices, steps and breakpoints change nothing in the %s ROM', (name) => {
  const { dreamcast, finish } = boot(`board/${name}`);
  dreamcast.addBreakpoint(dreamcast.symbols.addressOf('check')!);
  const outcomes = new Set<string>();
  for (let turn = 0; !dreamcast.ended; turn++) {
    outcomes.add(turn % 3 ? dreamcast.step() : dreamcast.run(dreamcast.now + 1 + ((turn * 7919) % 3e6)));
  }
  expect([...outcomes].sort()).toEqual(['breakpoint', 'elapsed', 'ended']);
  expect(finish()).toEqual(boot(`board/${name}`).finish());
});

test.for(['threads', 'video', 'sound'])('the %s ROM goes on from a snapshot as it did the first time', (name) => {
  const { dreamcast, printed, finish } = boot(`board/${name}`);
  dreamcast.run(5e6);
  printed.length = 0;
  const snapshot = dreamcast.snapshot();
  const memories = () => [0x04000000, 0x04004000, 0x00800100].map((address) => dreamcast.readMemory(address, 2048));
  const before = memories();
  const first = finish();
  dreamcast.restore(snapshot);
  expect(memories()).toEqual(before);
  expect(finish()).toEqual(first);
  expect(first.exitCode).toBe(0);
});

test('a stall lasts until the next interrupt, and executes nothing', () => {
  const { dreamcast } = boot('board/threads');
  dreamcast.run(1e6);
  const { pc, executed } = dreamcast.cpu;
  dreamcast.stall(1e9);
  dreamcast.step();
  expect(dreamcast.cpu).toMatchObject({ spc: pc, executed, intevt: 0x400 });
  expect(Math.round(dreamcast.now / 1e6)).toBe(10);
});

test('a run that is finished early says where it was', () => {
  const { dreamcast } = boot('board/threads');
  dreamcast.run(1e9);
  expect(dreamcast.finish().stop).toMatchObject({ cause: 'interrupted', symbol: 'sleep_for_ever' });
});
