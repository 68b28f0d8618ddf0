import { errnoName, retroRocket, type Kernel } from 'dreamdisk';

export type Call = [name: string, ...args: unknown[]];

/** Makes calls of either API. A call that sets errno gives its name, and bytes come back as text. */
export default function makeCalls(kos: Kernel, calls: Call[]) {
  const api = { ...kos, ...retroRocket(kos) } as unknown as Record<string, (...args: unknown[]) => unknown>;
  return calls.map(([name, ...args]) => {
    kos.errno = 0;
    const result = api[name](...args);
    if (kos.errno !== 0) return errnoName(kos.errno);
    if (/^(fs)?_read$/.test(name)) return Buffer.from(args[1] as Uint8Array).toString('latin1', 0, result as number);
    return result instanceof Uint8Array ? Buffer.from(result).toString() : result;
  });
}

export const startCalls = (kos: Kernel, ...calls: Call[]) => kos.thd_create(0, new URL(import.meta.url), calls)!;
/** The results of calls that another thread makes. */
export const inThread = (kos: Kernel, ...calls: Call[]) => kos.thd_join(startCalls(kos, ...calls)) as unknown[];
