/* Two threads take two mutexes in opposite orders. They deadlock if one is preempted between its two. */
#include "kernel.h"

static struct mutex inventory, saves;

static void take_both(struct mutex *outer, struct mutex *inner) {
  mutex_lock(outer);
  mutex_lock(inner);
  mutex_unlock(inner);
  mutex_unlock(outer);
}

static void pick_up(void *unused) {
  (void)unused;
  take_both(&inventory, &saves);
}

static void autosave(void *unused) {
  (void)unused;
#ifdef FIXED
  take_both(&inventory, &saves);
#else
  take_both(&saves, &inventory);
#endif
}

int main(void) {
  kernel_start();
  struct thread *game = thread_create("game", pick_up, NULL), *saver = thread_create("autosave", autosave, NULL);
  thread_join(game);
  thread_join(saver);
  return 0;
}
