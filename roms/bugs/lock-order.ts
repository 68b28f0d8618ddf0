// Two threads take the same two mutexes in opposite orders. Now and then each gets one, and waits for the other.
import type { Kernel } from 'dreamdisk';
import { logUnder, runBoth, type Locks } from './common/two-locks.js';

export function saver(kos: Kernel, { saves, log }: Locks): void {
  logUnder(kos, [saves, log], 'game saved');
}

export function logger(kos: Kernel, { saves, log }: Locks): void {
  logUnder(kos, [log, saves], 'saves counted');
}

export default (kos: Kernel): void => runBoth(kos, import.meta.url);
