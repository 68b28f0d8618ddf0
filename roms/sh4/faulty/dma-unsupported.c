/* Assumes DMA. Run it on the cf drive. */
#include "g1.h"

static void assume_dma(void) {
  g1_set_range(G1_LBA28, 0, 1);
  ATA_COMMAND = CMD_READ_DMA;
}

int main(void) {
  if (g1_init()) return 1;
  assume_dma();
  return 0;
}
