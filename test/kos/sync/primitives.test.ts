import {
  EBUSY,
  EDEADLK,
  EFAULT,
  EINVAL,
  ENOTRECOVERABLE,
  EPERM,
  ETIMEDOUT,
  EWOULDBLOCK,
  MUTEX_TYPE_ERRORCHECK,
  MUTEX_TYPE_NORMAL,
  MUTEX_TYPE_RECURSIVE,
  RECURSIVE_MUTEX_INITIALIZER,
  SEM_INITIALIZER,
  THD_BARRIER_SERIAL_THREAD,
  type Kernel,
} from 'dreamdisk';
import { describe, expect, test } from 'vitest';
import { bootForTest, expectErrno } from '../../support/kernel.js';
import { inThread, start, startCalls } from '../../support/thread-bodies.js';

const sharedInts = (length: number) => new Int32Array(new SharedArrayBuffer(4 * length));

function until(kos: Kernel, condition: () => boolean) {
  while (!condition()) kos.thd_sleep(1);
}

describe.for([undefined, 3, 4])('with seed %s', (seed) => {
  const booted = () => bootForTest({ seed });
  const times = seed === undefined ? 100_000 : 100;

  test.for(['mutex', 'semaphore', 'rwsem'] as const)('four threads never meet inside a %s', (kind) => {
    const kos = booted();
    const [lock, enter, leave] = {
      mutex: [kos.mutex_create(), 'mutex_lock', 'mutex_unlock'],
      semaphore: [kos.sem_create(1), 'sem_wait', 'sem_signal'],
      rwsem: [kos.rwsem_create(), 'rwsem_write_lock', 'rwsem_write_unlock'],
    }[kind];
    const param = {
      enter: [enter, lock],
      leave: [leave, lock],
      counter: sharedInts(2),
      times: kind === 'rwsem' ? times / 10 : times,
    };
    [1, 2, 3, 4].map(() => start(kos, 'increment', param)).forEach(kos.thd_join);
    expect(param.counter[0]).toBe(4 * param.times);
  });

  test('a semaphore counts, times out and refuses misuse', () => {
    const kos = booted();
    const sem = kos.sem_create(1)!;
    expect([kos.sem_signal(sem), kos.sem_count(sem), kos.sem_wait(sem), kos.sem_trywait(sem)]).toEqual([0, 2, 0, 0]);
    expectErrno(kos, kos.sem_trywait(sem), EWOULDBLOCK);
    expectErrno(kos, kos.sem_wait_timed(sem, 5), ETIMEDOUT);
    expectErrno(kos, kos.sem_wait_timed(sem, -1), EINVAL);
    expect(kos.sem_count(sem)).toBe(0);
    expectErrno(kos, kos.sem_create(-1), EINVAL);
    expectErrno(kos, kos.sem_init(null as never, 1), EFAULT);
    expectErrno(kos, kos.sem_init(sem, -1), EINVAL);
    for (const bad of [sem, {}, null as never, kos.mutex_create() as never]) {
      for (const call of [kos.sem_wait, kos.sem_trywait, kos.sem_signal, kos.sem_count])
        expectErrno(kos, call(bad), EINVAL);
    }
    expect([kos.sem_init(sem, 3), kos.sem_count(sem), kos.sem_destroy(sem), kos.sem_destroy(sem)]).toEqual([
      0, 3, 0, 0,
    ]);
  });

  test('signals go to waiters in order of arrival, and destroying fails the rest', () => {
    const kos = booted();
    const sem = SEM_INITIALIZER(0);
    const waiters = [1, 2].map((count) => {
      const thread = startCalls(kos, ['sem_wait', sem]);
      until(kos, () => kos.sem_count(sem) === -count);
      return thread;
    });
    kos.sem_signal(sem);
    expectErrno(kos, kos.sem_trywait(sem), EWOULDBLOCK);
    kos.sem_destroy(sem);
    expect(waiters.map(kos.thd_join)).toEqual([[[0, 0]], [[-1, ENOTRECOVERABLE]]]);
  });

  test('each mutex type treats relocking and foreign unlocking as KOS does', () => {
    const kos = booted();
    const [normal, checking] = [MUTEX_TYPE_NORMAL, MUTEX_TYPE_ERRORCHECK].map((type) => kos.mutex_create(type)!);
    const recursive = RECURSIVE_MUTEX_INITIALIZER();
    for (const mutex of [normal, checking, recursive, recursive]) expect(kos.mutex_lock(mutex)).toBe(0);
    expectErrno(kos, kos.mutex_trylock(normal), EDEADLK);
    expectErrno(kos, kos.mutex_lock(checking), EDEADLK);
    expectErrno(kos, kos.mutex_destroy(checking), EBUSY);
    expect(
      inThread(
        kos,
        ['mutex_trylock', checking],
        ['mutex_lock_timed', checking, 5],
        ['mutex_unlock', checking],
        ['mutex_unlock', recursive],
        ['mutex_unlock', normal],
      ),
    ).toEqual([
      [-1, EBUSY],
      [-1, ETIMEDOUT],
      [-1, EPERM],
      [-1, EPERM],
      [0, 0],
    ]);
    expect([
      kos.mutex_unlock(recursive),
      kos.mutex_is_locked(recursive),
      kos.mutex_unlock(recursive),
      kos.mutex_is_locked(recursive),
    ]).toEqual([0, 1, 0, 0]);
    expectErrno(kos, kos.mutex_lock_timed(normal, -1), EINVAL);
    expectErrno(kos, kos.mutex_create(4), EINVAL);
    expect(kos.mutex_destroy(normal)).toBe(0);
    expectErrno(kos, kos.mutex_destroy(normal), EINVAL);
    expectErrno(kos, kos.mutex_lock(normal), EINVAL);
    expect([kos.mutex_init(normal, MUTEX_TYPE_RECURSIVE), kos.mutex_lock(normal), kos.mutex_trylock(normal)]).toEqual([
      0, 0, 0,
    ]);
  });

  test('barriers hold everyone, pick one serial thread a round, and are reusable at once', () => {
    const kos = booted();
    const param = {
      barriers: [1, 2, 3, 4, 5].map(() => kos.thd_barrier_create(4)),
      arrivals: sharedInts(5),
      threads: 4,
    };
    const serials = [1, 2, 3, 4].map(() => start(kos, 'crossBarriers', param)).map(kos.thd_join) as number[];
    expect([serials.reduce((a, b) => a + b), ...param.arrivals]).toEqual([50, 40, 40, 40, 40, 40]);
  });

  test('barrier errors are positive and leave errno alone', () => {
    const kos = booted();
    const barrier = {};
    expect([
      kos.thd_barrier_init(null as never, null, 1),
      kos.thd_barrier_init(barrier, {} as never, 1),
      kos.thd_barrier_init(barrier, null, 0),
      kos.thd_barrier_wait(barrier),
    ]).toEqual(Array(4).fill(EINVAL));
    expect(kos.thd_barrier_init(barrier, null, 2)).toBe(0);
    const arriving = kos.sem_create(0)!;
    const waiter = startCalls(kos, ['sem_signal', arriving], ['thd_barrier_wait', barrier]);
    kos.sem_wait(arriving);
    kos.thd_sleep(seed === undefined ? 500 : 1);
    expect([kos.thd_barrier_destroy(barrier), kos.thd_barrier_wait(barrier), kos.thd_barrier_destroy(barrier)]).toEqual(
      [EBUSY, THD_BARRIER_SERIAL_THREAD, 0],
    );
    expect([kos.thd_barrier_wait(barrier), kos.thd_barrier_destroy(barrier), kos.errno]).toEqual([EINVAL, EINVAL, 0]);
    expect(kos.thd_join(waiter)).toEqual([
      [0, 0],
      [0, 0],
    ]);
  });

  test('a condition wakes one or all, and its mutex is held again however the wait ends', () => {
    const kos = booted();
    const [cv, mutex, waiting] = [kos.cond_create()!, kos.mutex_create(MUTEX_TYPE_ERRORCHECK)!, kos.sem_create(0)!];
    const woken = kos.sem_create(0)!;
    expectErrno(kos, kos.cond_wait(cv, mutex), EINVAL);
    const waitOnce = () => {
      const thread = startCalls(
        kos,
        ['mutex_lock', mutex],
        ['sem_signal', waiting],
        ['cond_wait', cv, mutex],
        ['mutex_unlock', mutex],
        ['sem_signal', woken],
      );
      kos.sem_wait(waiting);
      kos.mutex_lock(mutex);
      kos.mutex_unlock(mutex);
      return thread;
    };
    const endOf = (thread: { tid: number }) => (kos.thd_join(thread) as unknown[]).slice(2, 4);
    const threads = [waitOnce(), waitOnce(), waitOnce()];
    kos.cond_signal(cv);
    kos.sem_wait(woken);
    expectErrno(kos, kos.sem_wait_timed(woken, 20), ETIMEDOUT);
    kos.cond_broadcast(cv);
    expect(threads.map(endOf)).toEqual(
      Array(3).fill([
        [0, 0],
        [0, 0],
      ]),
    );
    kos.mutex_lock(mutex);
    expectErrno(kos, kos.cond_wait_timed(cv, mutex, 5), ETIMEDOUT);
    expect(kos.mutex_unlock(mutex)).toBe(0);
    const last = waitOnce();
    kos.cond_destroy(cv);
    expect(endOf(last)).toEqual([
      [-1, ENOTRECOVERABLE],
      [0, 0],
    ]);
    expectErrno(kos, kos.cond_signal(cv), EINVAL);
    expect([kos.cond_init(cv), kos.cond_signal(cv)]).toEqual([0, 0]);
  });

  test('readers share, a waiting writer holds back new ones, and a lone reader can upgrade', () => {
    const kos = booted();
    const sem = kos.rwsem_create()!;
    expect([kos.rwsem_read_lock(sem), kos.rwsem_read_trylock(sem), kos.rwsem_read_count(sem)]).toEqual([0, 0, 2]);
    expectErrno(kos, kos.rwsem_write_trylock(sem), EWOULDBLOCK);
    expectErrno(kos, kos.rwsem_read_tryupgrade(sem), EWOULDBLOCK);
    expectErrno(kos, kos.rwsem_write_lock_timed(sem, 5), ETIMEDOUT);
    expectErrno(kos, kos.rwsem_read_upgrade_timed(sem, 5), ETIMEDOUT);
    expectErrno(kos, kos.rwsem_destroy(sem), EBUSY);
    kos.rwsem_unlock(sem);
    const writer = startCalls(kos, ['rwsem_write_lock', sem], ['rwsem_write_locked', sem], ['rwsem_write_unlock', sem]);
    until(kos, () => kos.rwsem_read_trylock(sem) !== 0 || kos.rwsem_read_unlock(sem) !== 0);
    expectErrno(kos, kos.rwsem_read_lock_timed(sem, 5), ETIMEDOUT);
    expect([kos.rwsem_read_upgrade(sem), kos.rwsem_read_count(sem), kos.rwsem_unlock(sem)]).toEqual([0, 0, 0]);
    expect(kos.thd_join(writer)).toEqual([
      [0, 0],
      [1, 0],
      [0, 0],
    ]);
    expectErrno(kos, kos.rwsem_read_unlock(sem), EPERM);
    expectErrno(kos, kos.rwsem_write_unlock(sem), EPERM);
    expect([kos.rwsem_destroy(sem), kos.rwsem_init(sem), kos.rwsem_read_lock_irqsafe(sem)]).toEqual([0, 0, 0]);
  });
});

test('when the table is full, destroyed objects are reused and their old handles stay dead', () => {
  const kos = bootForTest();
  const first = kos.sem_create(1)!;
  while (kos.sem_create(0));
  expect(kos.lastError).toContain('16384');
  kos.sem_destroy(first);
  expect(kos.sem_count(kos.sem_create(5)!)).toBe(5);
  expectErrno(kos, kos.sem_count(first), EINVAL);
});
