/* Reads the data port without waiting for DRQ. */
#include "g1.h"

static void read_at_once(void) {
  g1_send(CMD_IDENTIFY);
  (void)ATA_DATA;
}

int main(void) {
  if (g1_init()) return 1;
  read_at_once();
  return 0;
}
