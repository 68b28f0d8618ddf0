import type { Kernel } from 'dreamdisk';

// A PIO driver of the program's own, as small as one can be.
const Port = { DATA: 0xa05f7080, COUNT: 0xa05f7088, DEVICE: 0xa05f7098, COMMAND: 0xa05f709c, ALT_STATUS: 0xa05f7018 };
const LBA_PORTS = [0xa05f708c, 0xa05f7090, 0xa05f7094];
const SLAVE_BY_LBA = 0xf0;
const READ_SECTORS = 0x20;
const BUSY = 0x80;
const DATA_READY = 0x08;
const SECTOR_BYTES = 512;

function awaitReady({ g1 }: Kernel): number {
  for (;;) {
    const status = g1.read8(Port.ALT_STATUS);
    if (!(status & BUSY)) return status;
  }
}

/** Reads one of the first 2^24 sectors. The caller must hold the bus. */
export function readSector(kos: Kernel, lba: number): Uint8Array {
  const { g1 } = kos;
  awaitReady(kos);
  const selected = g1.read8(Port.DEVICE);
  g1.write8(Port.DEVICE, SLAVE_BY_LBA);
  g1.write8(Port.COUNT, 1);
  LBA_PORTS.forEach((port, index) => g1.write8(port, (lba >> (8 * index)) & 0xff));
  g1.write8(Port.COMMAND, READ_SECTORS);
  if (!(awaitReady(kos) & DATA_READY)) throw new Error(`the drive offers no data for sector ${lba}`);
  const words = Uint16Array.from({ length: SECTOR_BYTES / 2 }, () => g1.read16(Port.DATA));
  awaitReady(kos);
  g1.write8(Port.DEVICE, selected);
  return new Uint8Array(words.buffer);
}

/** Reads through the kernel's driver, as a game's streaming thread would. */
export function streamer(kos: Kernel): void {
  const buffer = new Uint8Array(SECTOR_BYTES);
  for (const lba of [1, 2, 3]) if (kos.g1_ata_read_lba(lba, 1, buffer) < 0) throw new Error(kos.lastError);
}

/** Fails unless `readBootSector`, called while another thread streams, gives what the kernel's driver gives. */
export function readBesideStreamer(kos: Kernel, readBootSector: () => Uint8Array): void {
  const expected = new Uint8Array(SECTOR_BYTES);
  kos.g1_ata_read_lba(0, 1, expected);
  const thread = kos.thd_create(0, new URL('#streamer', import.meta.url))!;
  const sector = readBootSector();
  kos.thd_join(thread);
  if (sector.some((byte, index) => byte !== expected[index])) throw new Error('the driver read the wrong sector');
}
