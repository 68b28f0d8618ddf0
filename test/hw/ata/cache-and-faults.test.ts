import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Irq, memoryMedia, Op, Reg, type Media } from '../../../hw/index.js';
import {
  ABORTED,
  BUSY,
  DATA_READY,
  IDLE,
  MIB,
  OK,
  recording,
  rig,
  same,
  sectorsOf,
  stamped,
  STAMPED_DISK,
  UNREADABLE,
} from '../rig.js';

const DEVICE_FAULT = [0x71, 0x04];

/** A stamped disk that throws for any call that touches `broken.lba`. */
function breakable() {
  const inner = memoryMedia(STAMPED_DISK.slice());
  const broken = { lba: -1 };
  const guarded = (method: 'read' | 'write') => (lba: number, count: number, bytes: Uint8Array) => {
    if (broken.lba >= lba && broken.lba < lba + count) throw new Error('host disk full');
    inner[method](lba, count, bytes);
  };
  const media: Media = { sectors: inner.sectors, read: guarded('read'), write: guarded('write'), flush() {} };
  return { media, inner, broken };
}

describe('the write cache', () => {
  test('holds data until FLUSH, and a stream leaves as one write', () => {
    const { media, calls } = recording(memoryMedia(MIB));
    const { write, writeDma, run } = rig({ media });
    write(10, stamped(10, 3));
    writeDma(13, stamped(13, 100));
    write(11, stamped(11, 1, 1));
    expect(calls).toEqual([]);
    expect([run(Op.FLUSH_CACHE), calls]).toEqual([OK, ['write 10+103', 'flush']]);
  });

  test('a power cut loses what was not flushed, and a reset does not', () => {
    const { bus, write, run, reset, read, prepare } = rig();
    write(1, stamped(1, 1, 1));
    run(Op.FLUSH_CACHE_EXT);
    write(2, stamped(2, 1, 1));
    reset();
    expect(read(1, 2)).toEqual(stamped(1, 2, 1));
    bus.powerCut();
    expect([bus.read8(Reg.STATUS), bus.read32(Reg.GDAPRO)]).toEqual([0x40, 0x7f00]);
    prepare();
    expect([read(1, 1), read(2, 1)]).toEqual([stamped(1, 1, 1), stamped(2, 1)]);
  });

  test('evicts when full, lets a larger write pass it, and empties when it is turned off', () => {
    const { media, calls } = recording(memoryMedia(MIB));
    const { writeDma, setFeature } = rig({ media, drive: { cacheSectors: 8 } });
    for (const [lba, count] of [
      [0, 5],
      [20, 3],
      [40, 1],
      [60, 9],
    ])
      writeDma(lba, stamped(lba, count));
    expect(calls.splice(0)).toEqual(['write 0+5', 'write 20+3', 'write 60+9']);
    setFeature(0x82);
    writeDma(80, stamped(80, 1));
    expect(calls).toEqual(['write 40+1', 'write 80+1']);
  });

  test.each([Op.STANDBY_IMMEDIATE, Op.SLEEP])('empties before opcode %i stops the platters', (opcode) => {
    const { write, run, media } = rig();
    write(1, stamped(1, 1, 1));
    expect([run(opcode), sectorsOf(media, 1, 1)]).toEqual([OK, stamped(1, 1, 1)]);
  });

  test('a drive without FLUSH writes through, and the aborted FLUSH still reaches the media', () => {
    const { media, calls } = recording(memoryMedia(MIB));
    const { issueChs, feed, run, rules } = rig({ media, drive: 'chs' });
    issueChs(Op.WRITE_SECTORS, 0, 0, 1, 1);
    feed(stamped(0, 1));
    expect([run(Op.FLUSH_CACHE), calls, rules]).toEqual([ABORTED, ['write 0+1', 'flush'], []]);
  });

  test('any overlapping writes read back, before and after the flush, as on a plain array', () => {
    const writes = fc.array(fc.tuple(fc.nat(600), fc.oneof(fc.constant(1), fc.integer({ min: 1, max: 40 }))), {
      maxLength: 400,
      size: 'max',
    });
    const property = fc.property(fc.constantFrom(1, 16, 2048), writes, (cacheSectors, list) => {
      const { writeDma, readDma, run, media } = rig({ drive: { cacheSectors } });
      const expected = STAMPED_DISK.slice(0, 640 * 512);
      list.forEach(([lba, count], salt) => {
        const bytes = stamped(lba, count, salt + 1);
        writeDma(lba, bytes);
        expected.set(bytes, lba * 512);
      });
      expect(same(readDma(0, 640), expected)).toBe(true);
      run(Op.FLUSH_CACHE);
      expect(same(sectorsOf(media, 0, 640), expected)).toBe(true);
    });
    fc.assert(property, { seed: 1, numRuns: 25 });
  });

  test('one write can fill the gaps between as many extents as the cache holds', () => {
    const { writeDma, readDma, run, media } = rig();
    for (let lba = 1; lba < 254; lba += 2) writeDma(lba, stamped(lba, 1, 1));
    writeDma(0, stamped(0, 255, 2));
    expect(same(readDma(0, 255), stamped(0, 255, 2))).toBe(true);
    run(Op.FLUSH_CACHE);
    expect(same(sectorsOf(media, 0, 255), stamped(0, 255, 2))).toBe(true);
  });

  test('data that cannot be written back stays, fails every FLUSH at its sector, and is written once it can be', () => {
    const { media, inner, broken } = breakable();
    const { bus, writeDma, run, lba28 } = rig({ media, drive: { cacheSectors: 8 } });
    writeDma(10, stamped(10, 6, 1));
    broken.lba = 12;
    expect([writeDma(100, stamped(100, 6, 1)), writeDma(14, stamped(14, 6, 2))]).toEqual([OK, OK]);
    for (const attempt of [1, 2]) {
      expect([attempt, run(Op.FLUSH_CACHE), lba28(), bus.mediaError]).toEqual([
        attempt,
        DEVICE_FAULT,
        12,
        'host disk full',
      ]);
    }
    broken.lba = -1;
    expect([run(Op.FLUSH_CACHE), bus.mediaError]).toEqual([OK, undefined]);
    expect([sectorsOf(inner, 10, 4), sectorsOf(inner, 14, 6), sectorsOf(inner, 100, 6)]).toEqual([
      stamped(10, 4, 1),
      stamped(14, 6, 2),
      stamped(100, 6, 1),
    ]);
  });
});

