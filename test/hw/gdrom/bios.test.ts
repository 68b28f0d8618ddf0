import { describe, expect, test } from 'vitest';
import { GdRomCalls } from '../../../hw/console/bios/gdrom.js';
import { RAM_BASE, Reg, type Disc } from '../../../hw/index.js';
import { rig, same, stamped } from '../rig.js';
import { audioData, CD, GD_ROM, userData, XA_CD } from './rig.js';

const [BLOCK, OUT, BUFFER] = [0x8000, 0x8100, 0x10000].map((offset) => RAM_BASE + offset);
const [FAILED, NOT_FOUND, PROCESSING, COMPLETED, STREAMING] = [-1, 0, 1, 2, 3];

/** The BIOS's calls as a program makes them, on a bus with a disk too. */
function bios(disc: Disc | undefined) {
  const machine = rig({ disc });
  const { bus, ram } = machine;
  const view = new Uint32Array(ram.buffer);
  const bytesAt = (address: number, length: number) => ram.subarray(address - RAM_BASE, address - RAM_BASE + length);
  const wordsAt = (address: number, count: number) => [...view.subarray((address - RAM_BASE) / 4).subarray(0, count)];
  const calls = new GdRomCalls(bus, {
    read: bytesAt,
    read32: (address) => wordsAt(address, 1)[0],
    write: (address, bytes) => ram.set(bytes, address - RAM_BASE),
  });
  const call = (number: number, first = 0, second = 0) => calls.call(number, first, second);
  const block = (...words: number[]) => (view.set(words, (BLOCK - RAM_BASE) / 4), BLOCK);

  function finish(handle: number) {
    for (let turn = 0; turn < 1000; turn++) {
      call(2);
      const progress = call(1, handle, OUT);
      if (progress !== PROCESSING) return progress;
      bus.advance(Math.min(bus.nextEvent(), 1e9));
    }
    return PROCESSING;
  }

  const send = (code: number, ...words: number[]) => call(0, code, block(...words));
  const run = (code: number, ...words: number[]) => finish(send(code, ...words));
  const driveState = () => (call(4, OUT), wordsAt(OUT, 2));
  call(3);
  return {
    ...machine,
    calls,
    call,
    block,
    send,
    finish,
    run,
    driveState,
    bytesAt,
    wordsAt,
    out: (count = 2) => wordsAt(OUT, count),
  };
}

test.each([16, 17])('command %i reads sectors, and its end is told once', (code) => {
  const { send, call, finish, out, bytesAt, rules, dmaEnded } = bios(XA_CD);
  const handle = send(code, 11852 + 3, 70, BUFFER);
  expect([send(24), call(1, handle, OUT), call(1, handle + 1, OUT)]).toEqual([0, PROCESSING, NOT_FOUND]);
  expect([finish(handle), out(4), call(1, handle, OUT)]).toEqual([COMPLETED, [0, 0, 70 * 2048, 0], NOT_FOUND]);
  expect([same(bytesAt(BUFFER, 70 * 2048), userData(11705, 70)), dmaEnded(), rules]).toEqual([true, code === 17, []]);
});

test.each([16, 17])(
  'command %i fails with its sense data for as long as it is asked, and leaves the bus clean',
  (code) => {
    const { bus, send, finish, call, out, status, run, rules } = bios(CD);
    bus.inject({ kind: 'discUnreadable', lba: 42 });
    const handle = send(code, 150, 50, BUFFER);
    expect([finish(handle), call(1, handle, OUT), out(3)]).toEqual([FAILED, FAILED, [3, 0x11, 42 * 2048]]);
    expect([status(), bus.read32(Reg.GDST), run(code, 150, 1, BUFFER), rules]).toEqual([0x40, 0, COMPLETED, []]);
  },
);

test('a DMA to where there is no memory fails, and frees the drive', () => {
  const { run, rules } = bios(CD);
  expect([run(17, 150, 4, 0x100), rules, run(17, 150, 1, BUFFER)]).toEqual([FAILED, ['dma-address'], COMPLETED]);
});

test('no disc is key 2; a new one is key 6 until command 24, which waits for it', () => {
  const { bus, run, out, driveState } = bios(undefined);
  expect([driveState(), run(24), out()]).toEqual([[7, 0], FAILED, [2, 0x3a]]);
  bus.changeDisc(CD);
  expect([run(24), driveState()]).toEqual([COMPLETED, [1, 0x10]]);
  bus.changeDisc(GD_ROM);
  bus.advance(Infinity);
  expect([run(17, 150, 1, BUFFER), run(28, 150, 1), out()]).toEqual([FAILED, FAILED, [6, 0x28]]);
  expect([run(24), run(17, 150, 1, BUFFER)]).toEqual([COMPLETED, COMPLETED]);
});

test('after a reset the drive is paused by itself', () => {
  const { run, call, driveState } = bios(GD_ROM);
  expect([run(33), driveState(), call(9), driveState()]).toEqual([COMPLETED, [2, 0x80], 0, [1, 0x80]]);
});

