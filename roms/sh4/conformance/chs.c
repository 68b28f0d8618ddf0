#include "check.h"

static uint16_t buffer[SECTOR_WORDS];

static int set_geometry(unsigned heads, unsigned track_sectors) {
  g1_disk.heads = heads;
  g1_disk.track_sectors = track_sectors;
  g1_select(DEVICE_SLAVE | (heads - 1));
  ATA_COUNT = track_sectors;
  return g1_run(CMD_SET_GEOMETRY);
}

static void check_refused_sector(unsigned sector, const char *title) {
  g1_set_range(G1_CHS, 0, 1);
  ATA_LBA_LOW = sector;
  int result = g1_run(CMD_READ);
  check(result == ERROR_IDNF || result == ERROR_ABRT, title);
}

void run_checks(void) {
  const unsigned heads = g1_disk.heads, track = g1_disk.track_sectors;
  const struct route chs = BY_PIO(G1_CHS), best = BY_PIO(g1_disk.best_addressing);
  if (!g1_disk.sectors[G1_CHS]) skip_all("the drive gives no geometry");

  check_round_trip(chs, best, track - 1, 3, "a transfer crosses from one head to the next");
  check_round_trip(chs, best, heads * track - 1, 3, "a transfer crosses from one cylinder to the next");
  check_round_trip(best, chs, g1_disk.sectors[G1_CHS] - 1, 1, "the last sector of the last cylinder is reachable");
  check_refused_sector(0, "sector 0 does not exist");
  check_refused_sector(track + 1, "the sector after the end of a track does not exist");

  if (!check_equal(set_geometry(2, 5), 0, "INITIALIZE DEVICE PARAMETERS sets 2 heads of 5 sectors")) return;
  check(g1_identify(buffer) == 0 && buffer[ID_CURRENT_HEADS] == 2 && buffer[ID_CURRENT_TRACK_SECTORS] == 5 &&
            buffer[ID_HEADS] == heads && buffer[ID_TRACK_SECTORS] == track,
        "IDENTIFY shows the new geometry beside the default one");
  check_round_trip(chs, best, 18, MAX_TEST_SECTORS, "addresses follow the new geometry");
  check_equal(set_geometry(heads, track), 0, "the default geometry can be set again");
}
