import { describe, expect, test } from 'vitest';
import { execFileSync } from 'node:child_process';
import { G1Bus, memoryMedia, Op, Reg, type G1BusOptions } from '../../../hw/index.js';
import { findTool, needs } from '../../support/judges.js';
import { ABORTED, DATA_READY, IDLE, MIB, OK, recording, rig, stamped, type Rig } from '../rig.js';

const identity = (drive: G1BusOptions['drive'], bytes: number) => rig({ drive, media: memoryMedia(bytes) }).identify();

describe('IDENTIFY', () => {
  const WORDS = [0, 47, 49, 50, 51, 53, 63, 64, 65, 67, 80, 82, 83, 84, 85, 86, 87, 88];
  test.each([
    ['chs', '0040 8010 0000 0000 0200 0001 0000 0000 0000 0000 0000 0000 0000 0000 0000 0000 0000 0000'],
    ['lba28', '0040 8010 0b00 4000 0200 0003 0007 0003 0078 0078 0070 7468 5000 4000 7468 1000 4000 0000'],
    ['lba48', '0040 8010 0b00 4000 0200 0003 0007 0003 0078 0078 0070 7468 7400 4000 7468 3400 4000 0000'],
    ['cf', '848a 8001 0200 0000 0200 0003 0000 0003 0000 0078 0000 7408 5004 4000 7408 1004 4000 0000'],
  ] as const)('the %s preset has its documented words', (drive, expected) => {
    const words = identity(drive, 64 * MIB);
    expect(WORDS.map((word) => words[word].toString(16).padStart(4, '0')).join(' ')).toBe(expected);
  });

  test.for([
    [
      'chs',
      64,
      [
        /Model Number: +DREAMDISK CHS/,
        /cylinders\s+256\s+256/,
        /CHS current addressable sectors: +131072/,
        /DMA: not supported/,
      ],
    ],
    [
      'lba28',
      200 << 10,
      [
        /DREAMDISK LBA28/,
        /LBA +user addressable sectors: +268435455/,
        /\*\s+Write cache/,
        /mdma0 mdma1 mdma2/,
        /\*\s+Host Protected Area/,
        /\*\s+WRITE_BUFFER/,
        /\*\s+READ_BUFFER/,
      ],
    ],
    [
      'lba48',
      200 << 10,
      [/cylinders\s+16383\s+16383/, /LBA48 +user addressable sectors: +419430400/, /\*\s+FLUSH_CACHE_EXT/],
    ],
    ['cf', 64, [/CompactFlash ATA device/, /LBA +user addressable sectors: +131072/, /\*\s+CFA feature set/]],
  ] as const)('hdparm decodes the %s preset', ([drive, mebibytes, patterns], context) => {
    needs(context, 'hdparm');
    const words = identity(drive, mebibytes * MIB);
    const input = Array.from(words, (word) => `${word.toString(16).padStart(4, '0')}\n`).join('');
    const report = execFileSync(findTool('hdparm')!, ['--Istdin'], { input, encoding: 'utf8' });
    for (const pattern of patterns) expect(report).toMatch(pattern);
    expect(report).toContain('Checksum: correct');
  });

  test("a drive of the user's own reports its own identity and modes", () => {
    const words = identity(
      { base: 'cf', dma: true, dmaMode: 1, pioMode: 3, multipleSectors: 4, model: 'ABC', serial: 'S1', firmware: 'F' },
      64 * MIB,
    );
    expect([7, 8, 10, 23, 27, 28, 47, 49, 63, 64].map((word) => words[word])).toEqual([
      2, 0, 0x5331, 0x4620, 0x4142, 0x4320, 0x8004, 0x0b00, 3, 1,
    ]);
  });

  test('a CHS drive reaches every sector whenever a legal geometry can', () => {
    const reach = (sectors: number) => {
      const words = identity('chs', sectors * 512);
      expect([words[3] <= 16, words[6] <= 63]).toEqual([true, true]);
      return words[1] * words[3] * words[6];
    };
    const exact = [1, 2, 61, 1009, 2880, 65521, ...[1, 7, 33, 321, 504, 4099, 8063].map((size) => size * 2048)];
    expect(exact.map(reach)).toEqual(exact);
    expect([65537, 2 ** 30].map(reach)).toEqual([65536, 16383 * 16 * 63]);
  });
});

