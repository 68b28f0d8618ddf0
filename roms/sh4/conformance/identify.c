#include "check.h"

#define TYPE_PACKET_DEVICE 0x8000
#define TYPE_COMPACT_FLASH 0x848a
#define MODEL_CHARACTERS 40
#define CHECKSUM_PRESENT 0xa5
#define MULTIWORD_DMA_2_SELECTED (1 << 10)
#define LBA28_LIMIT 0x0fffffff

static uint16_t id[SECTOR_WORDS];

static void check_protocol(void) {
  g1_send(CMD_IDENTIFY);
  check_equal(g1_wait(true), 0, "IDENTIFY DEVICE offers data");
  check(intrq(), "the data comes with INTRQ, which Alternate Status leaves up");
  (void)ATA_STATUS;
  check(!intrq(), "reading Status lowers INTRQ");
  g1_read_sector(id);
  check_equal(g1_wait(false), 0, "the drive is idle after 256 words");
  check(!intrq(), "no interrupt follows the last word");
}

static void check_contents(void) {
  const uint8_t *bytes = (const uint8_t *)id, *model = (const uint8_t *)&id[ID_MODEL];
  check(id[ID_TYPE] == TYPE_COMPACT_FLASH || !(id[ID_TYPE] & TYPE_PACKET_DEVICE), "word 0 describes a disk");

  bool printable = true;
  for (int i = 0; i < MODEL_CHARACTERS; i++) printable &= model[i] >= ' ' && model[i] <= '~';
  check(printable, "the model name is ASCII, padded with spaces");

  uint8_t sum = 0;
  for (int i = 0; i < SECTOR_BYTES; i++) sum += bytes[i];
  const char *title = "the 512 bytes sum to zero";
  if (bytes[2 * ID_CHECKSUM] == CHECKSUM_PRESENT) check_equal(sum, 0, title);
  else skip(title, "the drive gives no checksum");

  title = "word 63 shows the DMA mode that SET FEATURES chose";
  if (g1_disk.has_dma) check(id[ID_MULTIWORD_DMA] & MULTIWORD_DMA_2_SELECTED, title);
  else skip(title, "the drive has no DMA");
}

static void check_capacity(void) {
  const uint64_t *sectors = g1_disk.sectors;
  check(id[ID_HEADS] >= 1 && id[ID_HEADS] <= 16 && id[ID_TRACK_SECTORS] >= 1 && id[ID_TRACK_SECTORS] <= 255,
        "the default geometry fits the task file");

  const char *title = "the geometry does not exceed the LBA28 capacity";
  if (sectors[G1_LBA28]) check(sectors[G1_CHS] <= sectors[G1_LBA28], title);
  else skip(title, "the drive has no LBA");

  title = "the LBA28 capacity is the LBA48 capacity, capped";
  uint32_t capped = sectors[G1_LBA48] < LBA28_LIMIT ? sectors[G1_LBA48] : LBA28_LIMIT;
  if (sectors[G1_LBA48]) check_equal(sectors[G1_LBA28], capped, title);
  else skip(title, "the drive has no LBA48");
}

void run_checks(void) {
  check_protocol();
  check_contents();
  check_capacity();
}