test('tells the contents, plays tracks, and gets and sets the modes', () => {
  const { bus, run, call, block, wordsAt, bytesAt } = bios(GD_ROM);
  expect([run(19, 1, BUFFER), wordsAt(BUFFER + 8, 1), wordsAt(BUFFER + 400, 1)]).toEqual([
    COMPLETED,
    [0x41000000 + 45150],
    [0x01050000],
  ]);
  const place = () => (run(36, BUFFER, BUFFER + 4, BUFFER + 8, BUFFER + 12), wordsAt(BUFFER, 4));
  expect([run(20, 4, 4, 2), place()]).toEqual([COMPLETED, [0x203, 4, 0x10000000 + 46300, 1]]);
  bus.advance(Infinity);
  expect(place()).toEqual([1, 5, 0x10000000 + 46750, 1]);
  expect([run(31, 1, 300, 2, 3), run(30, BUFFER), wordsAt(BUFFER, 4)]).toEqual([COMPLETED, COMPLETED, [1, 300, 2, 3]]);
  expect([call(10, block(0, 0x2000, 0, 2352)), call(10, block(0, 0x1000, 0, 2352))]).toEqual([FAILED, 0]);
  expect([call(10, block(1, 0, 0, 0)), wordsAt(BLOCK, 4)]).toEqual([0, [1, 0x1000, 0, 2352]]);
  expect([run(16, 600, 1, BUFFER), bytesAt(BUFFER, 2352), run(99)]).toEqual([COMPLETED, audioData(450), FAILED]);
});

describe.each([
  ['DMA', 28, 6, 7],
  ['PIO', 37, 12, 13],
])('a stream by %s', (way, code, next, progress) => {
  test.each([
    [2048, 0x2000, 0, userData(0, 12)],
    [2352, 0x1000, 450, audioData(450, 12)],
  ])(
    'of %i-byte sectors comes in pieces of any size, with the bus free for the disk between them',
    (size, part, lba, expected) => {
      const { bus, call, block, send, finish, out, bytesAt, read, dmaEnded, rules } = bios(GD_ROM);
      call(10, block(0, part, 0, size));
      const handle = send(code, 150 + lba, 12);
      expect([finish(handle), call(next, handle, block(BUFFER, 13 * size))]).toEqual([STREAMING, FAILED]);
      let done = 0;
      for (const length of [32, 2016, 4096, 5024, 64, 12 * size - 11232]) {
        expect([call(progress, handle, OUT), out(1), dmaEnded()]).toEqual([0, [12 * size - done], false]);
        expect(call(next, handle, block(BUFFER + done, length))).toBe(0);
        done += length;
        expect([finish(handle), dmaEnded()]).toEqual([
          done < 12 * size || way === 'PIO' ? STREAMING : COMPLETED,
          way === 'DMA',
        ]);
        expect(same(read(3, 1), stamped(3, 1))).toBe(true);
        bus.write8(Reg.DEVICE, 0);
        call(5);
      }
      expect([same(bytesAt(BUFFER, 12 * size + 64), Buffer.concat([expected, Buffer.alloc(64)])), rules]).toEqual([
        true,
        [],
      ]);
    },
  );

  test('that meets a bad sector fails, tells what is left, and takes no more pieces', () => {
    const { bus, call, block, send, finish, out } = bios(CD);
    bus.inject({ kind: 'discUnreadable', lba: 1 });
    const handle = send(code, 150, 4);
    finish(handle);
    call(next, handle, block(BUFFER, 4096));
    expect([finish(handle), call(progress, handle, OUT), out(1)]).toEqual([FAILED, FAILED, [3 * 2048]]);
    expect(call(next, handle, block(BUFFER, 2048))).toBe(FAILED);
  });

  test('that is aborted in mid-piece leaves the next read right', () => {
    const { bus, call, block, send, finish, run, bytesAt, rules } = bios(CD);
    const handle = send(code, 150, 200);
    finish(handle);
    call(next, handle, block(BUFFER, 100 * 2048));
    bus.advance(37e6);
    expect([call(progress, handle, OUT), call(8, handle), call(1, handle, OUT), call(8, handle)]).toEqual([
      1,
      0,
      NOT_FOUND,
      FAILED,
    ]);
    expect([run(17, 650, 1, BUFFER), bytesAt(BUFFER, 2048), rules]).toEqual([COMPLETED, userData(500), []]);
  });
});

test("a PIO stream calls the program's routine after each piece but the last", () => {
  const { calls, call, block, send, finish, out } = bios(CD);
  const handle = send(37, 150, 2);
  finish(handle);
  call(11, 0x8c012345, 7);
  const piece = () => (call(12, handle, block(BUFFER, 2048)), finish(handle), calls.takeCallback());
  expect([piece(), piece()]).toEqual([{ routine: 0x8c012345, argument: 7 }, undefined]);
  expect([call(13, handle, OUT), out(1), finish(handle)]).toEqual([0, [0], COMPLETED]);
});

test('a command goes to the disk if the program has left that selected', () => {
  const { bus, run, out, rules } = bios(CD);
  bus.write8(Reg.DEVICE, 0xb0);
  expect([run(17, 150, 1, BUFFER), out(), rules]).toEqual([FAILED, [4, 8], ['packet-to-disk']]);
});
