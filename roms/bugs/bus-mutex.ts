// A driver of the program's own programs the registers while another thread is using the disk.
import type { Kernel } from 'dreamdisk';
import { readBesideStreamer, readSector } from './common/own-driver.js';

export default function main(kos: Kernel): void {
  readBesideStreamer(kos, () => readSector(kos, 0));
}
