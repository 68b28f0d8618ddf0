import type { Kernel, kthread_t } from 'dreamdisk';

const SECTOR_BYTES = 512;
const DMA_ALIGNMENT = 32;
const BOOT_SIGNATURE = 0xaa55;

export function loadMusic(kos: Kernel): void {
  if (kos.g1_ata_read_lba(1, 1, new Uint8Array(SECTOR_BYTES)) < 0) throw new Error(kos.lastError);
}

/** Starts a thread that reads the disk, and a non-blocking DMA of the first sector into `buffer`. */
export function startLoading(kos: Kernel): { buffer: Uint8Array; musicLoader: kthread_t } {
  const buffer = kos.memalign(DMA_ALIGNMENT, SECTOR_BYTES)!;
  const musicLoader = kos.thd_create(0, new URL('#loadMusic', import.meta.url))!;
  if (kos.g1_ata_read_lba_dma(0, 1, buffer, 0) < 0) throw new Error(kos.lastError);
  return { buffer, musicLoader };
}

export function checkBootSector(sector: Uint8Array): void {
  const signature = new DataView(sector.buffer, sector.byteOffset).getUint16(SECTOR_BYTES - 2, true);
  if (signature !== BOOT_SIGNATURE) throw new Error('the buffer does not hold the boot sector');
}
