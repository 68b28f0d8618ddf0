import { EIO, memoryMedia, type DriveSpec, type Fault, type Kernel } from 'dreamdisk';
import { expect, test } from 'vitest';
import { bootForTest, expectErrno, must } from '../../support/kernel.js';

const COUNT = 300;
type Transfer = (kos: Kernel, buffer: Uint8Array) => number;
const TRANSFERS: Record<string, Transfer> = {
  'PIO read': (kos, buffer) => kos.g1_ata_read_lba(0, COUNT, buffer),
  'CHS read': (kos, buffer) => kos.g1_ata_read_chs(0, 0, 1, COUNT, buffer),
  'DMA read': (kos, buffer) => kos.g1_ata_read_lba_dma(0, COUNT, buffer, 1),
  'background DMA read': (kos, buffer) => kos.g1_ata_read_lba_dma(0, COUNT, buffer, 0) || kos.g1_dma_wait(),
  'PIO write': (kos, buffer) => kos.g1_ata_write_lba(0, COUNT, buffer),
  'DMA write': (kos, buffer) => kos.g1_ata_write_lba_dma(0, COUNT, buffer, 1),
  'background DMA write': (kos, buffer) => kos.g1_ata_write_lba_dma(0, COUNT, buffer, 0) || kos.g1_dma_wait(),
};
const FAULTS: [Fault, RegExp][] = [
  [{ kind: 'unreadable', lba: 0 }, /read/],
  [{ kind: 'unreadable', lba: COUNT - 1 }, /read/],
  [{ kind: 'writeError', lba: 0 }, /write/],
  [{ kind: 'writeError', lba: COUNT - 1 }, /write/],
  [{ kind: 'stuckBusy' }, /./],
  [{ kind: 'dmaError' }, /DMA/],
  [{ kind: 'dmaOverrun' }, /DMA/],
];
const DRIVES: DriveSpec[] = [{ base: 'lba48' }, { base: 'lba28' }, { finishDmaOnError: true }];
const CASES = FAULTS.flatMap(([fault, strikes]) =>
  Object.keys(TRANSFERS)
    .filter((name) => strikes.test(name))
    .map((name) => [name, fault] as const),
);

test.for(CASES)('a %s answers %o with EIO, and the next transfer works', ([name, fault]) => {
  for (const drive of DRIVES) {
    const kos = bootForTest({ disk: memoryMedia(1 << 20), drive });
    const buffer = kos.memalign(32, COUNT * 512)!;
    kos.g1_ata_init();
    kos.g1.inject(fault);
    expectErrno(kos, TRANSFERS[name](kos, buffer), EIO);
    expect(kos.timer_ms_gettime64() > 30_000).toBe(fault.kind === 'stuckBusy');
    kos.g1.clearFaults();
    expect([kos.g1_dma_in_progress(), TRANSFERS[name](kos, buffer), TRANSFERS['DMA read'](kos, buffer)]).toEqual([
      0, 0, 0,
    ]);
    expect(kos.violations()).toEqual([]);
  }
});

test('a drive stuck in FLUSH is reset without losing its cache', () => {
  const bytes = new Uint8Array(1 << 20);
  const kos = bootForTest({ disk: memoryMedia(bytes) });
  kos.g1_ata_init();
  must(kos, kos.g1_ata_write_lba(0, 1, new Uint8Array(512).fill(1)));
  kos.g1.inject({ kind: 'stuckBusy' });
  expectErrno(kos, kos.g1_ata_flush(), EIO);
  expect([kos.g1_ata_flush(), bytes[0]]).toEqual([0, 1]);
});

test.for(['lba48', 'chs'] as const)("a failing host flush on %s is EIO with the host's reason", (drive) => {
  let failing = true;
  const flush = () => {
    if (failing) throw new Error('host disk full');
  };
  const kos = bootForTest({ disk: { sectors: 2048, read() {}, write() {}, flush }, drive });
  kos.g1_ata_init();
  expectErrno(kos, kos.g1_ata_flush(), EIO);
  expect(kos.lastError).toContain('host disk full');
  failing = false;
  expect(kos.g1_ata_flush()).toBe(0);
});

test('writing to a read-only disk is EIO, says why, and changes nothing', () => {
  const bytes = new Uint8Array(1 << 20);
  const kos = bootForTest({ disk: memoryMedia(bytes), readOnly: true });
  kos.g1_ata_init();
  for (const name of Object.keys(TRANSFERS).filter((name) => name.includes('write'))) {
    expectErrno(kos, TRANSFERS[name](kos, kos.memalign(32, COUNT * 512)!.fill(1)), EIO);
    expect(kos.lastError).toContain('read-only');
  }
  expect([kos.g1_ata_flush(), bytes.includes(1)]).toEqual([0, false]);
  expect(kos.violations()).toEqual([]);
});
