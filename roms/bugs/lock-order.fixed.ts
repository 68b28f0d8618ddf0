// The fix: every thread takes the mutexes in the same order.
import type { Kernel } from 'dreamdisk';
import { logUnder, runBoth, type Locks } from './common/two-locks.js';

export function saver(kos: Kernel, { saves, log }: Locks): void {
  logUnder(kos, [saves, log], 'game saved');
}

export function logger(kos: Kernel, { saves, log }: Locks): void {
  logUnder(kos, [saves, log], 'saves counted');
}

export default (kos: Kernel): void => runBoth(kos, import.meta.url);
