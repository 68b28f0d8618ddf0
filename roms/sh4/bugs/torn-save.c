/* Saves twice. A power cut tears the only copy if the second save overwrites the first. torn-save-check.c judges. */
#include "kernel.h"
#include "save.h"

static void write_slot(int slot, int generation) {
  memset(save, generation, sizeof save);
  assert(disk_write(SLOT_LBA(slot), SLOT_SECTORS, save) == 0 && disk_flush() == 0);
}

int main(void) {
  kernel_start();
  assert(disk_init() == 0);
  write_slot(0, 1);
#ifdef FIXED
  write_slot(1, 2);
#else
  write_slot(0, 2);
#endif
  return 0;
}
