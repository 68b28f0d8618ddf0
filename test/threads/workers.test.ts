import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { bootForTest } from '../support/kernel.js';
import { LEFTOVERS } from './leftovers.js';

/** The worker that ran a thread of a new machine. */
function workerOf(name: string, param?: unknown) {
  const kos = bootForTest();
  return kos.thd_join(kos.thd_create(0, new URL(`leftovers.ts#${name}`, import.meta.url), param)!);
}

const HARMLESS = ['nothing', 'a timer that has fired'];

test.for(HARMLESS)('a worker in which a thread left %s is used again', async (what) => {
  const first = workerOf('leave', what);
  await sleep(100);
  expect(workerOf('leave', 'nothing')).toBe(first);
});

test.for(Object.keys(LEFTOVERS).filter((what) => !HARMLESS.includes(what)))(
  '%s that a thread left never reaches another thread',
  (what) => {
    const first = workerOf('leave', what);
    expect(workerOf('linger')).not.toBe(first);
  },
);