describe('timing', () => {
  const megabytesPerSecond = ({ bus }: Rig, bytes: number, work: () => void) => {
    const start = bus.now;
    work();
    return (bytes * 1e3) / (bus.now - start);
  };

  test("with KOS's settings the default drive streams 3.5 MB/s by PIO and 12.5 MB/s by DMA", () => {
    const machine = rig();
    machine.setFeature(3, 0x00);
    machine.setFeature(3, 0x22);
    expect(megabytesPerSecond(machine, 256 * 512, () => machine.read(0, 0))).toBeCloseTo(3.5, 1);
    expect(megabytesPerSecond(machine, 1024 * 512, () => machine.readDma(256, 1024))).toBeCloseTo(12.5, 1);
    machine.setFeature(3, 0x20);
    expect(megabytesPerSecond(machine, 512 * 512, () => machine.readDma(1280, 512))).toBeCloseTo(4.2, 1);
  });

  test('a seek costs time by its length on a disk, and none on a card', () => {
    const delays = (drive: 'lba48' | 'cf') => {
      const { bus, issue, drain } = rig({ drive });
      return [0, 1, 10, 2040].map((lba) => {
        issue(Op.READ_SECTORS, lba, 1);
        const delay = bus.nextEvent();
        drain();
        return Math.round(delay / 1e6);
      });
    };
    expect([delays('lba48'), delays('cf')]).toEqual([
      [0, 0, 2, 14],
      [0, 0, 0, 0],
    ]);
  });

  test('an instant drive answers within the write, yet accesses still move the clock', () => {
    const { bus, issue, status, startDma, ram } = rig({ instant: true });
    issue(Op.READ_DMA, 2000, 8);
    expect(status()).toBe(DATA_READY);
    startDma(4096, true);
    expect([bus.nextEvent(), ram.slice(0, 4096)]).toEqual([Infinity, stamped(2000, 8)]);
    const before = bus.now;
    expect([status(), bus.now - before]).toEqual([IDLE, 560]);
  });

  test('fractions of a nanosecond add up', () => {
    const bus = new G1Bus({ ram: new Uint8Array(0) });
    for (let step = 0; step < 1000; step++) bus.advance(5.0125);
    expect(bus.now).toBe(5012);
  });
});

test('a read-only drive aborts every write and never calls the media to change it', () => {
  const { media, calls } = recording(memoryMedia(MIB));
  const { run } = rig({ media, readOnly: true, drive: { base: 'cf', dma: true } });
  for (const opcode of [0x30, 0xca, 0xc0, 0x38]) expect(run(opcode, 0, 1)).toEqual(ABORTED);
  expect([run(Op.FLUSH_CACHE), calls]).toEqual([OK, []]);
});

test.each([
  [{ ram: undefined }, 'ram must be a Uint8Array, not undefined'],
  [{ readonly: true }, "options has no field 'readonly'"],
  [{ media: new Uint8Array(512) }, 'media must be an object with sectors, read, write and flush'],
  [{ media: { sectors: 1.5, read() {}, write() {}, flush() {} } }, 'media.sectors must be a whole number'],
  [{ drive: 'scsi' }, "drive must be one of lba48, lba28, chs, cf, not 'scsi'"],
  [{ drive: { base: 'toString' } }, 'drive.base must be one of'],
  [{ drive: { cache: 4 } }, "drive has no field 'cache'"],
  [{ drive: { cacheSectors: -1 } }, 'drive.cacheSectors must be a whole number from 0'],
  [{ drive: { multipleSectors: 3 } }, 'drive.multipleSectors must be one of'],
  [{ drive: { model: 'é' } }, 'drive.model must be at most 40 printable ASCII characters'],
  [{ drive: { timing: { pioWordNs: 0 } } }, 'drive.timing.pioWordNs must be a whole number from 1'],
  [{ drive: { geometry: { cylinders: 1, heads: 17, sectors: 1 } } }, 'drive.geometry.heads must be'],
  [{ drive: { geometry: { cylinders: 99, heads: 16, sectors: 63 } } }, 'has 99792 sectors, but the medium only 2048'],
  [{ master: {} }, "master must be 'gdrom', 'none' or a device"],
  [{ onEvent: 1 }, 'onEvent must be a function'],
  [{ attach: new ArrayBuffer(8) }, 'attach must be the memory of a bus'],
])('bad options are refused with their cause (%#)', (options, message) => {
  expect(() => new G1Bus({ ram: new Uint8Array(0), media: memoryMedia(MIB), ...options } as never)).toThrow(message);
});

test('bad times and faults are refused', () => {
  const { bus, status } = rig();
  for (const ns of [-1, NaN, '5', 1e17]) expect(() => bus.advance(ns as number)).toThrow(/advance|clock/);
  for (const fault of [
    undefined,
    { kind: 'fire' },
    { kind: 'unreadable' },
    { kind: 'stuckBusy', after: -1 },
    { kind: 'dmaError', lba: 1 },
  ]) {
    expect(() => bus.inject(fault as never)).toThrow(/^fault/);
  }
  expect([status(), bus.read8(Reg.ERROR)]).toEqual([IDLE, 1]);
});
