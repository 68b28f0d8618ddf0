// The mixed work, on a kernel that has lost one of its locks.
import type { Kernel } from 'dreamdisk';
import type { Context } from '../../machine/boot/context.js';
import mixedWork, { worker, type Job } from './mixed-work.js';

// Importing the real `contextOf` would have each thread compile the whole source.
const contextOf = (kos: Kernel): Context => Reflect.get(kos, Symbol.for('dreamdisk context'));

const NO_LOCK = { tryAcquire: () => true, takeAbandoned: () => false, release() {} };

export function workWithoutMountLocks(kos: Kernel, job: Job) {
  for (const mount of contextOf(kos).core.vfs.mounts.all()) Object.assign(mount, { lock: NO_LOCK });
  return worker(kos, job);
}

export function workWithoutBusLock(kos: Kernel, job: Job) {
  Object.assign(contextOf(kos).core.driver, { lockBus() {}, unlockBus() {} });
  return worker(kos, job);
}

export const noMountLocks = (kos: Kernel) => mixedWork(kos, new URL('#workWithoutMountLocks', import.meta.url));
export const noBusLock = (kos: Kernel) => mixedWork(kos, new URL('#workWithoutBusLock', import.meta.url));