describe('faults', () => {
  test('an unreadable sector ends a read with UNC after the good ones, until it is cleared', () => {
    const { bus, read, result, lba28, run } = rig();
    bus.inject({ kind: 'unreadable', lba: 12, count: 2 });
    expect([read(10, 5), result(), lba28(), bus.read8(Reg.COUNT)]).toEqual([stamped(10, 2), UNREADABLE, 12, 3]);
    expect([run(Op.READ_VERIFY, 13, 9), lba28(), run(Op.READ_VERIFY, 14, 200)]).toEqual([UNREADABLE, 13, OK]);
    bus.clearFaults();
    expect(read(10, 5)).toEqual(stamped(10, 5));
  });

  test.each([false, true])(
    'with finishDmaOnError=%s, the engine ends or not when a DMA read fails',
    (finishDmaOnError) => {
      const { bus, readDma, result, intrq, dmaEnded, lba48, rules } = rig({ drive: { finishDmaOnError } });
      bus.inject({ kind: 'unreadable', lba: 12 });
      expect([readDma(10, 4).slice(0, 1024), result(), intrq(), lba48(), rules]).toEqual([
        stamped(10, 2),
        UNREADABLE,
        true,
        12,
        [],
      ]);
      expect([dmaEnded(), bus.read32(Reg.GDST), bus.read32(Reg.GDLEND)]).toEqual(
        finishDmaOnError ? [true, 0, 2048] : [false, 1, 1024],
      );
    },
  );

  test('finishDmaOnError also lets the engine end for an address out of range', () => {
    const { writeDma, dmaEnded, read } = rig({ drive: { finishDmaOnError: true } });
    expect([writeDma(2047, stamped(0, 2)), dmaEnded(), read(2047, 1)]).toEqual([[0x51, 0x10], true, stamped(2047, 1)]);
  });

  test('a write error aborts at its sector and keeps the ones before', () => {
    const { bus, writeDma, lba48, read } = rig();
    bus.inject({ kind: 'writeError', lba: 12 });
    expect([writeDma(10, stamped(10, 5, 1)), lba48()]).toEqual([ABORTED, 12]);
    expect([read(10, 2), read(12, 3)]).toEqual([stamped(10, 2, 1), stamped(12, 3)]);
  });

  test('a stuck drive ignores NOP, and SRST brings it back with its cache', () => {
    const { bus, write, run, wait, reset, media } = rig();
    bus.inject({ kind: 'stuckBusy', after: 1 });
    expect([write(1, stamped(1, 1, 1)), run(Op.FLUSH_CACHE)[0]]).toEqual([OK, BUSY]);
    bus.write8(Reg.COMMAND, Op.NOP);
    bus.advance(60e9);
    expect(wait()).toBe(BUSY);
    reset();
    expect([run(Op.FLUSH_CACHE), sectorsOf(media, 1, 1)]).toEqual([OK, stamped(1, 1, 1)]);
  });

  test('a DMA error ends the transfer with ICRC and stores nothing, once', () => {
    const { bus, writeDma, read, dmaEnded } = rig();
    bus.inject({ kind: 'dmaError' });
    expect([writeDma(1, stamped(1, 2, 1)), dmaEnded(), read(1, 2)]).toEqual([[0x51, 0x84], true, stamped(1, 2)]);
    expect(writeDma(1, stamped(1, 2, 1))).toEqual(OK);
  });

  test('an overrun stops the engine and leaves the disk waiting', () => {
    const { bus, readDma, status } = rig();
    bus.inject({ kind: 'dmaOverrun', after: 1 });
    expect([readDma(0, 1), status()]).toEqual([stamped(0, 1), IDLE]);
    readDma(1, 1);
    expect([status(), bus.read32(Reg.GDST), bus.read32(Reg.ISTERR)]).toEqual([DATA_READY, 0, Irq.ERR_OVERRUN]);
  });

  test('a media that throws gives an ATA error at the sector that failed', () => {
    const { media, broken } = breakable();
    const { bus, read, write, result, lba28, run } = rig({ media, drive: { cacheSectors: 0 } });
    broken.lba = 12;
    expect([read(10, 5), result(), lba28(), bus.mediaError]).toEqual([
      stamped(10, 2),
      UNREADABLE,
      12,
      'host disk full',
    ]);
    expect([write(11, stamped(11, 3)), lba28()]).toEqual([DEVICE_FAULT, 12]);
    media.flush = () => JSON.parse('!');
    expect([run(Op.FLUSH_CACHE), bus.mediaError]).toEqual([DEVICE_FAULT, expect.stringContaining('JSON')]);
  });
});
