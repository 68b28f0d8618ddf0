import {
  EDEADLK,
  EFAULT,
  EINVAL,
  ENOENT,
  ENOTSUP,
  ENXIO,
  EOVERFLOW,
  EPERM,
  G1_ATA_MASTER,
  G1_ATA_SLAVE,
  memoryMedia,
  type BootOptions,
  type Media,
} from 'dreamdisk';
import { Reg } from 'dreamdisk/hw';
import { describe, expect, onTestFinished, test } from 'vitest';
import { bootForTest, expectErrno, must } from '../../support/kernel.js';

const GIB = 2 ** 30;
const sector = new Uint8Array(512);

/** Every sector begins with its own number. */
function stampedMedia(bytes: number): Media {
  return {
    sectors: bytes / 512,
    read(lba, count, into) {
      const view = new DataView(into.buffer, into.byteOffset);
      for (let i = 0; i < count; i++) view.setFloat64(i * 512, lba + i);
    },
    write() {},
    flush() {},
  };
}

function expectStamps(buffer: Uint8Array, first: number, count: number) {
  const view = new DataView(buffer.buffer, buffer.byteOffset);
  const stamps = Array.from({ length: count }, (_, i) => view.getFloat64(i * 512));
  expect(stamps).toEqual(stamps.map((_, i) => first + i));
}

function started(options: BootOptions) {
  const kos = bootForTest(options);
  must(kos, kos.g1_ata_init());
  onTestFinished(() => expect(kos.violations()).toEqual([]));
  return kos;
}

const noise = (bytes: Uint8Array, salt: number) => bytes.map((_, i) => (i * 31 + (i >> 9) * 7 + salt) & 0xff);

describe('without a disk', () => {
  test.for([
    ['none is attached', {}],
    ['the driver is not started', { disk: memoryMedia(1 << 20) }],
  ] as const)('every call gives ENXIO when %s', ([, options]) => {
    const kos = bootForTest(options);
    const buffer = kos.memalign(32, 512)!;
    if (!('disk' in options)) expectErrno(kos, kos.g1_ata_init(), ENXIO);
    for (const call of [
      () => kos.g1_ata_read_chs(0, 0, 1, 1, buffer),
      () => kos.g1_ata_write_chs(0, 0, 1, 1, buffer),
      () => kos.g1_ata_read_lba(0, 1, buffer),
      () => kos.g1_ata_write_lba(0, 1, buffer),
      () => kos.g1_ata_read_lba_dma(0, 1, buffer, 1),
      () => kos.g1_ata_write_lba_dma(0, 1, buffer, 0),
      () => kos.g1_ata_flush(),
      () => kos.g1_ata_lba_mode(),
      () => kos.g1_ata_blockdev_for_partition(0, 1),
      () => kos.g1_ata_blockdev_for_device(1),
    ]) {
      expectErrno(kos, call(), ENXIO);
    }
    expect(kos.g1_ata_read_lba_dma(0, 0, buffer, 1)).toBe(0);
    expect(kos.stats().consoleTime).toBeLessThan(1e6);
    expect(kos.violations()).toEqual([]);
  });

  test('shutdown flushes and stops the driver, and init starts it again', () => {
    const bytes = new Uint8Array(1 << 20);
    const kos = started({ disk: memoryMedia(bytes) });
    kos.g1_ata_write_lba(1, 1, new Uint8Array(512).fill(9));
    expect(bytes[512]).toBe(0);
    kos.g1_ata_shutdown();
    expect(bytes[512]).toBe(9);
    expectErrno(kos, kos.g1_ata_read_lba(0, 1, sector), ENXIO);
    expect([kos.g1_ata_init(), kos.g1_ata_init(), kos.g1_ata_read_lba(0, 1, sector)]).toEqual([0, 0, 0]);
  });
});

