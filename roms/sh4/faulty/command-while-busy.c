/* Sends a second command without waiting for the first. */
#include "g1.h"

static void identify_twice(void) {
  g1_send(CMD_IDENTIFY);
  ATA_COMMAND = CMD_IDENTIFY;
}

int main(void) {
  if (g1_init()) return 1;
  identify_twice();
  return 0;
}
