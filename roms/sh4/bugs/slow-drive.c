/* The game gives a read a time that is nearly always enough, where it should wait for its end. */
#include "kernel.h"

static uint8_t sector[SECTOR_BYTES] DMA_ALIGNED;

int main(void) {
  kernel_start();
  assert(disk_init() == 0);
  g1_start_dma(G1_TO_MEMORY, g1_disk.best_addressing, 0, 1, sector);
#ifdef FIXED
  semaphore_wait(&dma_done, FOREVER);
#else
  thread_sleep(10);
#endif
  const volatile uint8_t *bytes = UNCACHED(sector);
  assert(bytes[510] == 0x55 && bytes[511] == 0xaa);
  return g1_wait_for_engine() ?: g1_finish();
}
