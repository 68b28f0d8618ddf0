/* Starts a DMA into a null pointer. */
#include "g1.h"

static void use_null_buffer(void) {
  g1_set_range(G1_LBA28, 0, 1);
  g1_send(CMD_READ_DMA);
  G1_DMA_ADDRESS = PHYSICAL(NULL);
  G1_DMA_LENGTH = SECTOR_BYTES;
  G1_DMA_DIRECTION = G1_TO_MEMORY;
  G1_DMA_ENABLE = 1;
  G1_DMA_START = 1;
}

int main(void) {
  if (g1_init()) return 1;
  use_null_buffer();
  return 0;
}
