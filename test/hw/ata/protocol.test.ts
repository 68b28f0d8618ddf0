import { describe, expect, test } from 'vitest';
import { Control, memoryMedia, Op, Reg } from '../../../hw/index.js';
import { ABORTED, BUSY, DATA_READY, FAILED, IDLE, MIB, NOT_FOUND, OK, rig, same, stamped } from '../rig.js';

describe('protocols', () => {
  test('a non-data command is busy, then interrupts; only Status acknowledges', () => {
    const { bus, issue, status, wait, intrq } = rig();
    issue(Op.RECALIBRATE);
    expect([status(), bus.read8(Reg.COUNT), intrq()]).toEqual([BUSY, BUSY, false]);
    expect([wait(), intrq()]).toEqual([IDLE, true]);
    expect([bus.read8(Reg.STATUS), intrq()]).toEqual([IDLE, false]);
  });

  test('PIO in interrupts before each block and not after the last', () => {
    const { bus, issue, status, wait, intrq, readWords } = rig();
    issue(Op.READ_SECTORS, 7, 2);
    for (const lba of [7, 8]) {
      expect([status(), wait(), intrq()]).toEqual([BUSY, DATA_READY, true]);
      bus.read8(Reg.STATUS);
      expect(readWords(256)).toEqual(stamped(lba, 1));
    }
    expect([status(), intrq(), bus.nextEvent()]).toEqual([IDLE, false, Infinity]);
  });

  test('PIO out interrupts after each block and not before the first', () => {
    const { bus, issue, status, wait, intrq, writeWords, read } = rig();
    issue(Op.WRITE_SECTORS, 7, 2);
    expect([status(), intrq()]).toEqual([DATA_READY, false]);
    writeWords(stamped(7, 1, 1));
    expect([status(), wait(), intrq()]).toEqual([BUSY, DATA_READY, true]);
    bus.read8(Reg.STATUS);
    writeWords(stamped(8, 1, 1));
    expect([status(), wait(), intrq()]).toEqual([BUSY, IDLE, true]);
    expect(read(7, 2)).toEqual(stamped(7, 2, 1));
  });

  test('READ and WRITE MULTIPLE move whole blocks, the last one short', () => {
    const { issue, status, wait, readWords, writeWords, run } = rig();
    expect(run(Op.SET_MULTIPLE_MODE, 0, 4)).toEqual(OK);
    issue(Op.WRITE_MULTIPLE_EXT, 3, 6);
    writeWords(stamped(3, 4, 1));
    expect([status(), wait()]).toEqual([BUSY, DATA_READY]);
    writeWords(stamped(7, 2, 1));
    expect(wait()).toBe(IDLE);
    issue(Op.READ_MULTIPLE, 3, 6);
    wait();
    expect(readWords(1024)).toEqual(stamped(3, 4, 1));
    expect([status(), wait()]).toEqual([BUSY, DATA_READY]);
    expect([readWords(512), status()]).toEqual([stamped(7, 2, 1), IDLE]);
  });

  test('the data port reads as ones without DRQ', () => {
    expect(rig().bus.read16(Reg.DATA)).toBe(0xffff);
  });
});

