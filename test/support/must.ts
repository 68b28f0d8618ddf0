// Apart from kernel.ts, because threads cannot import vitest.
import type { Kernel } from 'dreamdisk';

/** The result of a call that must succeed. */
export function must<Result>(kos: Kernel, result: Result) {
  if (result === null || (typeof result === 'number' && result < 0)) throw new Error(kos.lastError);
  return result as NonNullable<Result>;
}
