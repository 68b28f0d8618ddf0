/* Once a save has been made, some slot must hold a whole one. */
#include "kernel.h"
#include "save.h"

int main(void) {
  int newest = 0, is_any_whole = 0;
  kernel_start();
  assert(disk_init() == 0);
  for (int slot = 0; slot < 2; slot++) {
    assert(disk_read(SLOT_LBA(slot), SLOT_SECTORS, save) == 0);
    for (unsigned at = 0; at < sizeof save; at += SECTOR_BYTES) newest = save[at] > newest ? save[at] : newest;
    is_any_whole |= save[0] != 0 && memcmp(save, save + 1, sizeof save - 1) == 0;
  }
  if (is_any_whole || newest < 2) return 0;
  print("the save is torn\n");
  return 1;
}
