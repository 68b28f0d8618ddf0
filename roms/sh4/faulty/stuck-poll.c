/* Waits for DRQ without looking at ERR, after a read past the end of the disk. */
#include "g1.h"

static void wait_for_data(void) {
  g1_set_range(g1_disk.best_addressing, g1_disk.sectors[g1_disk.best_addressing], 1);
  g1_send(g1_disk.best_addressing == G1_LBA48 ? CMD_READ_EXT : CMD_READ);
  while (!(ATA_ALT_STATUS & STATUS_DRQ)) {}
}

int main(void) {
  if (g1_init()) return 1;
  wait_for_data();
  return 0;
}
