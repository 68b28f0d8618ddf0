import type { Kernel } from 'dreamdisk';

const start = (kos: Kernel, name: string) => kos.thd_create(0, new URL(`#${name}`, import.meta.url))!;

export function spin() {
  for (const flag = new Int32Array(new SharedArrayBuffer(4)); !flag[0];);
}

export const awaitNothing = () => new Promise(() => {});
export const joinSpinner = (kos: Kernel) => kos.thd_join(start(kos, 'spin'));
export const joinAwaiter = (kos: Kernel) => kos.thd_join(start(kos, 'awaitNothing'));

/** Slow enough for a second job to pay. The lower of its two failing seeds is by far the slower. */
export function failAt12And13(kos: Kernel) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, kos.seed === 12 ? 700 : 40);
  if (kos.seed === 12 || kos.seed === 13) throw new RangeError(`seed ${kos.seed}`);
}
