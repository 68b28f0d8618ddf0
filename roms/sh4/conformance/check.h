/* What the ROMs that check the disk share: tests that write to the disk and put it back. */
#ifndef CHECK_H
#define CHECK_H

#include "g1.h"
#include "tap.h"

#define MAX_TEST_SECTORS 8
#define MAX_TEST_BYTES (MAX_TEST_SECTORS * SECTOR_BYTES)

/* Each ROM defines this. The disk has been identified when it is called. */
void run_checks(void);

/* One way to move sectors. */
struct route {
  enum g1_addressing addressing;
  bool dma;
};
#define BY_PIO(addressing) ((struct route){addressing, false})
#define BY_DMA(addressing) ((struct route){addressing, true})

/* Saves the sectors. If the disk is too small, unreadable or read-only, reports the test and returns false. */
bool borrow_sectors(enum g1_addressing addressing, uint64_t lba, unsigned count, const char *title);
/* Writes the borrowed sectors back and verifies them; the ROM bails out if it cannot. */
void return_sectors(void);

/* Writes a pattern by one route, and expects it back by the other, both at once and sector by sector. */
void check_round_trip(struct route out, struct route back, uint64_t lba, unsigned count, const char *title);

bool intrq(void);

#endif
