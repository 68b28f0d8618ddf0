#include "check.h"

void run_checks(void) {
  const uint32_t sectors = g1_disk.sectors[G1_LBA28];
  const struct route lba28 = BY_PIO(G1_LBA28), best = BY_PIO(g1_disk.best_addressing);
  if (!sectors) skip_all("the drive has no LBA");

  check_round_trip(lba28, BY_PIO(G1_CHS), 0xfe, 4, "LBA and CHS name the same sectors");
  check_round_trip(lba28, best, 0xfffe, 4, "a transfer carries into bit 16");
  check_round_trip(lba28, best, 0xfffffe, 4, "a transfer carries into bit 24, in the Device register");
  check_round_trip(lba28, best, sectors - 2, 2, "the last sector is reachable");

  static uint16_t buffer[SECTOR_WORDS];
  const char *title = "a count of 0 means 256 sectors";
  if (sectors < 256) return skip(title, "the disk is too small");
  int received = 0;
  g1_set_range(G1_LBA28, 0, 0);
  g1_send(CMD_READ);
  for (; received <= 256 && g1_wait(true) == 0; received++) g1_read_sector(buffer);
  check_equal(g1_finish() ?: received, 256, title);
}
