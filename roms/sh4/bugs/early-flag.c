/* A loader says that a level is ready one instruction too soon. The game looks now and then, and mostly sleeps. */
#include "kernel.h"

static volatile int is_ready, level_size;

static void load(void *unused) {
  (void)unused;
  thread_sleep(20);
#ifdef FIXED
  level_size = 4096;
  is_ready = 1;
#else
  is_ready = 1;
  level_size = 4096;
#endif
}

int main(void) {
  kernel_start();
  struct thread *loader = thread_create("loader", load, NULL);
  while (!is_ready) thread_sleep(20);
  assert(level_size > 0);
  thread_join(loader);
  return 0;
}
