// Small programs for the tests' threads.
import { O_CREAT, O_RDWR, type Kernel } from 'dreamdisk';

type Call = [name: string, ...parameters: unknown[]];
const invoke = (kos: Kernel, [name, ...parameters]: Call) =>
  (kos as unknown as Record<string, (...parameters: unknown[]) => unknown>)[name](...parameters);

/** Makes the calls in order, and returns each result with the errno after it. */
export function calls(kos: Kernel, list: Call[]) {
  return list.map((call) => ((kos.errno = 0), [invoke(kos, call), kos.errno]));
}

export function callsThenThrow(kos: Kernel, list: Call[]) {
  calls(kos, list);
  throw Object.assign(new RangeError('boom'), { code: 'E_BOOM' });
}

export function callsThenExit(kos: Kernel, list: Call[]) {
  calls(kos, list);
  process.exit(7);
}

export const echo = (_kos: Kernel, param: unknown) => param;
export const uncloneable = () => () => 1;

export async function later(_kos: Kernel, param: number) {
  await new Promise((resolve) => setTimeout(resolve, 5));
  return param + 1;
}

export function parent(kos: Kernel, param: number) {
  return kos.thd_join(kos.thd_create(0, new URL('#later', import.meta.url), param)!);
}

export function spin(_kos: Kernel, started: Int32Array) {
  Atomics.store(started, 0, 1);
  for (;;);
}

export function increment(
  kos: Kernel,
  { enter, leave, counter, times }: { enter: Call; leave: Call; counter: Int32Array; times: number },
) {
  for (let i = 0; i < times; i++) {
    invoke(kos, enter);
    if (counter[1]++ !== 0) throw new Error('two threads are inside');
    counter[0]++;
    counter[1]--;
    invoke(kos, leave);
  }
}

export function crossBarriers(
  kos: Kernel,
  { barriers, arrivals, threads }: { barriers: object[]; arrivals: Int32Array; threads: number },
) {
  let serial = 0;
  for (let round = 1; round <= 10; round++) {
    barriers.forEach((barrier, index) => {
      Atomics.add(arrivals, index, 1);
      if (kos.thd_barrier_wait(barrier) !== 0) serial++;
      if (Atomics.load(arrivals, index) < round * threads) throw new Error('released early');
    });
  }
  return serial;
}

export function readBlock(
  kos: Kernel,
  { dev, block, into }: { dev: { read_blocks: (...parameters: unknown[]) => number }; block: number; into: Uint8Array },
) {
  return [dev.read_blocks(block, 1, into), kos.g1_ata_read_lba_dma(block + 1, 1, into.subarray(512), 1)];
}

export function appendForever(kos: Kernel, { path, running }: { path: string; running: object }) {
  const fd = kos.fs_open(path, O_RDWR | O_CREAT);
  for (let record = 0; ; record++) {
    kos.fs_write(fd, new Uint8Array(100).fill(record));
    if (record === 10) kos.sem_signal(running);
    if (record >= 10) kos.thd_sleep(1);
  }
}

export const body = (name: string) => new URL(`#${name}`, import.meta.url);
export const start = (kos: Kernel, name: string, param?: unknown) => kos.thd_create(0, body(name), param)!;
export const startCalls = (kos: Kernel, ...list: Call[]) => start(kos, 'calls', list);
export const inThread = (kos: Kernel, ...list: Call[]) => kos.thd_join(startCalls(kos, ...list));
