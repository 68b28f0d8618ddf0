/* The GD-ROM drive's packet protocol. It needs no disk, and takes any disc with a data track, or none. */
#include "gdrom.h"
#include "tap.h"

#define TOC_BYTES 408
#define TOC_FIRST (99 * 4 + 1)
#define TOC_LAST (100 * 4 + 1)
#define TOC_LEAD_OUT (101 * 4 + 1)
#define DATA_TRACK 0x40
#define VOLUME_DESCRIPTOR 16
#define SECTORS 2
#define BYTES (SECTORS * DISC_SECTOR_BYTES)

static uint8_t reply[TOC_BYTES], by_pio[BYTES], whole[2352];
static uint8_t by_dma[BYTES] DMA_ALIGNED;

static bool line_is_up(void) { return HOLLY_EXTERNAL & HOLLY_INTRQ; }
static uint32_t fad_at(const uint8_t *bytes) { return bytes[0] << 16 | bytes[1] << 8 | bytes[2]; }

/* The length of the reply, or -1. */
static int ask(struct packet packet) {
  size_t moved;
  return gdrom_run(packet, reply, sizeof reply, &moved) ? -1 : (int)moved;
}

static void check_phases(void) {
  gdrom_set_up(0, 8);
  g1_send(CMD_PACKET);
  check(g1_wait(true) == 0 && ATA_REASON == REASON_PACKET, "PACKET asks for its bytes");
  check(!line_is_up(), "it does so without an interrupt");
  gdrom_write(PACKET(PACKET_REQ_MODE, 0, 18, 0, 8).bytes, 12);
  check(g1_wait(true) == 0 && ATA_REASON == REASON_TO_HOST && line_is_up(), "a reply comes with an interrupt");
  (void)ATA_STATUS;
  check_equal(gdrom_read_block(reply, 8), 8, "Byte Count gives its length");
  check(memcmp(reply, "Rev ", 4) == 0, "REQ_MODE has the firmware's version at offset 18");
  check(g1_wait(false) == 0 && ATA_REASON == REASON_DONE && line_is_up(), "the end has an interrupt of its own");
  (void)ATA_STATUS;
  check(!line_is_up(), "reading Status lowers the line");
  check_equal(ask(PACKET(PACKET_REQ_MODE)), 0, "a length of 0 gives no data");
}

static void check_set_mode(void) {
  uint8_t mode[10];
  gdrom_run(PACKET(PACKET_REQ_MODE, 0, 0, 0, sizeof mode), mode, sizeof mode, NULL);
  /* The second round puts the number of retries back. */
  for (int round = 0; round < 2; round++) {
    mode[9] ^= 1;
    gdrom_set_up(0, sizeof mode);
    gdrom_send(PACKET(PACKET_SET_MODE, 0, 0, 0, sizeof mode));
    if (g1_wait(true) == 0) gdrom_write(mode, sizeof mode);
    bool is_set = g1_finish() == 0 && ask(PACKET(PACKET_REQ_MODE, 0, 0, 0, sizeof mode)) == sizeof mode;
    check(is_set && reply[9] == mode[9], round ? "and changes it back" : "SET_MODE changes the mode page");
  }
}

static void check_errors(void) {
  int error = gdrom_run(PACKET(0x5e), NULL, 0, NULL);
  check_equal(error >> 4, KEY_ILLEGAL_REQUEST, "an unknown packet has its sense key in Error");
  check_equal(gdrom_sense(), 0x052000, "REQ_ERROR gives the sense data");
  check(!(ATA_ALT_STATUS & STATUS_ERR) && gdrom_sense() == 0, "and clears it");
}

