/* Selects the disk once, and misses that the disc's driver has run since. */
#include "gdrom.h"

static void assume_disk(void) {
  ATA_COMMAND = CMD_FLUSH;
  g1_finish();
}

int main(void) {
  if (g1_init()) return 1;
  gdrom_init();
  assume_disk();
  return 0;
}
