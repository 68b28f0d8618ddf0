// What the KallistiOS (KOS), DreamShell (DS) and Linux drivers do, and so what the hardware must put up with.
import { expect, test } from 'vitest';
import { Irq, memoryMedia, Op, RAM_BASE, Reg, Status } from '../../../hw/index.js';
import {
  ABORTED,
  BUSY,
  chsCommand,
  DATA_READY,
  FAILED,
  IDLE,
  lbaCommand,
  OK,
  rig,
  same,
  sectorsOf,
  stamped,
  type Rig,
} from '../rig.js';

/** Polls with no pause and no help from `advance`. Returns every value seen. */
function poll({ status }: Rig, until: (status: number) => unknown) {
  const seen = new Set<number>();
  for (let tries = 0; tries < 1e6; tries++) {
    const value = status();
    seen.add(value);
    if (until(value)) return [...seen];
  }
  throw new Error('the poll never ended');
}
const notBusy = (status: number) => !(status & Status.BSY);
const drqOrError = (status: number) => status & (Status.DRQ | Status.ERR | Status.DF);

test('all: byte accesses to GDDIR, GDEN and GDST have their full effect', () => {
  const { bus, ram, issue, rules } = rig();
  bus.write32(Reg.GDSTAR, RAM_BASE);
  bus.write32(Reg.GDLEN, 512);
  issue(Op.READ_DMA, 0, 1);
  for (const register of [Reg.GDDIR, Reg.GDEN, Reg.GDST]) bus.write8(register, 1);
  expect(bus.read8(Reg.GDST)).toBe(1);
  while (bus.read8(Reg.GDST));
  expect([ram.slice(0, 512), rules]).toEqual([stamped(0, 1), []]);
});

test('KOS, DS: a bare poll straight after the command sees BSY, and ends', () => {
  const machine = rig();
  machine.issue(Op.READ_SECTORS, 2000, 1);
  expect(poll(machine, notBusy)).toEqual([BUSY, DATA_READY]);
});

test('KOS, DS: DRQ, ERR and DF never show together with BSY', () => {
  const machine = rig({ drive: 'cf', media: { sectors: 100, read() {}, write: () => JSON.parse('!'), flush() {} } });
  machine.issue(Op.WRITE_SECTORS, 0, 2);
  machine.writeWords(stamped(0, 1));
  expect(poll(machine, drqOrError)).toEqual([BUSY, FAILED | Status.DF]);
  machine.issue(Op.READ_SECTORS, 0, 1);
  expect(poll(machine, drqOrError)).toEqual([BUSY, DATA_READY]);
});

test('KOS, DS: DRQ is up the moment BSY drops in a PIO write, and data sent after an error is discarded', () => {
  const machine = rig({ drive: { cacheSectors: 0 } });
  machine.bus.inject({ kind: 'writeError', lba: 2 });
  machine.issue(Op.WRITE_SECTORS, 0, 4);
  const statuses = [0, 1, 2, 3].map((lba) => {
    const status = poll(machine, notBusy).at(-1);
    machine.writeWords(stamped(lba, 1, 1));
    return status;
  });
  expect(statuses).toEqual([DATA_READY, DATA_READY, DATA_READY, FAILED]);
  expect([sectorsOf(machine.media, 0, 2), sectorsOf(machine.media, 2, 2)]).toEqual([stamped(0, 2, 1), stamped(2, 2)]);
});

test.each(['lba28', 'chs', 'cf'] as const)(
  'KOS: a PIO write of over 256 sectors to the %s drive sends its next command with no wait for BSY',
  (drive) => {
    const machine = rig({ drive });
    const { bus, send, writeWords, result, run, media, rules } = machine;
    for (const [lba, count] of [
      [0, 256],
      [256, 3],
    ]) {
      bus.read8(Reg.DEVICE);
      send(
        drive === 'chs'
          ? chsCommand(Op.WRITE_SECTORS, 0, lba / 32, 1, count)
          : lbaCommand(Op.WRITE_SECTORS, lba, count),
      );
      for (let sector = lba; sector < lba + count; sector++) {
        poll(machine, notBusy);
        writeWords(stamped(sector, 1, 1));
      }
    }
    expect([result(), rules]).toEqual([OK, []]);
    run(Op.FLUSH_CACHE);
    expect(same(sectorsOf(media, 0, 259), stamped(0, 259, 1))).toBe(true);
  },
);

test('KOS: an interrupt that is never acknowledged does not block PIO', () => {
  const { read, intrq } = rig();
  expect([read(0, 3), intrq()]).toEqual([stamped(0, 3), true]);
});

