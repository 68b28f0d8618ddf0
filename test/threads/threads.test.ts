import {
  DeadlockError,
  EDEADLK,
  EINVAL,
  ENOENT,
  ENXIO,
  memoryMedia,
  O_CREAT,
  O_WRONLY,
  StepLimitError,
} from 'dreamdisk';
import { describe, expect, test } from 'vitest';
import { bootForTest, expectErrno, must } from '../support/kernel.js';
import { body, inThread, start, startCalls } from '../support/thread-bodies.js';

describe.for([undefined, 5, 6])('with seed %s', (seed) => {
  test('values cross both ways, from async bodies and from threads of threads', async () => {
    const kos = bootForTest({ seed });
    const value = {
      list: [1, new Map([['url', new URL('file:///a')]])],
      bytes: Uint8Array.of(1),
      date: new Date(5),
      self: {},
    };
    value.self = value;
    expect(kos.thd_join(start(kos, 'echo', value))).toEqual(value);
    expect(await Promise.all([1, 10].map((n) => kos.thd_join_async(start(kos, 'parent', n))))).toEqual([2, 11]);
  });

  test('errno and the working directory belong to a thread; descriptors to all', () => {
    const kos = bootForTest({ seed });
    kos.fs_chdir('/ram');
    const fd = kos.fs_open('file', O_WRONLY | O_CREAT);
    expect(
      inThread(kos, ['fs_getwd'], ['fs_chdir', '/'], ['fs_unlink', '/ram/none'], ['fs_write', fd, new Uint8Array(3)]),
    ).toEqual([
      ['/ram', 0],
      [0, 0],
      [-1, ENOENT],
      [3, 0],
    ]);
    expect([kos.errno, kos.fs_getwd(), kos.fs_tell(fd)]).toEqual([0, '/ram', 3]);
  });

  test('a thread that started before a mount uses it', () => {
    const kos = bootForTest({ seed, disk: memoryMedia(4 << 20) });
    const [looked, mounted] = [kos.sem_create(0)!, kos.sem_create(0)!];
    const thread = startCalls(
      kos,
      ['fs_mkdir', '/hd0/d'],
      ['sem_signal', looked],
      ['sem_wait', mounted],
      ['fs_mkdir', '/hd0/d'],
    );
    kos.sem_wait(looked);
    kos.g1_ata_init();
    must(kos, kos.fs_fat_format(kos.g1_ata_blockdev_for_device(1)!));
    kos.mountAll();
    kos.sem_signal(mounted);
    expect(kos.thd_join(thread)).toEqual([
      [-1, ENOENT],
      [0, 0],
      [0, 0],
      [0, 0],
    ]);
    expect(kos.fs_stat('/hd0/d', 0)).not.toBeNull();
  });

  test.for([
    ['callsThenThrow', { name: 'RangeError', message: 'boom', code: 'E_BOOM' }],
    ['callsThenExit', { message: expect.stringMatching(/thread 2 died.*7/) }],
  ] as const)('%s fails the join and frees the bus and the mutexes', ([name, error]) => {
    const kos = bootForTest({ seed, disk: memoryMedia(1 << 20) });
    kos.g1_ata_init();
    const [mutex, holding] = [kos.mutex_create()!, kos.sem_create(0)!];
    const thread = start(kos, name, [
      ['mutex_lock', mutex],
      ['g1_ata_mutex_lock'],
      ['sem_signal', holding],
      ['thd_sleep', 20],
    ]);
    kos.sem_wait(holding);
    expect([kos.g1_ata_read_lba(0, 1, new Uint8Array(512)), kos.mutex_lock(mutex)]).toEqual([0, 0]);
    expect(() => kos.thd_join(thread)).toThrow(expect.objectContaining(error));
  });

  test('a missing module, a missing export and a result that cannot cross fail the join', () => {
    const kos = bootForTest({ seed });
    expect(() => kos.thd_join(kos.thd_create(0, new URL('./none.js', import.meta.url))!)).toThrow(/none\.js/);
    expect(() => kos.thd_join(start(kos, 'none'))).toThrow(/exports no function named "none"/);
    expect(() => kos.thd_join(start(kos, 'uncloneable'))).toThrow(/result cannot cross threads/);
    expectErrno(
      kos,
      start(kos, 'echo', () => 1),
      EINVAL,
    );
    expectErrno(kos, kos.thd_create(0, (() => 1) as never), EINVAL);
  });

  test('joining and detaching refuse what KOS refuses', () => {
    const kos = bootForTest({ seed });
    const thread = start(kos, 'echo', 1);
    kos.thd_join(thread);
    expectErrno(kos, kos.thd_join(thread), EINVAL);
    expectErrno(kos, kos.thd_join(kos.thd_get_current()), EDEADLK);
    const blocked = startCalls(kos, ['sem_wait', kos.sem_create(0)]);
    expect([
      kos.thd_detach(blocked),
      kos.thd_detach(null as never),
      kos.thd_detach(thread),
      kos.thd_detach(blocked),
    ]).toEqual([0, -1, -2, -3]);
    expectErrno(kos, kos.thd_join(blocked), EINVAL);
  });

  test.for(['thd_join', 'thd_join_async'] as const)(
    'a deadlock under %s names who holds what and who waits',
    async (join) => {
      const kos = bootForTest({ seed });
      const [a, b, both] = [kos.mutex_create(0, 'A'), kos.mutex_create(0, 'B'), kos.thd_barrier_create(2)];
      const lockBoth = (label: string, first: unknown, second: unknown) =>
        kos.thd_create_ex({ label }, body('calls'), [
          ['mutex_lock', first],
          ['thd_barrier_wait', both],
          ['mutex_lock', second],
        ])!;
      const [left] = [lockBoth('left', a, b), lockBoth('right', b, a)];
      const error = await (async () => kos[join](left))().catch((error) => error);
      expect(error).toBeInstanceOf(DeadlockError);
      expect(error.message).toContain('thread 2 (left) holds A and waits for B, held by thread 3 (right)');
      expect(error.message).toContain('thread 3 (right) holds B and waits for A, held by thread 2 (left)');
    },
  );

  test('waits that nobody can end are deadlocks too', () => {
    const kos = bootForTest({ seed });
    const mutex = kos.mutex_create()!;
    expect(() => kos.sem_wait(kos.sem_create(0)!)).toThrow(/waits for semaphore 1, which no thread is left to signal/);
    expect(() => kos.thd_barrier_wait(kos.thd_barrier_create(3)!)).toThrow(
      /barrier 1, which 1 of its 3 threads have reached/,
    );
    inThread(kos, ['mutex_lock', mutex]);
    expect(() => kos.mutex_lock(mutex)).toThrow(/held by thread 2, which has ended/);
  });

  test("sleeping moves the console's clock", () => {
    const kos = bootForTest({ seed });
    const ms = seed === undefined ? 20 : 3_600_000;
    kos.thd_sleep(ms);
    expect(kos.timer_ms_gettime64()).toBe(ms);
  });

  test('an async semaphore wait ends when a thread signals', async () => {
    const kos = bootForTest({ seed });
    const sem = kos.sem_create(0)!;
    startCalls(kos, ['thd_sleep', 20], ['sem_signal', sem]);
    expect([await kos.sem_wait_async(sem), kos.sem_count(sem), kos.errno]).toEqual([0, 0, 0]);
  });
});

test('an async join leaves the event loop running', async () => {
  const kos = bootForTest();
  const sem = kos.sem_create(0)!;
  const joined = kos.thd_join_async(startCalls(kos, ['sem_signal', sem], ['sem_wait', sem], ['sem_wait', sem]));
  setTimeout(() => kos.sem_signal(sem), 150);
  expect(await joined).toHaveLength(3);
});

test('the step limit ends a loop that polls for ever', () => {
  const kos = bootForTest({ seed: 1, stepLimit: 1000 });
  const sem = kos.sem_create(0)!;
  expect(() => {
    while (kos.sem_trywait(sem) !== 0);
  }).toThrow(StepLimitError);
});

test("a Media that cannot be shared gives other threads a clear error and leaves the owner's use alone", () => {
  const kos = bootForTest({ disk: { sectors: 2048, read() {}, write() {}, flush() {} } });
  kos.g1_ata_init();
  expect(inThread(kos, ['g1_ata_flush'])).toEqual([[-1, ENXIO]]);
  expect(kos.g1_ata_flush()).toBe(0);
});
