/* Turns to the GD-ROM drive while the disk has data waiting. */
#include "g1.h"

static void select_gdrom(void) {
  g1_send(CMD_IDENTIFY);
  g1_wait(true);
  ATA_DEVICE = DEVICE_MASTER;
}

int main(void) {
  if (g1_init()) return 1;
  select_gdrom();
  return 0;
}