describe('addressing', () => {
  test('a count of 0 moves 256 sectors, or 65536 with EXT', () => {
    const { read, run, lba48 } = rig({ media: { sectors: 1e6, read() {}, write() {}, flush() {} } });
    expect(read(0, 0).length).toBe(256 * 512);
    expect([run(Op.READ_VERIFY_EXT, 5, 0), lba48()]).toEqual([OK, 5 + 65535]);
  });

  test.each([
    ['lba28', 0xffff00, Op.WRITE_DMA, Op.READ_SECTORS],
    ['lba28', 0x0ffffeff, Op.WRITE_DMA, Op.READ_SECTORS],
    ['lba48', 0x0fffff80, Op.WRITE_DMA_EXT, Op.READ_SECTORS_EXT],
    ['lba48', 0xa1b2c3d4e5, Op.WRITE_DMA_EXT, Op.READ_SECTORS_EXT],
  ] as const)('an %s drive reaches sector %i', (drive, lba, writeOp, readOp) => {
    const { writeDma, read, run, media, rules } = rig({ drive, media: memoryMedia(2 ** 50) });
    expect(writeDma(lba, stamped(lba, 256), writeOp)).toEqual(OK);
    run(Op.FLUSH_CACHE);
    const last = new Uint8Array(512);
    media.read(lba + 255, 1, last);
    expect(last).toEqual(stamped(lba, 256).slice(-512));
    expect([same(read(lba, 256, readOp), stamped(lba, 256)), rules]).toEqual([true, []]);
  });

  test('after success the task file holds the last sector and a count of 0', () => {
    const { bus, read, lba28, lba48 } = rig({ media: memoryMedia(2 ** 45) });
    read(0x0affffff, 3);
    expect([lba28(), bus.read8(Reg.COUNT)]).toEqual([0x0b000001, 0]);
    read(0x3ffffffff, 2, Op.READ_SECTORS_EXT);
    expect(lba48()).toBe(0x400000000);
  });

  test('a range past the end fails with IDNF at the first missing sector, and moves nothing', () => {
    const { read, write, result, lba28 } = rig();
    expect([read(2047, 2).length, result(), lba28()]).toEqual([0, NOT_FOUND, 2048]);
    expect([write(3000, stamped(0, 1)), lba28()]).toEqual([NOT_FOUND, 3000]);
  });

  test('CHS counts sectors from 1, carries into head and cylinder, and refuses fields out of range', () => {
    const geometry = { cylinders: 30, heads: 4, sectors: 17 };
    const { bus, issueChs, drain, result, signature } = rig({ drive: { base: 'chs', geometry } });
    issueChs(Op.READ_SECTORS, 2, 3, 17, 2);
    expect(drain()).toEqual(stamped((2 * 4 + 3) * 17 + 16, 2));
    expect([signature(), bus.read8(Reg.DEVICE)]).toEqual([[0, 1, 3, 0], 0xb0]);
    for (const [cylinder, head, sector] of [
      [0, 0, 0],
      [0, 0, 18],
      [0, 4, 1],
      [30, 0, 1],
    ]) {
      issueChs(Op.READ_SECTORS, cylinder, head, sector, 1);
      expect([result(), signature()]).toEqual([NOT_FOUND, [1, sector, cylinder, 0]]);
    }
  });

  test('HOB shows the previous bytes until the next task-file write', () => {
    const { bus } = rig();
    bus.write8(Reg.LBA_MID, 0x12);
    bus.write8(Reg.LBA_MID, 0x34);
    bus.write8(Reg.DEVICE_CONTROL, Control.HOB);
    expect(bus.read8(Reg.LBA_MID)).toBe(0x12);
    bus.write8(Reg.FEATURES, 0);
    expect(bus.read8(Reg.LBA_MID)).toBe(0x34);
  });
});

