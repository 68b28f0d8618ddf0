/* Writes by DMA from a buffer that was not written back. The bytes are those on the disk, so no harm is done. */
#include "g1.h"

static uint8_t buffer[SECTOR_BYTES] DMA_ALIGNED;

static void write_without_flush(void) {
  if (g1_dma(G1_TO_MEMORY, G1_LBA28, 0, 1, buffer)) return;
  memmove(buffer, buffer, SECTOR_BYTES);
  g1_set_range(G1_LBA28, 0, 1);
  g1_send(CMD_WRITE_DMA);
  G1_DMA_ADDRESS = PHYSICAL(buffer);
  G1_DMA_LENGTH = SECTOR_BYTES;
  G1_DMA_DIRECTION = G1_TO_DISK;
  G1_DMA_ENABLE = 1;
  G1_DMA_START = 1;
  g1_wait_for_engine();
  g1_finish();
}

int main(void) {
  if (g1_init()) return 1;
  write_without_flush();
  return 0;
}
