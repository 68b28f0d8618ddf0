// A thread starts a DMA, and takes the arrival of some other work as proof that the transfer has ended. It has,
// whenever that work needed the bus after the transfer began, but not if it got there first.
import type { Kernel } from 'dreamdisk';
import { checkBootSector, startLoading } from './common/loading.js';

export default function main(kos: Kernel): void {
  const { buffer, musicLoader } = startLoading(kos);
  kos.thd_join(musicLoader);
  checkBootSector(buffer);
}
