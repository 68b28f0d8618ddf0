/* Draws "Loading" with the boot ROM's font while the level comes in by DMA. */
#include "g1.h"

#define ROM_FONT 0xa0100020

static uint8_t level[SECTOR_BYTES] DMA_ALIGNED;

static uint32_t read_the_font(void) { return REG32(ROM_FONT); }

int main(void) {
  if (g1_init()) return 1;
  g1_start_dma(G1_TO_MEMORY, G1_LBA28, 0, 1, level);
  read_the_font();
  return g1_wait_for_engine() ?: g1_finish();
}
