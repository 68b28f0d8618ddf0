#include "check.h"

#include "prepare.h"

static struct {
  enum g1_addressing addressing;
  uint64_t lba;
  unsigned count;
  uint8_t contents[MAX_TEST_BYTES] DMA_ALIGNED;
} borrowed;
static uint8_t pattern[MAX_TEST_BYTES] DMA_ALIGNED, readback[MAX_TEST_BYTES] DMA_ALIGNED;

bool intrq(void) { return HOLLY_EXTERNAL & HOLLY_INTRQ; }

static int write_borrowed(void) {
  return g1_write_pio(borrowed.addressing, borrowed.lba, borrowed.count, borrowed.contents) ?: g1_flush();
}

bool borrow_sectors(enum g1_addressing addressing, uint64_t lba, unsigned count, const char *title) {
  uint64_t sectors = g1_disk.sectors[addressing];
  if (lba >= sectors || count > sectors - lba) {
    skip(title, "the disk is too small");
    return false;
  }
  borrowed.addressing = addressing;
  borrowed.lba = lba;
  borrowed.count = count;
  int result = g1_read_pio(addressing, lba, count, borrowed.contents);
  if (result) return check_equal(result, 0, title);

  /* Writing the same bytes back shows, at no risk, whether the sectors could be restored. */
  result = write_borrowed();
  if (result == ERROR_ABRT && !(ATA_ALT_STATUS & STATUS_DF)) skip(title, "the disk is read-only");
  else if (result) check_equal(result, 0, title);
  return result == 0;
}

void return_sectors(void) {
  if (write_borrowed() || g1_read_pio(borrowed.addressing, borrowed.lba, borrowed.count, readback) ||
      memcmp(readback, borrowed.contents, borrowed.count * SECTOR_BYTES))
    bail_out("The sectors that a test overwrote could not be restored.");
}

static bool reads_as(struct route route, uint64_t lba, unsigned count, const uint8_t *expected) {
  memset(readback, 0, count * SECTOR_BYTES);
  int result = route.dma ? g1_dma(G1_TO_MEMORY, route.addressing, lba, count, readback)
                         : g1_read_pio(route.addressing, lba, count, readback);
  return result == 0 && memcmp(readback, expected, count * SECTOR_BYTES) == 0;
}

void check_round_trip(struct route out, struct route back, uint64_t lba, unsigned count, const char *title) {
  if (!g1_disk.sectors[out.addressing] || !g1_disk.sectors[back.addressing])
    return skip(title, "the drive lacks that addressing mode");
  /* Saving by the route that writes keeps the disk whole even where the two routes disagree. */
  if (lba + count > g1_disk.sectors[back.addressing]) return skip(title, "the disk is too small");
  if (!borrow_sectors(out.addressing, lba, count, title)) return;

  /* Every byte differs from what is there, and no two sectors are alike. */
  for (unsigned i = 0; i < count * SECTOR_BYTES; i++) pattern[i] = borrowed.contents[i] ^ (1 + i % 251);
  bool passed = 0 == (out.dma ? g1_dma(G1_TO_DISK, out.addressing, lba, count, pattern)
                              : g1_write_pio(out.addressing, lba, count, pattern));
  passed = passed && reads_as(back, lba, count, pattern);
  for (unsigned i = 0; i < count; i++) passed = passed && reads_as(back, lba + i, 1, &pattern[i * SECTOR_BYTES]);
  return_sectors();
  check(passed, title);
}

int main(void) {
  prepare_console();
  tap_begin();
  int result = g1_init();
  if (result == G1_NO_DISK) skip_all("no disk");
  if (result) bail_out("The disk does not answer IDENTIFY DEVICE and SET FEATURES.");
  if (g1_disk.sectors[g1_disk.best_addressing] < MAX_TEST_SECTORS) skip_all("the disk is too small");
  run_checks();
  return tap_end();
}
