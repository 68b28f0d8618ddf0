#include "check.h"

static void check_previous_bytes(void) {
  g1_set_range(G1_LBA48, 0x665544332211, 0x8877);
  ATA_CONTROL = CONTROL_HOB;
  check(ATA_COUNT == 0x88 && ATA_LBA_LOW == 0x44 && ATA_LBA_MID == 0x55 && ATA_LBA_HIGH == 0x66,
        "HOB reads the bytes that were written first");
  ATA_FEATURES = 0;
  check(ATA_COUNT == 0x77 && ATA_LBA_LOW == 0x11 && ATA_LBA_MID == 0x22 && ATA_LBA_HIGH == 0x33,
        "a write to the task file clears HOB");
}

static void check_long_count(void) {
  static uint16_t buffer[SECTOR_WORDS];
  const int count = 257;
  const char *title = "the count has 16 bits";
  if (g1_disk.sectors[G1_LBA48] < (unsigned)count) return skip(title, "the disk is too small");
  int received = 0;
  g1_set_range(G1_LBA48, 0, count);
  g1_send(CMD_READ_EXT);
  for (; received <= count && g1_wait(true) == 0; received++) g1_read_sector(buffer);
  check_equal(g1_finish() ?: received, count, title);
}

void run_checks(void) {
  const uint64_t sectors = g1_disk.sectors[G1_LBA48];
  const struct route lba48 = BY_PIO(G1_LBA48);
  if (!sectors) skip_all("the drive has no LBA48");

  check_previous_bytes();
  check_round_trip(lba48, BY_PIO(G1_LBA28), 0xfe, 4, "LBA48 and LBA28 name the same sectors");
  check_round_trip(lba48, BY_PIO(G1_LBA28), 0xfffffe, 4, "a transfer carries into bit 24");
  check_round_trip(lba48, lba48, 0xffffffe, 4, "a transfer carries into bit 28");
  check_round_trip(lba48, lba48, 0xfffffffe, 4, "a transfer carries into bit 32");
  check_round_trip(lba48, lba48, sectors - 2, 2, "the last sector is reachable");
  check_long_count();
}
