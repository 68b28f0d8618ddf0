import { boot, errnoName, type BootOptions, type Kernel } from 'dreamdisk';
import { expect, onTestFinished } from 'vitest';

/** Boots a machine that is shut down when the running test ends. */
export function bootForTest(options?: BootOptions) {
  const kos = boot(options);
  onTestFinished(() => kos.shutdown());
  return kos;
}

/** Asserts that a call failed the C way, with this errno and a cause in words. */
export function expectErrno(kos: Kernel, result: unknown, errno: number) {
  expect([-1, null]).toContain(result);
  expect(errnoName(kos.errno), kos.lastError).toBe(errnoName(errno));
  expect(kos.lastError).not.toBe('');
  kos.errno = 0;
}

export { must } from './must.js';
