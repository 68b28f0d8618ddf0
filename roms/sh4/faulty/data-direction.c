/* Writes the data port during a command that reads. */
#include "g1.h"

static void write_to_a_read(void) {
  g1_send(CMD_IDENTIFY);
  g1_wait(true);
  ATA_DATA = 0;
}

int main(void) {
  if (g1_init()) return 1;
  write_to_a_read();
  return 0;
}
