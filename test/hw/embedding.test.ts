import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { attachMedia, memoryMedia, Op, overlayMedia, Reg, type Media, type MasterDevice } from '../../hw/index.js';
import { SparseMedia } from '../../hw/media/sparse.js';
import { IDLE, MIB, OK, recording, rig, RUNS, same, sectorsOf, stamped, STAMPED_DISK } from './rig.js';

describe("the host's own GD-ROM drive", () => {
  function withHostDrive() {
    const writes: number[][] = [];
    const disc = stamped(0, 4, 9);
    const drive = {
      status: 0x40,
      intrq: false,
      dmaBytes: 0,
      read: (register: number) => (register === Reg.DATA ? 0xbeef : drive.status),
      write: (register: number, value: number) => void writes.push([register, value]),
      dmaRead(into: Uint8Array) {
        into.set(disc.subarray(disc.length - drive.dmaBytes).subarray(0, into.length));
        drive.dmaBytes -= into.length;
        drive.intrq = drive.dmaBytes === 0;
      },
      reset: () => void writes.push([]),
    };
    const interrupts: string[] = [];
    const machine = rig({
      master: drive satisfies MasterDevice,
      onInterrupt: (source, asserted) => interrupts.push(`${source} ${asserted}`),
    });
    writes.length = 0;
    return { ...machine, drive, disc, writes, interrupts };
  }

  test('sees the shared registers always, and Data and Command only while it is selected', () => {
    const { bus, write, writes, rules } = withHostDrive();
    expect(write(7, stamped(7, 1))).toEqual(OK);
    expect(writes.splice(0).map(([, value]) => value)).toEqual([0xf0, 1, 7, 0, 0]);
    bus.write8(Reg.DEVICE, 0);
    bus.write8(Reg.COMMAND, Op.PACKET);
    bus.write16(Reg.DATA, 0x1234);
    bus.powerCut();
    expect(writes).toEqual([[Reg.DEVICE, 0], [Reg.COMMAND, Op.PACKET], [Reg.DATA, 0x1234], []]);
    expect([bus.read8(Reg.STATUS), bus.read16(Reg.DATA), rules]).toEqual([0x40, 0xbeef, []]);
  });

  test('interrupts only while it is selected and nIEN is clear', () => {
    const { bus, drive, interrupts } = withHostDrive();
    drive.intrq = true;
    bus.advance(0);
    expect(interrupts).toEqual([]);
    bus.write8(Reg.DEVICE, 0);
    bus.write8(Reg.DEVICE_CONTROL, 2);
    bus.write8(Reg.DEVICE_CONTROL, 0);
    drive.intrq = false;
    bus.advance(0);
    expect(interrupts).toEqual(['ata true', 'ata false', 'ata true', 'ata false']);
  });

  test('feeds the DMA engine once it has data', () => {
    const { bus, ram, drive, disc, startDma, interrupts, rules } = withHostDrive();
    bus.write8(Reg.DEVICE, 0);
    startDma(2048, true);
    expect(bus.nextEvent()).toBe(Infinity);
    drive.dmaBytes = 2048;
    bus.advance(0);
    expect(bus.nextEvent()).toBe(1024 * 160);
    bus.advance(bus.nextEvent());
    expect([ram.slice(0, 2048), interrupts, rules]).toEqual([disc, ['dmaEnd true', 'ata true'], []]);
  });

  test('is protected by the checker from losing the bus in mid-command', () => {
    const { bus, drive, status, rules } = withHostDrive();
    bus.write8(Reg.DEVICE, 0);
    drive.status = 0x58;
    bus.write8(Reg.DEVICE, 0x10);
    expect([status(), rules]).toEqual([IDLE, ['select-during-transfer']]);
  });
});

describe('media', () => {
  const SECTORS = 83;
  const stampedMedia = () => memoryMedia(STAMPED_DISK.slice(0, SECTORS * 512));

  test('an overlay takes the writes, and its base is only ever read', () => {
    const { media: base, calls } = recording(stampedMedia());
    const media = overlayMedia(base);
    const { write, run } = rig({ media });
    expect([write(7, stamped(7, 2, 1)), run(Op.FLUSH_CACHE)]).toEqual([OK, OK]);
    expect([sectorsOf(media, 6, 1), sectorsOf(media, 7, 2)]).toEqual([stamped(6, 1), stamped(7, 2, 1)]);
    expect(calls.filter((call) => !call.startsWith('read'))).toEqual([]);
  });

  test.each<[string, () => Media]>([
    ['an array', stampedMedia],
    ['a sparse medium', () => memoryMedia(SECTORS * 512)],
    ['an overlay', () => overlayMedia(stampedMedia())],
    ['an overlay of an overlay', () => overlayMedia(overlayMedia(stampedMedia()))],
  ])('%s acts like a plain array, through an attached handle too', (_, make) => {
    const writes = fc.array(fc.tuple(fc.nat(SECTORS - 1), fc.nat(20), fc.boolean(), fc.boolean()));
    const property = fc.property(writes, (list) => {
      const media = make();
      const expected = sectorsOf(media, 0, SECTORS);
      let attached: Media | undefined;
      list.forEach(([lba, wanted, isZeros, viaHandle], salt) => {
        const count = Math.min(wanted, SECTORS - lba);
        const bytes = isZeros ? new Uint8Array(count * 512) : stamped(lba, count, salt + 1);
        (viaHandle ? (attached ??= attachMedia(media.share!())) : media).write(lba, count, bytes);
        expected.set(bytes, lba * 512);
      });
      return [media, attached ?? media].every((view) => same(sectorsOf(view, 0, SECTORS), expected));
    });
    fc.assert(property, { seed: 7, numRuns: RUNS / 2 });
  });

  test("an overlay lists the runs that it or another thread wrote, up to the medium's last sector", () => {
    const sectors = 2 ** 40 + 3;
    const media = new SparseMedia(sectors, memoryMedia(sectors * 512));
    attachMedia(media.share()).write(sectors - 1, 1, stamped(0, 1));
    media.write(8190, 4, stamped(0, 4));
    expect(media.writtenRuns()).toEqual([
      { lba: 8184, count: 16 },
      { lba: 2 ** 40, count: 3 },
    ]);
  });

  test("a flush brings other threads' writes home to an array that was not shared", () => {
    const bytes = new Uint8Array(MIB);
    const media = memoryMedia(bytes);
    attachMedia(media.share!()).write(127, 2, stamped(127, 2));
    media.flush();
    expect(bytes.slice(127 * 512, 129 * 512)).toEqual(stamped(127, 2));
  });

  test('bad sizes, ranges and handles are refused', () => {
    for (const size of [0, 513, -512, NaN, new Uint8Array(511)])
      expect(() => memoryMedia(size)).toThrow("medium's size");
    expect(() => overlayMedia(new Uint8Array(512) as never)).toThrow('base must be an object with sectors');
    expect(() => sectorsOf(stampedMedia(), SECTORS - 1, 2)).toThrow('do not lie within');
    expect(() => attachMedia({ kind: 'tape' })).toThrow("kind 'tape'");
  });
});
