/* Leaves the engine running after a read of the disc has failed, so the disk's data lands in that read's buffer. */
#include "gdrom.h"

#define PAST_THE_DISC 0xf00000

static uint8_t level[DISC_SECTOR_BYTES] DMA_ALIGNED;

static void leave_engine_running(void) {
  G1_DMA_ADDRESS = PHYSICAL(level);
  G1_DMA_LENGTH = sizeof level;
  G1_DMA_DIRECTION = G1_TO_MEMORY;
  G1_DMA_ENABLE = 1;
  G1_DMA_START = 1;
  gdrom_set_up(FEATURE_PACKET_DMA, 0);
  gdrom_send(READ_PACKET(READ_USER_DATA, PAST_THE_DISC, 1));
  g1_finish();
}

int main(void) {
  if (g1_init()) return 1;
  gdrom_init();
  leave_engine_running();
  g1_set_range(G1_LBA28, 0, sizeof level / SECTOR_BYTES);
  return g1_run(CMD_READ_DMA);
}
