/* Points the DMA engine at the disk for a read. */
#include "g1.h"

static uint8_t buffer[SECTOR_BYTES] DMA_ALIGNED;

static void point_the_wrong_way(void) {
  g1_set_range(G1_LBA28, 0, 1);
  g1_send(CMD_READ_DMA);
  G1_DMA_ADDRESS = PHYSICAL(buffer);
  G1_DMA_LENGTH = SECTOR_BYTES;
  G1_DMA_DIRECTION = G1_TO_DISK;
  G1_DMA_ENABLE = 1;
  G1_DMA_START = 1;
  delay_us(20000);
}

int main(void) {
  if (g1_init()) return 1;
  point_the_wrong_way();
  return 0;
}