describe('addressing', () => {
  test.for([
    ['chs', 0],
    ['lba28', 28],
    ['cf', 28],
    ['lba48', 48],
  ] as const)('%s reports mode %i', ([drive, mode]) => {
    expect(started({ disk: memoryMedia(1 << 20), drive }).g1_ata_lba_mode()).toBe(mode);
  });

  test('a long DMA on LBA28 is chained and keeps address bits 24-27', () => {
    const kos = started({ disk: stampedMedia(16 * GIB), drive: 'lba28' });
    const buffer = kos.memalign(32, 600 * 512)!;
    for (const [first, block] of [
      [0xffff00, 1],
      [0x1000100, 1],
      [0xffff01, 0],
    ]) {
      must(kos, kos.g1_ata_read_lba_dma(first, 600, buffer, block));
      must(kos, kos.g1_dma_wait());
      expectStamps(buffer, first, 600);
    }
    expect(kos.stats().commands['READ DMA']).toBe(9);
  });

  test.for([255, 256, 257])('PIO reads %i sectors', (count) => {
    const kos = started({ disk: stampedMedia(16 * GIB), drive: 'lba28' });
    const buffer = new Uint8Array(count * 512 + 1).subarray(1);
    must(kos, kos.g1_ata_read_lba(0xffff80, count, buffer));
    expectStamps(buffer, 0xffff80, count);
  });

  test.for([
    ['lba48', 200, [0, 0x0fffff00, 0x10000005]],
    ['lba28', 16, [0]],
  ] as const)('DMA and PIO round-trip on %s, and nothing wraps', ([drive, size, places]) => {
    const disk = memoryMedia(size * GIB);
    const kos = started({ disk, drive });
    const buffer = kos.memalign(32, 1024 * 512)!;
    for (const first of places) {
      const data = noise(new Uint8Array(buffer.length), first % 251);
      buffer.set(data);
      must(kos, kos.g1_ata_write_lba_dma(first, 1024, buffer, 1));
      must(kos, kos.g1_ata_flush());
      const [stored, byPio] = [new Uint8Array(data.length), new Uint8Array(data.length)];
      disk.read(first, 1024, stored);
      must(kos, kos.g1_ata_read_lba_dma(first, 1024, buffer.fill(0), 1));
      must(kos, kos.g1_ata_read_lba(first, 1024, byPio));
      for (const copy of [stored, buffer, byPio]) expect(Buffer.compare(copy, data)).toBe(0);
    }
    must(kos, kos.g1_ata_read_lba(5, 1, sector));
    expect(sector).toEqual(noise(new Uint8Array(6 * 512), 0).subarray(5 * 512));
  });

  test('the last sector of the largest LBA28 disk is read without EXT', () => {
    const kos = started({ disk: stampedMedia(200 * GIB), drive: 'lba28' });
    must(kos, kos.g1_ata_read_lba(0x0ffffffe, 1, sector));
    expectStamps(sector, 0x0ffffffe, 1);
    expectErrno(kos, kos.g1_ata_read_lba(0x0fffffff, 1, sector), EOVERFLOW);
  });

  test.for(['chs', 'lba48'] as const)('CHS transfers on %s run on over tracks and commands', (base) => {
    const drive = { base, geometry: { cylinders: 300, heads: 16, sectors: 63 } };
    const kos = started({ disk: stampedMedia(300 * 16 * 63 * 512), drive });
    const buffer = new Uint8Array(600 * 512);
    must(kos, kos.g1_ata_read_chs(257, 15, 60, 600, buffer));
    expectStamps(buffer, (257 * 16 + 15) * 63 + 59, 600);
    for (const [c, h, s, count] of [
      [300, 0, 1, 1],
      [0, 16, 1, 1],
      [0, 0, 0, 1],
      [0, 0, 64, 1],
      [299, 15, 63, 2],
    ]) {
      expectErrno(kos, kos.g1_ata_read_chs(c, h, s, count, buffer), EOVERFLOW);
      expectErrno(kos, kos.g1_ata_write_chs(c, h, s, count, buffer), EOVERFLOW);
    }
  });

  test('a CHS write lands where the geometry says', () => {
    const bytes = new Uint8Array(10 * 4 * 17 * 512);
    const kos = started({
      disk: memoryMedia(bytes),
      drive: { base: 'chs', geometry: { cylinders: 10, heads: 4, sectors: 17 } },
    });
    must(kos, kos.g1_ata_write_chs(2, 3, 17, 2, new Uint8Array(1024).fill(5)));
    expect([bytes.indexOf(5) / 512, (bytes.lastIndexOf(5) + 1) / 512]).toEqual([203, 205]);
    expect(kos.g1_ata_flush()).toBe(0);
  });
});

