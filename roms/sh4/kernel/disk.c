#include "kernel.h"

#define DMA_TIMEOUT_MS 2000

struct mutex bus_mutex;

int disk_init(void) {
  mutex_lock(&bus_mutex);
  int result = g1_init();
  mutex_unlock(&bus_mutex);
  return result;
}

static int transfer(enum g1_direction direction, uint32_t lba, unsigned count, void *buffer) {
  mutex_lock(&bus_mutex);
  g1_start_dma(direction, g1_disk.best_addressing, lba, count, buffer);
  semaphore_wait(&dma_done, DMA_TIMEOUT_MS);
  int engine = g1_wait_for_engine();
  int drive = g1_finish();
  mutex_unlock(&bus_mutex);
  return engine ?: drive;
}

int disk_read(uint32_t lba, unsigned count, void *buffer) { return transfer(G1_TO_MEMORY, lba, count, buffer); }

int disk_write(uint32_t lba, unsigned count, const void *buffer) {
  return transfer(G1_TO_DISK, lba, count, (void *)buffer);
}

int disk_flush(void) {
  mutex_lock(&bus_mutex);
  int result = g1_flush();
  mutex_unlock(&bus_mutex);
  return result;
}
