/* Reads by DMA into a buffer that is in the cache, and never invalidates it. */
#include "g1.h"

static uint8_t buffer[SECTOR_BYTES] DMA_ALIGNED;

static void read_without_invalidate(void) {
  print_hex(buffer[0]);
  print(" before, ");
  g1_set_range(G1_LBA28, 0, 1);
  g1_send(CMD_READ_DMA);
  g1_start_engine(G1_TO_MEMORY, buffer, SECTOR_BYTES);
  g1_wait_for_engine();
  g1_finish();
  print_hex(buffer[0]);
  print(" after\n");
}

int main(void) {
  if (g1_init()) return 1;
  read_without_invalidate();
  return 0;
}
