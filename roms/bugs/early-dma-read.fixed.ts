// The fix: the buffer is read only after the transfer itself has been waited for.
import type { Kernel } from 'dreamdisk';
import { checkBootSector, startLoading } from './common/loading.js';

export default function main(kos: Kernel): void {
  const { buffer, musicLoader } = startLoading(kos);
  kos.thd_join(musicLoader);
  if (kos.g1_dma_wait() < 0) throw new Error(kos.lastError);
  checkBootSector(buffer);
}
