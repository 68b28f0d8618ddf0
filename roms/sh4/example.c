/* Reads the disk's first sector and says whether it ends as a boot sector does. */
#include "g1.h"

static uint8_t sector[SECTOR_BYTES] DMA_ALIGNED;

int main(void) {
  if (g1_init() || g1_read_pio(g1_disk.best_addressing, 0, 1, sector)) return 1;
  print(sector[510] == 0x55 && sector[511] == 0xaa ? "boot signature found\n" : "no boot signature\n");
  return 0;
}