test("KOS: reselecting the master after a DMA shows the GD-ROM's status and leaves the disk's interrupt pending", () => {
  const { bus, readDma, intrq, rules } = rig();
  bus.inject({ kind: 'dmaError' });
  readDma(0, 1);
  bus.write8(Reg.DEVICE, 0);
  expect([bus.read8(Reg.STATUS), intrq()]).toEqual([0x40, false]);
  bus.write8(Reg.DEVICE, 0x10);
  expect([intrq(), bus.read8(Reg.STATUS), rules]).toEqual([true, FAILED, []]);
});

test('KOS: when it skips that reselection, the slave stays selected and usable', () => {
  const { bus, issue, startDma, wait } = rig();
  issue(Op.READ_DMA, 0, 2);
  startDma(512, true);
  expect([wait(), bus.read32(Reg.GDST), bus.read8(Reg.DEVICE) & 0x10]).toEqual([DATA_READY, 0, 0x10]);
  startDma(512, true);
  expect(wait()).toBe(IDLE);
});

test.each([
  [Op.READ_DMA, 0],
  [Op.WRITE_DMA, 1],
])('KOS, DS: opcode %i chains from the DMA interrupt, with no wait for BSY and no new GDEN', (opcode, salt) => {
  const { bus, ram, issue, startDma, wait, read, rules } = rig({ drive: 'lba28' });
  let lba = 0;
  bus.onInterrupt = (source) => {
    if (source !== 'dmaEnd' || (lba += 256) === 768) return;
    issue(opcode, lba, 0);
    bus.write32(Reg.GDSTAR, bus.read32(Reg.GDSTAR) + 0x20000);
    bus.write32(Reg.GDST, 1);
  };
  if (salt) ram.set(stamped(0, 768, salt));
  issue(opcode, 0, 0);
  startDma(0x20000, !salt);
  expect([wait(), lba, bus.read32(Reg.GDSTAR), bus.read32(Reg.GDEN), rules]).toEqual([
    IDLE,
    768,
    RAM_BASE + 0x40000,
    1,
    [],
  ]);
  expect(same(ram.subarray(0, 768 * 512), stamped(0, 768, salt))).toBe(true);
  expect(read(767, 1)).toEqual(stamped(767, 1, salt));
});

test.each([
  [RAM_BASE, 'dmaEnd'],
  [RAM_BASE + 0xfff00, 'dmaOverrun'],
  [0x08000000, 'dmaIllegalAddress'],
])('KOS: a transfer to %i raises %s and nothing else, so its one handler runs once', (address, expected) => {
  const sources: string[] = [];
  const { issue, startDma, wait } = rig({ onInterrupt: (source) => source !== 'ata' && sources.push(source) });
  issue(Op.READ_DMA, 0, 1);
  startDma(512, true, address);
  wait();
  expect(sources).toEqual([expected]);
});

test('KOS: writing back all three status registers leaves the ATA line alone', () => {
  const { bus, readDma } = rig();
  readDma(0, 1);
  for (const register of [Reg.ISTNRM, Reg.ISTEXT, Reg.ISTERR]) bus.write32(register, bus.read32(register));
  expect([bus.read32(Reg.ISTNRM), bus.read32(Reg.ISTEXT)]).toEqual([2 ** 30, Irq.EXT_ATA]);
});

test('KOS, DS: the probe sees DRDY while the disk is busy, and data within 1 ms', () => {
  const { bus, issue } = rig();
  issue(Op.IDENTIFY);
  expect(bus.read8(Reg.STATUS)).toBe(0xd0);
  bus.advance(1e6);
  expect(bus.read8(Reg.STATUS)).toBe(DATA_READY);
});

test('KOS, DS: the probe of an empty position reads 00', () => {
  const { bus, issue, rules } = rig({ media: undefined });
  issue(Op.IDENTIFY);
  bus.advance(1e6);
  expect([bus.read8(Reg.STATUS), rules]).toEqual([0, []]);
});

test('KOS, DS: SET FEATURES may follow the last word of IDENTIFY, and an unsupported flush aborts cleanly', () => {
  const { issue, wait, readWords, setFeature, run, rules } = rig({ drive: 'chs' });
  issue(Op.IDENTIFY);
  wait();
  readWords(256);
  expect([setFeature(3, 0), run(Op.FLUSH_CACHE), run(Op.RECALIBRATE), rules]).toEqual([OK, ABORTED, OK, []]);
});

test('KOS: the geometry of words 1, 3 and 6 is active from power-on', () => {
  const { identify, issueChs, drain } = rig({ drive: 'chs' });
  const words = identify();
  issueChs(Op.READ_SECTORS, words[1] - 1, words[3] - 1, words[6], 1);
  expect(drain()).toEqual(stamped(2047, 1));
});

