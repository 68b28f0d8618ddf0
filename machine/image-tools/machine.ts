import type { kos_blockdev_t } from '../../kos/blocks/block-device.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import type { Extent } from '../../kos/partitions/partition.js';
import { boot, type BootOptions } from '../boot/boot.js';
import type { Kernel } from '../boot/kernel.js';

/** Passes on the result of a kernel call, or throws its cause. */
export function must<Result>(kos: Kernel, result: Result | null): Result {
  if (result === null || result === -1) throw new ErrnoError(kos.errno, kos.lastError);
  return result;
}

export function blockDeviceFor(kos: Kernel, { firstSector, sectors }: Extent): kos_blockdev_t {
  return must(kos, kos.g1_ata_blockdev_for_range(firstSector, sectors, 1));
}

/** Runs `work` on a machine of its own, with the driver started. */
export async function withMachine<Result>(
  options: BootOptions,
  work: (kos: Kernel) => Result | Promise<Result>,
): Promise<Result> {
  const kos = boot(options);
  let result: Result;
  try {
    must(kos, kos.g1_ata_init());
    result = await work(kos);
  } catch (error) {
    // The first failure is the one to report.
    await kos.shutdown().catch(() => {});
    throw error;
  }
  await kos.shutdown();
  return result;
}
