// Reads the same sectors by DMA and by PIO, and compares their bytes and their speed in console time.
// dreamdisk run roms/examples/dma-against-pio.ts --disk hdd.img
import type { Kernel } from 'dreamdisk';

const SECTORS = 1024;
const BYTES = SECTORS * 512;

export default function main(kos: Kernel): number {
  const byDma = kos.memalign(32, BYTES)!;
  const byPio = new Uint8Array(BYTES);
  const measure = (name: string, read: () => number): void => {
    const start = kos.timer_ns_gettime64();
    if (read() < 0) throw new Error(`${name}: ${kos.lastError}`);
    console.log(`${name}: ${((BYTES * 1e3) / (kos.timer_ns_gettime64() - start)).toFixed(1)} MB/s`);
  };

  kos.g1_ata_init();
  measure('DMA', () => kos.g1_ata_read_lba_dma(0, SECTORS, byDma, 1));
  measure('PIO', () => kos.g1_ata_read_lba(0, SECTORS, byPio));
  const same = byDma.every((byte, index) => byte === byPio[index]);
  console.log(same ? 'The buffers are equal.' : 'The buffers differ.');
  kos.free(byDma);
  return same ? 0 : 1;
}
