#include "check.h"

#define BLOCK_SECTORS 2

static uint16_t expected[3][SECTOR_WORDS], actual[3][SECTOR_WORDS];

/* Waits for the drive, and says whether it interrupted. */
static bool interrupts_when_ready(bool expect_data) {
  bool raised = g1_wait(expect_data) == 0 && intrq();
  (void)ATA_STATUS;
  return raised;
}

static void check_reading(enum g1_addressing addressing) {
  bool each_interrupted = true;
  g1_set_range(addressing, 0, 3);
  g1_send(CMD_READ);
  for (int sector = 0; sector < 3 && (each_interrupted &= interrupts_when_ready(true)); sector++)
    g1_read_sector(expected[sector]);
  check(each_interrupted, "a read interrupts before each sector");
  check(g1_wait(false) == 0 && !intrq(), "a read ends without an interrupt");

  ATA_CONTROL = CONTROL_NIEN;
  g1_set_range(addressing, 0, 1);
  g1_send(CMD_READ);
  bool ready = g1_wait(true) == 0;
  check(ready && !intrq(), "nIEN holds INTRQ down");
  ATA_CONTROL = 0;
  check(intrq(), "the interrupt is still pending when nIEN is cleared");
  if (ready) g1_read_sector(actual);
  g1_finish();
}

static void check_multiple(enum g1_addressing addressing) {
  const char *title = "READ MULTIPLE interrupts once a block, and the last block may be short";
  if ((g1_disk.identify[ID_LARGEST_MULTIPLE] & 0xff) < BLOCK_SECTORS)
    return skip(title, "the drive has no such blocks");
  ATA_COUNT = BLOCK_SECTORS;
  bool passed = g1_run(CMD_SET_MULTIPLE) == 0;
  g1_set_range(addressing, 0, 3);
  g1_send(CMD_READ_MULTIPLE);
  for (int sector = 0; sector < 3 && passed; sector++) {
    passed = sector % BLOCK_SECTORS ? !intrq() : interrupts_when_ready(true);
    g1_read_sector(actual[sector]);
  }
  check(passed && g1_finish() == 0 && memcmp(actual, expected, sizeof actual) == 0, title);
}

static void check_writing(enum g1_addressing addressing, uint64_t lba) {
  const char *title = "a write interrupts after each sector, and not before the first";
  if (!borrow_sectors(addressing, lba, 2, title)) return;
  g1_set_range(addressing, lba, 2);
  g1_send(CMD_WRITE);
  bool passed = g1_wait(true) == 0 && !intrq();
  for (int left = 1; left >= 0 && passed; left--) {
    g1_write_sector(expected[left]);
    passed = interrupts_when_ready(left > 0);
  }
  return_sectors();
  check(passed, title);
}

void run_checks(void) {
  const enum g1_addressing addressing = g1_disk.sectors[G1_LBA28] ? G1_LBA28 : G1_CHS;
  const uint64_t last_sectors = g1_disk.sectors[addressing] - MAX_TEST_SECTORS;
  check_reading(addressing);
  check_multiple(addressing);
  check_writing(addressing, last_sectors);
  check_round_trip(BY_PIO(addressing), BY_PIO(addressing), last_sectors, MAX_TEST_SECTORS, "written sectors read back");
}
