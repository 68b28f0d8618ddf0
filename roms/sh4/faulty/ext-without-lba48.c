/* Assumes LBA48. Run it on a drive without: lba28, chs or cf. */
#include "g1.h"

static void assume_lba48(void) {
  g1_set_range(G1_LBA48, 0, 1);
  ATA_COMMAND = CMD_READ_EXT;
}

int main(void) {
  if (g1_init()) return 1;
  assume_lba48();
  return 0;
}
