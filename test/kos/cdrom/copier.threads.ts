import type { Kernel } from 'dreamdisk';
import { must } from '../../support/must.js';

/** Takes turns on both drives, through the filesystem and past it. Returns how many bytes differed. */
export default function copier(kos: Kernel, { name, sector }: { name: string; sector: number }) {
  const file = must(kos, kos.fs_load(`/cd/${name}`));
  const buffer = must(kos, kos.memalign(32, file.length));
  let differences = 0;
  for (let turn = 0; turn < 3; turn++) {
    buffer.set(file);
    must(kos, kos.g1_ata_write_lba_dma(sector, file.length / 512, buffer, false));
    if (kos.cdrom_read_sectors(new Uint8Array(2048), 166, 1) !== 0) throw new Error(kos.lastError);
    const again = must(kos, kos.fs_load(`/cd/${name}`));
    must(kos, kos.g1_ata_read_lba(sector, file.length / 512, buffer.fill(0)));
    differences += Math.abs(Buffer.compare(again, buffer));
  }
  return differences;
}
