/* A save fills a slot of sectors with its generation. The two slots lie between the partition table and a volume. */
#include "g1.h"

#define SLOT_SECTORS 8
#define SLOT_LBA(slot) (64 + (slot) * SLOT_SECTORS)

static uint8_t save[SLOT_SECTORS * SECTOR_BYTES] DMA_ALIGNED;