describe('two devices', () => {
  test('both latch a write, and results stay in the copy of the one that ran the command', () => {
    const { bus, read, signature } = rig();
    read(0x1ff, 3);
    expect(signature()).toEqual([0, 0x01, 0x02, 0]);
    bus.write8(Reg.DEVICE, 0);
    expect([bus.read8(Reg.COUNT), bus.read8(Reg.LBA_MID)]).toEqual([3, 0x01]);
  });

  test('a pending interrupt survives deselection and nIEN', () => {
    const { bus, run, intrq } = rig();
    run(Op.RECALIBRATE);
    const levels = [
      [Reg.DEVICE, 0],
      [Reg.DEVICE, 0x10],
      [Reg.DEVICE_CONTROL, 2],
      [Reg.DEVICE_CONTROL, 0],
    ].map(([register, value]) => (bus.write8(register, value), intrq()));
    expect(levels).toEqual([false, true, false, true]);
  });

  test('SRST ends the command, selects the master and loads both signatures, with no interrupt', () => {
    const { bus, issue, wait, status, signature, intrq } = rig();
    issue(Op.READ_SECTORS, 9, 4);
    wait();
    bus.write8(Reg.DEVICE_CONTROL, Control.SRST);
    expect([wait(), intrq()]).toEqual([BUSY, false]);
    bus.write8(Reg.DEVICE_CONTROL, 0);
    expect([bus.nextEvent(), status()]).toEqual([2_000_000, BUSY]);
    expect([wait(), bus.read8(Reg.ERROR), signature(), intrq()]).toEqual([0x40, 1, [1, 1, 0x14, 0xeb], false]);
    bus.write8(Reg.DEVICE, 0x10);
    expect([status(), bus.read8(Reg.ERROR), signature(), intrq()]).toEqual([IDLE, 1, [1, 1, 0, 0], false]);
  });

  test('both run the diagnostic; the master ends up selected and interrupts', () => {
    const { bus, run, signature, intrq, result } = rig();
    expect([run(Op.EXECUTE_DEVICE_DIAGNOSTIC, 0x123456, 9), signature(), intrq()]).toEqual([
      [0x40, 1],
      [1, 1, 0x14, 0xeb],
      true,
    ]);
    bus.write8(Reg.DEVICE, 0x10);
    expect([result(), signature(), intrq()]).toEqual([[IDLE, 1], [1, 1, 0, 0], false]);
  });

  test('an absent slave reads as zeros, but for Error, and ignores commands', () => {
    const { bus, run, signature, intrq, rules } = rig({ media: undefined });
    expect([run(Op.IDENTIFY, 5, 5), bus.read8(Reg.STATUS), signature(), intrq(), rules]).toEqual([
      [0, 1],
      0,
      [0, 0, 0, 0],
      false,
      [],
    ]);
  });

  test.each([undefined, 0x7f, 0xff])('an absent master reads as the open bus (%s)', (openBus) => {
    const { bus, status, read, rules } = rig({ master: 'none', openBus });
    expect(read(1, 1)).toEqual(stamped(1, 1));
    bus.write8(Reg.DEVICE, 0);
    expect([status(), rules]).toEqual([openBus ?? 0, []]);
  });
});

describe('the GD-ROM stand-in', () => {
  function gdrom(opcode: number) {
    const machine = rig();
    machine.bus.write8(Reg.DEVICE, 0xa0);
    machine.bus.write8(Reg.LBA_MID, 0x55);
    machine.bus.write8(Reg.COMMAND, opcode);
    return machine;
  }

  test('aborts IDENTIFY with its signature, and DEVICE RESET clears that without an interrupt', () => {
    const { bus, result, signature, intrq } = gdrom(Op.IDENTIFY);
    expect([result(), signature(), intrq()]).toEqual([[0x41, 4], [1, 1, 0x14, 0xeb], true]);
    bus.write8(Reg.COMMAND, Op.DEVICE_RESET);
    expect([result(), signature(), intrq()]).toEqual([[0, 1], [1, 1, 0x14, 0xeb], false]);
  });

  test.each([Op.NOP, Op.READ_SECTORS, 0x55])('aborts opcode %i', (opcode) => {
    const { result, intrq } = gdrom(opcode);
    expect([result(), intrq()]).toEqual([[0x41, 4], true]);
  });

  test.each([Op.EXECUTE_DEVICE_DIAGNOSTIC, Op.IDENTIFY_PACKET, Op.SET_FEATURES])(
    'shows Linux BSY for opcode %i, then succeeds',
    (opcode) => {
      const { status, wait, intrq } = gdrom(opcode);
      expect([status() & 0x80, wait() & 0x81, intrq()]).toEqual([0x80, 0, true]);
    },
  );

  test('identifies itself in 80 bytes, and gives a constant filler to a driver that reads 512', () => {
    const { wait, status, readWords, rules } = gdrom(Op.IDENTIFY_PACKET);
    wait();
    expect(Buffer.from(readWords(40)).toString('latin1', 16, 64)).toBe(
      'SE              CD-ROM DRIVE    6.43            ',
    );
    expect([status(), new Set(readWords(216)).size, rules]).toEqual([0x40, 1, []]);
  });

  test('takes a packet of six words and answers "not ready"', () => {
    const { bus, status, writeWords, result, intrq } = gdrom(Op.PACKET);
    expect([status(), bus.read8(Reg.COUNT), intrq()]).toEqual([DATA_READY, 1, false]);
    writeWords(new Uint8Array(12));
    expect([result(), bus.read8(Reg.COUNT), intrq()]).toEqual([[0x41, 0x20], 3, true]);
  });
});

