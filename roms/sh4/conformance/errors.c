#include "check.h"

#define RESERVED_FEATURE 0x00

static uint8_t buffer[SECTOR_BYTES] DMA_ALIGNED;

/* The standard allows either error for an address that does not exist. */
static bool is_out_of_range(int result) { return result == ERROR_IDNF || result == ERROR_ABRT; }

static void check_aborts(void) {
  g1_send(CMD_NOP);
  check_equal(g1_wait(false), ERROR_ABRT, "NOP aborts");
  check(intrq(), "an error interrupts");
  check_equal(ATA_STATUS & (STATUS_BSY | STATUS_DRDY | STATUS_DRQ | STATUS_ERR), STATUS_DRDY | STATUS_ERR,
              "the drive is ready, with ERR");
  check(ATA_STATUS & STATUS_ERR, "ERR stays after Status is read");
  check_equal(g1_identify((uint16_t *)buffer), 0, "the next command clears ERR");

  check_equal(g1_run(CMD_IDENTIFY_PACKET), ERROR_ABRT, "a disk aborts IDENTIFY PACKET DEVICE");
  ATA_FEATURES = RESERVED_FEATURE;
  check_equal(g1_run(CMD_SET_FEATURES), ERROR_ABRT, "SET FEATURES aborts a reserved subcommand");
  ATA_COUNT = 3;
  check_equal(g1_run(CMD_SET_MULTIPLE), ERROR_ABRT, "SET MULTIPLE MODE aborts a size that is no power of two");
}

static void check_end_of_disk(void) {
  const enum g1_addressing addressing = g1_disk.best_addressing;
  const uint64_t end = g1_disk.sectors[addressing];
  check(is_out_of_range(g1_read_pio(addressing, end, 1, buffer)), "a read past the last sector fails");
  check(is_out_of_range(g1_write_pio(addressing, end, 1, buffer)), "a write past the last sector fails");

  const char *title = "a DMA read past the last sector fails";
  if (g1_disk.has_dma) check(is_out_of_range(g1_dma(G1_TO_MEMORY, addressing, end, 1, buffer)), title);
  else skip(title, "the drive has no DMA");
  check_equal(g1_read_pio(addressing, end - 1, 1, buffer), 0, "the last sector still reads");
}

void run_checks(void) {
  check_aborts();
  check_end_of_disk();
}