test('KOS: a request that goes on at a wrong CHS address gets the sectors that the registers name', () => {
  const { issueChs, drain } = rig({ drive: 'chs' });
  issueChs(Op.READ_SECTORS, 0, 0, 1, 0);
  drain();
  issueChs(Op.READ_SECTORS, 0, 8, 9, 1);
  expect(drain()).toEqual(stamped(8 * 32 + 8, 1));
});

test('KOS: EXT for the last sector of the largest LBA28 disk is aborted', () => {
  const { run, read } = rig({ drive: 'lba28', media: memoryMedia(2 ** 37) });
  expect([run(Op.READ_SECTORS_EXT, 0x0ffffffe, 1), read(0x0ffffffe, 1).length]).toEqual([ABORTED, 512]);
});

test('DS: a flush straight after the last word waits its turn and is reported', () => {
  const { bus, media, issue, writeWords, result, rules } = rig();
  issue(Op.WRITE_SECTORS_EXT, 6, 1);
  writeWords(stamped(6, 1, 1));
  bus.write8(Reg.COMMAND, Op.FLUSH_CACHE_EXT);
  expect([result(), sectorsOf(media, 6, 1), rules]).toEqual([OK, stamped(6, 1, 1), ['command-while-busy']]);
});

test('DS: one READ DMA streams over many starts with long pauses, and GDLEND shows the progress', () => {
  const { bus, ram, issue, startDma, intrq, rules } = rig();
  issue(Op.READ_DMA_EXT, 20, 3);
  for (let at = 0; at < 1536; at += 96) {
    bus.advance(3600e9);
    expect(intrq()).toBe(false);
    startDma(96, true, RAM_BASE + at);
    const progress = new Set<number>();
    while (!progress.has(96)) progress.add(bus.read32(Reg.GDLEND));
    expect([...progress]).toEqual([0, 32, 64, 96]);
  }
  expect([intrq(), ram.slice(0, 1536), rules]).toEqual([true, stamped(20, 3), []]);
});

function cancelRead({ bus, issue, startDma }: Rig, afterNs: number) {
  issue(Op.READ_DMA_EXT, 0, 100);
  startDma(51200, true);
  bus.advance(afterNs);
  bus.write8(Reg.GDEN, 0);
  bus.write8(Reg.DEVICE, 0x10);
  bus.write8(Reg.FEATURES, 0);
}

test('DS: a stalled DMA reads 58, and NOP ends it with ABRT and an interrupt', () => {
  const machine = rig();
  cancelRead(machine, 1e6);
  expect(machine.status()).toBe(DATA_READY);
  machine.bus.write8(Reg.COMMAND, Op.NOP);
  expect([machine.result(), machine.intrq(), machine.rules]).toEqual([ABORTED, true, []]);
});

test('DS: NOP also works with no wait for BSY, and the next command clears ERR at once', () => {
  const machine = rig();
  cancelRead(machine, 0);
  machine.bus.write8(Reg.COMMAND, Op.NOP);
  expect([machine.intrq(), machine.status()]).toEqual([true, FAILED]);
  machine.issue(Op.READ_SECTORS, 1, 1);
  expect([machine.status(), machine.drain()]).toEqual([BUSY, stamped(1, 1)]);
});

test('DS: NOP cancels a PIO read in mid-sector, and the next read starts afresh', () => {
  const { bus, issue, wait, readWords, result, read, rules } = rig();
  issue(Op.READ_SECTORS_EXT, 0, 4);
  wait();
  readWords(100);
  bus.write8(Reg.DEVICE, 0x10);
  bus.write8(Reg.FEATURES, 0);
  bus.write8(Reg.COMMAND, Op.NOP);
  expect([result(), read(9, 1), rules]).toEqual([ABORTED, stamped(9, 1), []]);
});

test('DS: nIEN can flip after the command and in the middle of the data', () => {
  const { bus, issue, wait, readWords, intrq, rules } = rig();
  issue(Op.READ_SECTORS, 0, 1);
  bus.write8(Reg.DEVICE_CONTROL, 2);
  expect([wait(), intrq(), readWords(100)]).toEqual([DATA_READY, false, stamped(0, 1).slice(0, 200)]);
  bus.write8(Reg.DEVICE_CONTROL, 0);
  expect([intrq(), readWords(156), rules]).toEqual([true, stamped(0, 1).slice(200), []]);
});

test('DS: EXT reads need an LBA48 disk, and DEVICE RESET sent to the disk is aborted, in mid-command too', () => {
  const { bus, run, issue, result } = rig({ drive: 'lba28' });
  expect([run(Op.READ_DMA_EXT, 0, 1), run(Op.DEVICE_RESET)]).toEqual([ABORTED, ABORTED]);
  issue(Op.READ_DMA, 0, 1);
  bus.write8(Reg.COMMAND, Op.DEVICE_RESET);
  expect(result()).toEqual(ABORTED);
});
