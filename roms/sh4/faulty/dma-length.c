/* Gives the DMA engine a length in sectors, not in bytes. */
#include "g1.h"

static uint8_t buffer[SECTOR_BYTES] DMA_ALIGNED;

static void count_in_sectors(void) {
  g1_set_range(G1_LBA28, 0, 1);
  g1_send(CMD_READ_DMA);
  G1_DMA_ADDRESS = PHYSICAL(buffer);
  G1_DMA_LENGTH = 1;
  G1_DMA_DIRECTION = G1_TO_MEMORY;
  G1_DMA_ENABLE = 1;
  G1_DMA_START = 1;
  g1_wait_for_engine();
}

int main(void) {
  if (g1_init()) return 1;
  count_in_sectors();
  return 0;
}
