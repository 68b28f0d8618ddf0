/* Goes back to the disc after using the disk, without selecting the GD-ROM drive again. */
#include "gdrom.h"

static void assume_gdrom(void) {
  gdrom_set_up(0, 0);
  ATA_COMMAND = CMD_PACKET;
  g1_finish();
}

int main(void) {
  if (g1_init()) return 1;
  assume_gdrom();
  return 0;
}
