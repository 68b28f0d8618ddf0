#include "check.h"

#define DISK_SIGNATURE 0x00000101
#define PACKET_SIGNATURE 0xeb140101
#define DIAGNOSTIC_PASSED 0x01
#define RESET_TIMEOUT_US 31000000

static uint16_t buffer[SECTOR_WORDS];

static uint32_t signature(void) {
  return (uint32_t)ATA_LBA_HIGH << 24 | ATA_LBA_MID << 16 | ATA_LBA_LOW << 8 | ATA_COUNT;
}

static bool becomes_idle(void) {
  uint32_t deadline = deadline_in_us(RESET_TIMEOUT_US);
  while (ATA_ALT_STATUS & STATUS_BSY)
    if (deadline_passed(deadline)) return false;
  return !(ATA_ALT_STATUS & STATUS_DRQ);
}

/* Says whether the drive was busy while SRST was held. */
static bool pulse_reset(void) {
  ATA_CONTROL = CONTROL_SRST;
  delay_us(5);
  bool busy = ATA_ALT_STATUS & STATUS_BSY;
  ATA_CONTROL = 0;
  delay_us(2000);
  return busy;
}

static void check_software_reset(void) {
  g1_set_range(G1_LBA28, 0x123456, 0x78);
  check(pulse_reset(), "the drive is busy while SRST is set");
  check(becomes_idle() && !intrq(), "a reset ends without an interrupt");
  /* The GD-ROM keeps its state in LBA low, so only the cylinder bytes are a signature. */
  check_equal(signature() >> 16, PACKET_SIGNATURE >> 16, "the GD-ROM is selected and shows the packet signature");
  g1_select(DEVICE_SLAVE);
  check(becomes_idle() && ATA_STATUS & STATUS_DRDY, "the disk is ready");
  check_equal(signature(), DISK_SIGNATURE, "the disk shows its signature");
  check_equal(ATA_ERROR, DIAGNOSTIC_PASSED, "the disk passed its self-test");
}

static void check_reset_during_a_read(void) {
  g1_set_range(g1_disk.sectors[G1_LBA28] ? G1_LBA28 : G1_CHS, 0, 2);
  g1_send(CMD_READ);
  if (!check_equal(g1_wait(true), 0, "a read offers data")) return;
  (void)ATA_DATA;
  pulse_reset();
  becomes_idle();
  g1_select(DEVICE_SLAVE);
  check(becomes_idle() && !intrq(), "a reset ends it in mid-sector");
  check(g1_identify(buffer) == 0 && buffer[ID_TYPE] == g1_disk.identify[ID_TYPE], "the next command starts afresh");
}

static void check_diagnostic(void) {
  g1_set_range(G1_LBA28, 0x123456, 0x78);
  g1_send(CMD_DIAGNOSTIC);
  check(becomes_idle() && intrq(), "EXECUTE DEVICE DIAGNOSTIC ends with an interrupt");
  (void)ATA_STATUS;
  check_equal(ATA_ERROR, DIAGNOSTIC_PASSED, "both devices passed");
  g1_select(DEVICE_SLAVE);
  check_equal(signature(), DISK_SIGNATURE, "the disk shows its signature again");
}

void run_checks(void) {
  check_software_reset();
  check_reset_during_a_read();
  check_diagnostic();
}
