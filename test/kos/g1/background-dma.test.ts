import { EIO, EPERM, EWOULDBLOCK, G1_ATA_SLAVE, memoryMedia, ProtocolError } from 'dreamdisk';
import { Op, Reg } from 'dreamdisk/hw';
import { describe, expect, test, vi } from 'vitest';
import { bootForTest, must } from '../../support/kernel.js';
import { inThread, start } from '../../support/thread-bodies.js';

describe.for([undefined, 1, 2])('with seed %s', (seed) => {
  function rig(strict = false) {
    const kos = bootForTest({ disk: memoryMedia(new Uint8Array(1 << 20).fill(7)), drive: 'lba28', seed, strict });
    kos.g1_ata_init();
    const buffer = kos.memalign(32, 600 * 512)!;
    return { kos, buffer, begin: () => must(kos, kos.g1_ata_read_lba_dma(100, 600, buffer, 0)) };
  }

  test('the buffer fills only as time passes, and polling ends', () => {
    const { kos, buffer, begin } = rig();
    begin();
    expect([kos.g1_dma_in_progress(), buffer.at(-1)]).toEqual([1, 0]);
    while (kos.g1_dma_in_progress());
    expect(buffer.includes(0)).toBe(false);
  });

  test('a transfer that nobody polls ends, and frees the bus, for this thread and for another', () => {
    const { kos, buffer, begin } = rig();
    begin();
    expect([kos.g1_ata_read_lba(0, 1, new Uint8Array(512)), buffer.includes(0)]).toEqual([0, false]);
    inThread(kos, ['g1_ata_read_lba_dma', 100, 600, buffer.fill(0), 0]);
    expect([kos.g1_ata_mutex_lock(), buffer.includes(0), kos.violations()]).toEqual([0, false, []]);
  });

  test('a completion handler wakes its own blocked thread, with the result', () => {
    const { kos, buffer, begin } = rig();
    const done = kos.sem_create(0)!;
    const results: number[] = [];
    kos.g1_dma_set_handler((errno) => (results.push(errno), kos.sem_signal(done)));
    begin();
    expect([kos.sem_wait(done), buffer.includes(0)]).toEqual([0, false]);
    kos.g1.inject({ kind: 'unreadable', lba: 500 });
    begin();
    kos.sem_wait(done);
    expect(results).toEqual([0, EIO]);
  });

  test('in a handler nothing blocks: waits give EPERM, and select gives 0x0F during the next transfer', () => {
    const { kos, buffer, begin } = rig();
    const [sem, mutex, barrier, cv, rwsem] = [
      kos.sem_create(1)!,
      kos.mutex_create()!,
      kos.thd_barrier_create(1)!,
      kos.cond_create()!,
      kos.rwsem_create()!,
    ];
    const errnoOf = (result: unknown) => (result === -1 || result === null ? kos.errno : 0);
    let seen;
    kos.g1_dma_set_handler(() => {
      kos.g1_dma_set_handler(null);
      seen = {
        blocking: [
          errnoOf(kos.sem_wait(sem)),
          errnoOf(kos.sem_wait_timed(sem, 5)),
          errnoOf(kos.mutex_lock(mutex)),
          errnoOf(kos.cond_wait(cv, mutex)),
          errnoOf(kos.rwsem_read_lock(rwsem)),
          errnoOf(kos.thd_join({ tid: 2 })),
          errnoOf(kos.fs_stat('/ram', 0)),
          errnoOf(kos.g1_ata_read_lba(0, 1, buffer)),
          kos.thd_barrier_wait(barrier),
          kos.thd_barrier_destroy(barrier),
        ],
        allowed: [
          kos.sem_wait_irqsafe(sem),
          kos.mutex_lock_irqsafe(mutex),
          kos.mutex_unlock(mutex),
          kos.cond_signal(cv),
          kos.rwsem_write_lock_irqsafe(rwsem),
          kos.rwsem_unlock(rwsem),
          kos.g1_ata_mutex_lock(),
          kos.g1_ata_select_device(G1_ATA_SLAVE),
          kos.g1_ata_mutex_unlock(),
          kos.g1_ata_read_lba_dma(0, 8, buffer, 0),
        ],
        tries: [errnoOf(kos.sem_wait_irqsafe(sem)), errnoOf(kos.g1_ata_mutex_lock())],
        select: kos.g1_ata_select_device(G1_ATA_SLAVE),
      };
    });
    begin();
    kos.errno = 0;
    kos.g1_dma_wait();
    expect(seen).toEqual({
      blocking: Array(10).fill(EPERM),
      allowed: Array(10).fill(0),
      tries: [EWOULDBLOCK, EWOULDBLOCK],
      select: 0x0f,
    });
    expect(kos.errno, "the interrupted code's errno").toBe(0);
  });

  test('touching the registers while another thread holds the bus is a violation, which strict mode throws', () => {
    for (const strict of [false, true]) {
      const { kos } = rig(strict);
      kos.g1_ata_mutex_lock();
      const join = () => inThread(kos, ['g1_ata_select_device', G1_ATA_SLAVE]);
      if (strict) expect(join).toThrow(/bus-not-held.*thread 1 \(main\)/);
      else join();
      expect(kos.violations()).toMatchObject([{ rule: 'bus-not-held', thread: 2, access: { register: 'DEVICE' } }]);
      if (strict) expect(() => kos.g1.read16(Reg.DATA)).toThrow(ProtocolError);
    }
  });

  test("a command that a program's own driver left unfinished does not stop ours", () => {
    const { kos, buffer } = rig();
    kos.g1.write8(Reg.DEVICE, G1_ATA_SLAVE);
    kos.g1.write8(Reg.COMMAND, Op.IDENTIFY);
    expect([kos.g1_ata_read_lba_dma(0, 1, buffer, 1), buffer[0]]).toEqual([0, 7]);
  });

  test('block devices and guest memory work in another thread', () => {
    const { kos, buffer } = rig();
    const param = { dev: kos.g1_ata_blockdev_for_device(1), block: 3, into: buffer.subarray(0, 1024) };
    expect(kos.thd_join(start(kos, 'readBlock', param))).toEqual([0, 0]);
    expect(buffer.indexOf(0)).toBe(1024);
  });
});

test('a transfer ends while its starter is back in the event loop', async () => {
  const kos = bootForTest({ disk: memoryMedia(new Uint8Array(1 << 20).fill(7)) });
  kos.g1_ata_init();
  const buffer = kos.memalign(32, 4096)!;
  kos.g1_ata_read_lba_dma(0, 8, buffer, 0);
  await vi.waitFor(() => expect(buffer.at(-1)).toBe(7));
});
