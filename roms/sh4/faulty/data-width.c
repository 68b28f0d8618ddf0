/* Reads the 16-bit data port a byte at a time. */
#include "g1.h"

static void read_a_byte(void) {
  g1_send(CMD_IDENTIFY);
  g1_wait(true);
  (void)REG8(&ATA_DATA);
}

int main(void) {
  if (g1_init()) return 1;
  read_a_byte();
  return 0;
}