describe('arguments', () => {
  test('LBA calls on a CHS drive give ENOTSUP, and DMA on a drive without it EPERM', () => {
    const chs = started({ disk: memoryMedia(1 << 20), drive: 'chs' });
    for (const call of [chs.g1_ata_read_lba, chs.g1_ata_write_lba, chs.g1_ata_read_lba_dma, chs.g1_ata_write_lba_dma]) {
      expectErrno(chs, call(0, 1, chs.memalign(32, 512)!, 1), ENOTSUP);
    }
    const cf = started({ disk: memoryMedia(1 << 20), drive: 'cf' });
    for (const call of [cf.g1_ata_read_lba_dma, cf.g1_ata_write_lba_dma])
      expectErrno(cf, call(0, 1, cf.memalign(32, 512)!, 1), EPERM);
  });

  test('bad ranges, counts and buffers are refused before any command', () => {
    const kos = started({ disk: memoryMedia(GIB) });
    const buffer = kos.memalign(32, 1024)!;
    const before = kos.stats().commands;
    for (const call of [kos.g1_ata_read_lba, kos.g1_ata_write_lba, kos.g1_ata_read_lba_dma, kos.g1_ata_write_lba_dma]) {
      expectErrno(kos, call(GIB / 512 - 1, 2, buffer, 1), EOVERFLOW);
      expectErrno(kos, call(0, 3, buffer, 1), EFAULT);
      expectErrno(kos, call(0, 1, null as never, 1), EFAULT);
      for (const bad of [-1, NaN, 0.5]) {
        expectErrno(kos, call(bad, 1, buffer, 1), EINVAL);
        expectErrno(kos, call(0, bad, buffer, 1), EINVAL);
      }
    }
    for (const call of [kos.g1_ata_read_lba_dma, kos.g1_ata_write_lba_dma]) {
      expectErrno(kos, call(0, 65537, buffer, 1), EOVERFLOW);
      expectErrno(kos, call(0, 1, new Uint8Array(512), 1), EFAULT);
      expectErrno(kos, call(0, 1, buffer.subarray(16), 1), EFAULT);
      expectErrno(kos, call(0, 1, bootForTest().memalign(32, 512)!, 1), EFAULT);
    }
    expect(kos.stats().commands).toEqual(before);
  });
});

describe('the bus mutex', () => {
  test('a spare unlock, a relock and a transfer while holding it are refused', () => {
    const kos = started({ disk: memoryMedia(1 << 20) });
    expectErrno(kos, kos.g1_ata_mutex_unlock(), EPERM);
    expect(kos.g1_ata_mutex_lock()).toBe(0);
    expectErrno(kos, kos.g1_ata_mutex_lock(), EDEADLK);
    expectErrno(kos, kos.g1_ata_read_lba(0, 1, sector), EDEADLK);
    expect(kos.g1_ata_mutex_unlock()).toBe(0);
  });

  test('select returns the previous device, and unlock reselects the GD-ROM', () => {
    const kos = started({ disk: memoryMedia(1 << 20) });
    kos.g1_ata_mutex_lock();
    expect([kos.g1_ata_select_device(G1_ATA_SLAVE), kos.g1_ata_select_device(G1_ATA_SLAVE)]).toEqual([
      G1_ATA_MASTER,
      G1_ATA_SLAVE,
    ]);
    expect(kos.g1.read8(Reg.DEVICE) & 0x10).toBe(0x10);
    kos.g1_ata_mutex_unlock();
    expect(kos.g1.read8(Reg.DEVICE) & 0x10).toBe(0);
  });
});

