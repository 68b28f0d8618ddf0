// The fix: the driver holds the G1 mutex from its first register access to its last.
import type { Kernel } from 'dreamdisk';
import { readBesideStreamer, readSector } from './common/own-driver.js';

export default function main(kos: Kernel): void {
  readBesideStreamer(kos, () => {
    kos.g1_ata_mutex_lock();
    try {
      return readSector(kos, 0);
    } finally {
      kos.g1_ata_mutex_unlock();
    }
  });
}
