/* Starts the DMA engine without enabling it. */
#include "g1.h"

static uint8_t buffer[SECTOR_BYTES] DMA_ALIGNED;

static void forget_enable(void) {
  g1_set_range(G1_LBA28, 0, 1);
  g1_send(CMD_READ_DMA);
  G1_DMA_ADDRESS = PHYSICAL(buffer);
  G1_DMA_LENGTH = SECTOR_BYTES;
  G1_DMA_DIRECTION = G1_TO_MEMORY;
  G1_DMA_START = 1;
}

int main(void) {
  if (g1_init()) return 1;
  forget_enable();
  return 0;
}
