/* Programs the next transfer before this one has ended. */
#include "g1.h"

static uint8_t buffer[SECTOR_BYTES] DMA_ALIGNED;

static void queue_next_transfer(void) {
  g1_start_dma(G1_TO_MEMORY, G1_LBA28, 0, 1, buffer);
  G1_DMA_LENGTH = 2 * SECTOR_BYTES;
}

int main(void) {
  if (g1_init()) return 1;
  queue_next_transfer();
  return 0;
}