describe('commands', () => {
  test.each([0x00, 0x08, 0xa0, 0xa1, 0xb0, 0xf1, 0xf2, 0xf3, 0xf4, 0xf5, 0xf6, 0xfe, 0x03, 0xc0, 0x87, 0x38])(
    'a disk aborts opcode %i',
    (opcode) => {
      const { run, intrq } = rig();
      expect([run(opcode, 0, 1), intrq()]).toEqual([ABORTED, true]);
    },
  );

  test('the forms without retry work like the plain ones', () => {
    const { write, read, writeDma, readDma, run } = rig();
    write(1, stamped(1, 1, 1), 0x31);
    writeDma(2, stamped(2, 1, 1), 0xcb);
    expect([read(2, 1, 0x21), readDma(1, 1, 0xc9), run(0x41, 1, 2)]).toEqual([stamped(2, 1, 1), stamped(1, 1, 1), OK]);
  });

  test('SEEK checks its address', () => {
    const { run } = rig();
    expect([run(Op.SEEK, 2047), run(Op.SEEK, 2048)]).toEqual([OK, NOT_FOUND]);
  });

  test('sector 0x0FFFFFFF is out of reach of every 28-bit command, as IDENTIFY says', () => {
    const { run, lba28 } = rig({ media: memoryMedia(2 ** 29 * 512) });
    for (const opcode of [Op.READ_SECTORS, Op.WRITE_SECTORS, Op.READ_DMA, Op.WRITE_DMA, Op.READ_VERIFY, Op.SEEK]) {
      expect([run(opcode, 0x0fffffff, 1), lba28()]).toEqual([NOT_FOUND, 0x0fffffff]);
    }
    expect([run(Op.READ_VERIFY, 0x0ffffffe, 2), lba28()]).toEqual([NOT_FOUND, 0x0fffffff]);
    expect([run(Op.READ_VERIFY, 0x0ffffffe, 1), run(Op.READ_VERIFY_EXT, 0x0fffffff, 1)]).toEqual([OK, OK]);
  });

  test('SET MULTIPLE MODE takes powers of two up to word 47, and 0 turns it off', () => {
    const { run, identify } = rig();
    expect([3, 32, 16].map((count) => run(Op.SET_MULTIPLE_MODE, 0, count))).toEqual([ABORTED, ABORTED, OK]);
    expect(identify()[59]).toBe(0x110);
    expect([run(Op.SET_MULTIPLE_MODE, 0, 0), run(Op.READ_MULTIPLE, 0, 1)]).toEqual([OK, ABORTED]);
  });

  test('INITIALIZE DEVICE PARAMETERS changes the current geometry only, and survives a reset unless told not to', () => {
    const { issueChs, result, identify, drain, reset, setFeature } = rig();
    issueChs(Op.INITIALIZE_DEVICE_PARAMETERS, 0, 4, 0, 0);
    expect(result()).toEqual(ABORTED);
    issueChs(Op.INITIALIZE_DEVICE_PARAMETERS, 0, 4, 0, 10);
    expect(result()).toEqual(OK);
    reset();
    const words = identify();
    expect([words[1], words[3], words[6], ...words.slice(54, 59)]).toEqual([2, 16, 63, 40, 5, 10, 2000, 0]);
    issueChs(Op.READ_SECTORS, 3, 2, 1, 1);
    expect(drain()).toEqual(stamped(170, 1));
    setFeature(0xcc);
    reset();
    expect([...identify().slice(54, 57)]).toEqual([2, 16, 63]);
  });

  test('SET FEATURES accepts only what IDENTIFY advertises', () => {
    const { setFeature, identify } = rig();
    for (const mode of [0x00, 0x01, 0x0c, 0x20, 0x22]) expect(setFeature(3, mode)).toEqual(OK);
    for (const mode of [0x02, 0x0d, 0x10, 0x23, 0x40]) expect(setFeature(3, mode)).toEqual(ABORTED);
    expect([setFeature(0x01), setFeature(0x77), setFeature(0x55), setFeature(0x82)]).toEqual([
      ABORTED,
      ABORTED,
      OK,
      OK,
    ]);
    expect([identify()[63], identify()[85]]).toEqual([0x0407, 0x7408]);
    expect([setFeature(0xaa), setFeature(0x02), identify()[85]]).toEqual([OK, OK, 0x7468]);
  });

  test('CHECK POWER MODE follows the power commands, and only a reset ends SLEEP', () => {
    const { bus, run, read, reset, issue, intrq } = rig();
    const mode = () => (run(Op.CHECK_POWER_MODE), bus.read8(Reg.COUNT));
    expect([0xe1, 0xe0, 0xe3, 0xe2].map((opcode) => (run(opcode), mode()))).toEqual([0x80, 0, 0x80, 0]);
    read(0, 1);
    expect([mode(), run(Op.SLEEP), bus.read8(Reg.STATUS)]).toEqual([0xff, OK, IDLE]);
    issue(Op.IDENTIFY);
    expect([bus.nextEvent(), intrq()]).toEqual([Infinity, false]);
    reset();
    expect(mode()).toBe(0);
  });

  test('READ BUFFER returns what WRITE BUFFER took, and the disk is untouched', () => {
    const { write, read } = rig();
    expect(write(0, stamped(0, 1, 5), Op.WRITE_BUFFER)).toEqual(OK);
    expect([read(0, 1), read(0, 1, Op.READ_BUFFER)]).toEqual([stamped(0, 1), stamped(0, 1, 5)]);
  });

  test('SET MAX works only straight after READ NATIVE MAX, and outlives the power only if asked', () => {
    const { bus, run, lba28, lba48, identify, prepare } = rig({ media: memoryMedia(2 ** 40) });
    const capacityAfterCut = () => (bus.powerCut(), prepare(), identify()[100] + identify()[101] * 0x10000);
    expect(run(Op.SET_MAX, 999)).toEqual(ABORTED);
    expect([run(Op.READ_NATIVE_MAX), lba28(), run(Op.SET_MAX, 999)]).toEqual([OK, 0x0fffffff, OK]);
    expect([identify()[60], run(Op.SEEK, 999), run(Op.SEEK, 1000)]).toEqual([1000, OK, NOT_FOUND]);
    expect(capacityAfterCut()).toBe(2 ** 31);
    expect([run(Op.READ_NATIVE_MAX_EXT), lba48(), run(Op.SET_MAX_EXT, 2 ** 31)]).toEqual([OK, 2 ** 31 - 1, NOT_FOUND]);
    expect([run(Op.READ_NATIVE_MAX_EXT), run(Op.SET_MAX_EXT, 4999, 1), capacityAfterCut()]).toEqual([OK, OK, 5000]);
  });

  test('a CompactFlash card knows the CFA commands', () => {
    const { run, read, write } = rig({ drive: 'cf' });
    expect([run(Op.CFA_ERASE_SECTORS, 10, 200), same(read(10, 200), new Uint8Array(200 * 512).fill(0xff))]).toEqual([
      OK,
      true,
    ]);
    run(Op.SET_MULTIPLE_MODE, 0, 1);
    expect([write(10, stamped(10, 1, 1), 0x38), write(11, stamped(11, 1, 1), 0xcd), read(10, 2)]).toEqual([
      OK,
      OK,
      stamped(10, 2, 1),
    ]);
    expect([...read(1008 + 63 * 2 + 4, 1, Op.CFA_TRANSLATE_SECTOR).slice(0, 7)]).toEqual([0, 1, 2, 5, 0, 0x04, 0x72]);
    expect([run(Op.SEEK, MIB)[0], run(Op.CFA_REQUEST_EXTENDED_ERROR)]).toEqual([FAILED, [IDLE, 0x2f]]);
  });

  test('a CompactFlash card in 8-bit mode moves a byte an access', () => {
    const { bus, setFeature, issue, wait, status, rules } = rig({ drive: 'cf' });
    setFeature(0x01);
    issue(Op.WRITE_SECTORS, 4, 1);
    for (const byte of stamped(4, 1, 1)) bus.write8(Reg.DATA, byte);
    wait();
    issue(Op.READ_SECTORS, 4, 1);
    wait();
    expect([Uint8Array.from({ length: 512 }, () => bus.read8(Reg.DATA)), status(), rules]).toEqual([
      stamped(4, 1, 1),
      IDLE,
      [],
    ]);
  });
});