static void check_reads(uint32_t fad) {
  size_t moved;
  int result = gdrom_run(READ_PACKET(READ_USER_DATA, fad, SECTORS), by_pio, BYTES, &moved);
  check(result == 0 && moved == BYTES, "CD_READ gives 2048 bytes a sector");
  check(memcmp(by_pio + 1, "CD001", 5) == 0, "sector 16 of the track is a volume descriptor");

  result = gdrom_run(READ_PACKET(READ_WHOLE_SECTOR, fad, 1), whole, sizeof whole, &moved);
  bool holds_data = memcmp(whole + (whole[15] == 2 ? 24 : 16), by_pio, DISC_SECTOR_BYTES) == 0;
  check(result == 0 && moved == sizeof whole && whole[1] == 0xff && holds_data, "a whole sector has its sync and header");

  result = gdrom_start_dma(fad, SECTORS, by_dma) ?: g1_wait_for_engine() ?: g1_wait(false);
  check(result == 0 && line_is_up() && HOLLY_NORMAL & HOLLY_DMA_DONE, "DMA ends with both interrupts");
  check(memcmp(by_dma, by_pio, BYTES) == 0, "it gives the same bytes");

  cache_invalidate(by_dma, BYTES);
  memset(UNCACHED(by_dma), 0, BYTES);
  gdrom_set_up(FEATURE_PACKET_DMA, 0);
  gdrom_send(READ_PACKET(READ_USER_DATA, fad, SECTORS));
  g1_start_engine(G1_TO_MEMORY, by_dma, 32);
  check(g1_wait_for_engine() == 0 && !line_is_up(), "the drive waits after a part of its data");
  g1_start_engine(G1_TO_MEMORY, by_dma + 32, BYTES - 32);
  result = g1_wait_for_engine() ?: g1_finish();
  check(result == 0 && memcmp(by_dma, by_pio, BYTES) == 0, "a second transfer takes the rest");
  HOLLY_NORMAL = HOLLY_DMA_DONE;

  gdrom_set_up(0, DISC_SECTOR_BYTES);
  gdrom_send(READ_PACKET(READ_USER_DATA, fad, SECTORS));
  g1_wait(true);
  check(g1_run(CMD_NOP) & ERROR_ABRT, "NOP ends a read with ABRT");
  gdrom_sense();
  result = gdrom_run(READ_PACKET(READ_AUDIO, fad, 1), whole, sizeof whole, NULL);
  check(result > 0 && gdrom_sense() >> 16 == KEY_ILLEGAL_REQUEST, "a data sector cannot be read as audio");
}

static void check_disc(void) {
  check_equal(ask(PACKET(PACKET_TEST_UNIT)), 0, "TEST_UNIT passes with a disc");
  check(ask(PACKET(PACKET_REQ_SES, 0, 1, 0, 6)) == 6 && reply[2] == 1, "the first session starts with track 1");
  check_equal(ask(PACKET(PACKET_GET_TOC, 0, 0, TOC_BYTES >> 8, TOC_BYTES & 0xff)), TOC_BYTES, "GET_TOC has 408 bytes");
  unsigned track = reply[TOC_LAST];
  check(reply[TOC_FIRST] == 1 && track >= 1 && track <= 99, "it names the first and the last track");
  while (track > 0 && !(reply[track * 4 - 4] & DATA_TRACK)) track--;
  if (track == 0) return skip("reads", "the disc has no data track");
  uint32_t fad = fad_at(reply + track * 4 - 3) + VOLUME_DESCRIPTOR;
  check(fad < fad_at(reply + TOC_LEAD_OUT), "the lead-out follows the data track");
  check_reads(fad);

  ask(PACKET(PACKET_CD_SEEK, 1, THREE_BYTES(fad)));
  check_equal(ATA_DISC_STATE & DISC_STATE_BITS, DISC_PAUSED, "CD_SEEK leaves the drive paused");
  check(ask(PACKET(PACKET_GET_SCD, 1, 0, 0, 14)) == 14 && reply[5] == track, "the subcode names the track");
  check_equal(fad_at(reply + 11), fad, "and the address");
}

static void check_no_disc(void) {
  check(ask(PACKET(PACKET_TEST_UNIT)) < 0, "TEST_UNIT fails with no disc");
  check_equal(gdrom_sense(), 0x023a00, "the sense data says so");
  skip("reads", "no disc");
}

int main(void) {
  tap_begin();
  g1_init();
  gdrom_init();
  check_phases();
  check_set_mode();
  check_errors();
  uint8_t state = ATA_DISC_STATE;
  check(ask(PACKET(PACKET_REQ_STAT, 0, 0, 0, 10)) == 10, "REQ_STAT has 10 bytes");
  check_equal(reply[0] | (reply[1] & 0xf0), state, "it agrees with the state register");
  state &= DISC_STATE_BITS;
  if (state == DISC_OPEN || state == DISC_NONE) check_no_disc();
  else check_disc();

  g1_send(CMD_DEVICE_RESET);
  check(g1_wait(false) == 0 && gdrom_byte_count() == 0xeb14, "DEVICE RESET leaves the signature");
  check(!line_is_up(), "and no interrupt");
  return tap_end();
}