describe('block devices', () => {
  function partitioned(options?: BootOptions) {
    const bytes = new Uint8Array(4096 * 512);
    const mbr = new DataView(bytes.buffer);
    for (const [slot, type, first, sectors] of [
      [0, 0x0c, 2048, 1024],
      [2, 0x83, 3072, 5000],
    ]) {
      mbr.setUint8(446 + 16 * slot + 4, type);
      mbr.setUint32(446 + 16 * slot + 8, first, true);
      mbr.setUint32(446 + 16 * slot + 12, sectors, true);
    }
    mbr.setUint16(510, 0x55aa);
    return { bytes, kos: started({ disk: memoryMedia(bytes), ...options }) };
  }

  test.for([
    ['lba48', 1, true],
    ['lba48', 0, false],
    ['cf', 1, false],
    ['chs', 1, false],
  ] as const)('on %s with dma=%i a partition takes any buffer and keeps to its bounds', ([drive, dma, usesDma]) => {
    const { bytes, kos } = partitioned({ drive });
    const { dev, partition_type } = must(kos, kos.g1_ata_blockdev_for_partition(0, dma));
    expect([partition_type, dev.l_block_size, dev.count_blocks(), dev.init()]).toEqual([0x0c, 9, 1024, 0]);
    const data = noise(new Uint8Array(1024 * 512 + 3), 1).subarray(3);
    const back = new Uint8Array(data.length);
    const dmaBefore = kos.stats().dmaBytes;
    expect([dev.write_blocks(0, 1024, data), dev.flush(), dev.read_blocks(0, 1024, back)]).toEqual([0, 0, 0]);
    expect(Buffer.compare(back, data) | Buffer.compare(bytes.subarray(2048 * 512, 3072 * 512), data)).toBe(0);
    expect(kos.stats().dmaBytes > dmaBefore).toBe(usesDma);
    expectErrno(kos, dev.write_blocks(1023, 2, data), EOVERFLOW);
    expectErrno(kos, dev.read_blocks(1024, 1, back), EOVERFLOW);
    expectErrno(kos, dev.read_blocks(0, 2, sector), EFAULT);
  });

  test('slots outside 0-3, empty slots and a missing MBR are told apart; no device reaches past the disk', () => {
    const { kos } = partitioned();
    for (const slot of [-1, 4, NaN]) expectErrno(kos, kos.g1_ata_blockdev_for_partition(slot, 1), EINVAL);
    expectErrno(kos, kos.g1_ata_blockdev_for_partition(1, 1), ENOENT);
    expect(kos.g1_ata_blockdev_for_partition(2, 1)!.dev.count_blocks()).toBe(1024);
    expectErrno(kos, kos.g1_ata_blockdev_for_range(4000, 97, 1), EOVERFLOW);
    const blank = started({ disk: memoryMedia(4096 * GIB) });
    expectErrno(blank, blank.g1_ata_blockdev_for_partition(0, 1), ENOENT);
    expect(blank.g1_ata_blockdev_for_device(1)!.count_blocks()).toBe(2 ** 33);
  });
});

test("with KOS's settings the driver streams at the console's speeds", () => {
  const kos = started({ disk: memoryMedia(8 << 20) });
  const buffer = kos.memalign(32, 4 << 20)!;
  const speed = (read: () => number) => {
    const start = kos.timer_ns_gettime64();
    must(kos, read());
    return (buffer.length * 1e3) / (kos.timer_ns_gettime64() - start);
  };
  expect(speed(() => kos.g1_ata_read_lba(0, 8192, buffer))).toBeCloseTo(3.5, 0);
  expect(speed(() => kos.g1_ata_read_lba_dma(8192, 8192, buffer, 1))).toBeCloseTo(12.5, 0);
});
