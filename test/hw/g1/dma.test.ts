import { expect, test } from 'vitest';
import { Irq, memoryMedia, Op, RAM_BASE, Reg } from '../../../hw/index.js';
import { BUSY, DATA_READY, IDLE, MIB, OK, recording, rig, same, stamped, STAMPED_DISK, type Rig } from '../rig.js';

const engine = ({ bus, dmaEnded }: Rig) => ({
  running: bus.read32(Reg.GDST),
  moved: bus.read32(Reg.GDLEND),
  ended: dmaEnded(),
  errors: bus.read32(Reg.ISTERR),
});

test('a normal end sets the counters and leaves the set-up as it was', () => {
  const machine = rig();
  const { bus, ram, issue, startDma, wait, intrq, rules } = machine;
  issue(Op.READ_DMA, 5, 3);
  startDma(1536, true, RAM_BASE + 64);
  expect([wait(), intrq(), rules]).toEqual([IDLE, true, []]);
  expect(engine(machine)).toEqual({ running: 0, moved: 1536, ended: true, errors: 0 });
  const registers = [Reg.GDSTAR, Reg.GDLEN, Reg.GDDIR, Reg.GDEN, Reg.GDSTARD].map((register) => bus.read32(register));
  expect(registers).toEqual([RAM_BASE + 64, 1536, 1, 1, RAM_BASE + 1600]);
  expect(ram.slice(0, 1664)).toEqual(Uint8Array.of(...new Uint8Array(64), ...stamped(5, 3), ...new Uint8Array(64)));
});

test('the engine may start before the command', () => {
  const { ram, issue, startDma, wait, rules } = rig();
  startDma(512, true);
  wait();
  issue(Op.READ_DMA, 5, 1);
  expect([wait(), ram.slice(0, 512), rules]).toEqual([IDLE, stamped(5, 1), []]);
});

test('RAM and the counters are live in mid-transfer, and GDEN=0 stops there with no interrupt', () => {
  const machine = rig();
  const { bus, ram, issue, startDma, wait, status, intrq } = machine;
  issue(Op.READ_DMA, 0, 8);
  wait();
  startDma(4096, true);
  bus.advance(160 * 16 * 21);
  expect(ram.slice(0, 704)).toEqual(Uint8Array.of(...stamped(0, 2).slice(0, 672), ...new Uint8Array(32)));
  expect([bus.read32(Reg.GDSTARD), status()]).toEqual([RAM_BASE + 672, BUSY]);
  bus.write32(Reg.GDEN, 0);
  expect([wait(), intrq(), engine(machine)]).toEqual([
    DATA_READY,
    false,
    { running: 0, moved: 672, ended: false, errors: 0 },
  ]);
});

test('a write can be split in mid-sector over many starts', () => {
  const { ram, issue, startDma, wait, read, rules } = rig();
  ram.set(stamped(9, 3, 1));
  issue(Op.WRITE_DMA, 9, 3);
  let at = 0;
  for (const length of [32, 448, 96, 928, 32]) {
    expect(wait()).toBe(DATA_READY);
    startDma(length, false, RAM_BASE + at);
    at += length;
  }
  expect([wait(), read(9, 3), rules]).toEqual([IDLE, stamped(9, 3, 1), []]);
});

test('with GDLEN too long the device completes and the engine keeps waiting', () => {
  const machine = rig();
  machine.issue(Op.READ_DMA, 0, 1);
  machine.startDma(1024, true);
  expect([machine.wait(), machine.intrq()]).toEqual([IDLE, true]);
  expect(engine(machine)).toEqual({ running: 1, moved: 512, ended: false, errors: 0 });
});

test('a length is rounded up to 32, and 0 means 32 MiB', () => {
  const { bus, issue, startDma, wait, dmaEnded } = rig({
    ram: new Uint8Array(16 * MIB),
    media: { sectors: 1e6, read() {}, write() {}, flush() {} },
  });
  issue(Op.READ_DMA_EXT, 0, 0);
  startDma(0, true);
  expect([wait(), dmaEnded(), bus.read32(Reg.GDSTARD)]).toEqual([IDLE, true, RAM_BASE + 32 * MIB]);
  issue(Op.READ_DMA, 0, 1);
  startDma(33, true);
  expect([wait(), bus.read32(Reg.GDLEND)]).toEqual([DATA_READY, 64]);
});

test('the wrong direction stalls both sides', () => {
  const machine = rig();
  machine.issue(Op.WRITE_DMA, 0, 1);
  machine.startDma(512, true);
  expect([machine.wait(), engine(machine)]).toEqual([DATA_READY, { running: 1, moved: 0, ended: false, errors: 0 }]);
});

test.each([
  ['the window at reset', 0x88437f00, RAM_BASE, 0, Irq.ERR_ILLEGAL_ADDRESS],
  ['a start below the window', 0x8843417f, RAM_BASE + MIB - 512, 0, Irq.ERR_ILLEGAL_ADDRESS],
  ['a start that is no memory', 0x8843007f, 0x04000000, 0, Irq.ERR_ILLEGAL_ADDRESS],
  ["the window's edge", 0x88434040, RAM_BASE + MIB - 96, 96, Irq.ERR_OVERRUN],
  ['the end of memory', 0x8843407f, RAM_BASE + 2 * MIB - 64, 64, Irq.ERR_OVERRUN],
])('%s stops the engine with an error and no end interrupt', (_, window, address, moved, errors) => {
  const machine = rig({ ram: new Uint8Array(2 * MIB) });
  machine.bus.write32(Reg.GDAPRO, window);
  machine.issue(Op.READ_DMA, 0, 1);
  machine.startDma(512, true, address);
  expect([machine.wait(), engine(machine)]).toEqual([DATA_READY, { running: 0, moved, ended: false, errors }]);
});

test("DMA wraps through RAM's mirrors and reaches the host's other memory", () => {
  const vram = new Uint8Array(4096);
  const { bus, ram, issue, startDma, wait } = rig({
    ram: new Uint8Array(16 * MIB),
    otherMemory: [{ address: 0x05000000, bytes: vram }],
  });
  bus.write32(Reg.GDAPRO, 0x8843007f);
  issue(Op.READ_DMA, 0, 3);
  startDma(1024, true, 0x8dfffe00);
  wait();
  startDma(512, true, 0x05000200);
  wait();
  expect([ram.slice(-512), ram.slice(0, 512), vram.slice(512, 1024)]).toEqual([0, 1, 2].map((lba) => stamped(lba, 1)));
});

test('the media is called once for a DMA command, and seldom for polling or PIO', () => {
  const { media, calls } = recording(memoryMedia(STAMPED_DISK.slice()));
  const { bus, ram, readDma, read, issue, startDma, result } = rig({ media });
  expect(same(readDma(3, 1000), stamped(3, 1000))).toBe(true);
  expect(calls.splice(0)).toEqual(['read 3+1000']);
  read(0, 200);
  expect(calls.splice(0)).toEqual(['read 0+128', 'read 128+72']);
  issue(Op.READ_DMA, 200, 16);
  startDma(8192, true);
  while (bus.read32(Reg.GDST));
  expect([calls, result(), same(ram.subarray(0, 8192), stamped(200, 16))]).toEqual([['read 200+16'], OK, true]);
});
