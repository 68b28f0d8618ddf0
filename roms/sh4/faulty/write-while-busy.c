/* Sets up the next command while the drive is still busy with this one. */
#include "g1.h"

static void set_count_early(void) {
  g1_send(CMD_IDENTIFY);
  ATA_COUNT = 1;
}

int main(void) {
  if (g1_init()) return 1;
  set_count_early();
  return 0;
}
