#include "check.h"

#define COUNT MAX_TEST_SECTORS
#define BYTES MAX_TEST_BYTES
#define FIRST_PIECE (SECTOR_BYTES + 3 * CACHE_LINE)
#define TIMEOUT_US 2000000

static uint8_t expected[BYTES] DMA_ALIGNED, buffer[BYTES] DMA_ALIGNED;
static volatile unsigned engine_interrupts, drive_interrupts;
static volatile uint8_t final_status;

void on_interrupt(uint32_t intevt) {
  if (intevt == INTEVT_LEVEL4) {
    HOLLY_NORMAL = HOLLY_DMA_DONE;
    engine_interrupts++;
  } else if (intevt == INTEVT_LEVEL6) {
    final_status = ATA_STATUS;
    drive_interrupts++;
  } else {
    on_exception(intevt);
  }
}

static void spoil_buffer(void) {
  for (int i = 0; i < BYTES; i++) buffer[i] = ~expected[i];
}

static void check_interrupts(enum g1_addressing addressing) {
  spoil_buffer();
  HOLLY_LEVEL4_NORMAL = HOLLY_DMA_DONE;
  HOLLY_LEVEL6_EXTERNAL = HOLLY_INTRQ;
  set_interrupt_mask(ALL_INTERRUPTS);
  g1_start_dma(G1_TO_MEMORY, addressing, 0, COUNT, buffer);
  uint32_t deadline = deadline_in_us(TIMEOUT_US);
  while (!(engine_interrupts && drive_interrupts) && !deadline_passed(deadline)) {}
  delay_us(100); /* time for an interrupt too many */
  set_interrupt_mask(NO_INTERRUPTS);
  HOLLY_LEVEL4_NORMAL = HOLLY_LEVEL6_EXTERNAL = 0;

  check_equal(engine_interrupts, 1, "the end of the DMA interrupts once, at level 4");
  check_equal(drive_interrupts, 1, "the drive interrupts once, at level 6");
  check_equal(final_status & (STATUS_BSY | STATUS_DRQ | STATUS_ERR), 0, "the drive is idle by then");
  check(memcmp(buffer, expected, BYTES) == 0, "DMA reads what PIO reads");
  check(G1_DMA_START == 0 && G1_DMA_ENABLE == 1, "the engine stops and stays enabled");
  check_equal(G1_DMA_MOVED, BYTES, "GDLEND counts the bytes moved");
  check_equal(G1_DMA_POSITION, PHYSICAL(buffer) + BYTES, "GDSTARD ends after the buffer");
  check_equal(G1_DMA_ADDRESS, PHYSICAL(buffer), "GDSTAR does not advance");
}

static void check_split_transfer(enum g1_addressing addressing) {
  spoil_buffer();
  cache_invalidate(buffer, BYTES);
  g1_set_range(addressing, 0, COUNT);
  g1_send(CMD_READ_DMA);
  g1_start_engine(G1_TO_MEMORY, buffer, FIRST_PIECE);
  if (!check(g1_wait_for_engine() == 0 && !intrq(), "the engine can end in mid-sector while the command goes on"))
    return;
  g1_start_engine(G1_TO_MEMORY, buffer + FIRST_PIECE, BYTES - FIRST_PIECE);
  check(g1_wait_for_engine() == 0 && g1_finish() == 0 && memcmp(buffer, expected, BYTES) == 0,
        "a second start moves the rest");
  HOLLY_NORMAL = HOLLY_DMA_DONE;
}

void run_checks(void) {
  const enum g1_addressing basic = g1_disk.sectors[G1_LBA28] ? G1_LBA28 : G1_CHS;
  if (!g1_disk.has_dma) skip_all("the drive has no DMA");
  if (!check_equal(g1_read_pio(basic, 0, COUNT, expected), 0, "the first sectors can be read by PIO")) return;

  check_interrupts(basic);
  check_split_transfer(basic);
  const uint64_t lba = g1_disk.sectors[basic] - COUNT, high_lba = g1_disk.sectors[G1_LBA48] - COUNT;
  check_round_trip(BY_DMA(basic), BY_PIO(basic), lba, COUNT, "PIO reads what WRITE DMA wrote");
  check_round_trip(BY_PIO(basic), BY_DMA(basic), lba, COUNT, "READ DMA reads what PIO wrote");
  check_round_trip(BY_DMA(G1_LBA48), BY_PIO(G1_LBA48), high_lba, COUNT, "PIO reads what WRITE DMA EXT wrote");
  check_round_trip(BY_PIO(G1_LBA48), BY_DMA(G1_LBA48), high_lba, COUNT, "READ DMA EXT reads what PIO wrote");
}
