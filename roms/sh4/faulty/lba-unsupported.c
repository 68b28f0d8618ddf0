/* Assumes LBA. Run it on the chs drive. */
#include "g1.h"

static void assume_lba(void) {
  g1_set_range(G1_LBA28, 0, 1);
  ATA_COMMAND = CMD_READ;
}

int main(void) {
  if (g1_init()) return 1;
  assume_lba();
  return 0;
}
