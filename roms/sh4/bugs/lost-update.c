/* Two threads add to one score. A switch between the load and the store of an addition loses points. */
#include "kernel.h"

#define ROUNDS 50

static volatile int score;

static void play(void *lock) {
  for (int round = 0; round < ROUNDS; round++) {
    if (lock) mutex_lock(lock);
    score++;
    if (lock) mutex_unlock(lock);
  }
}

int main(void) {
  struct mutex *lock = NULL;
#ifdef FIXED
  static struct mutex score_lock;
  lock = &score_lock;
#endif
  kernel_start();
  struct thread *first = thread_create("first", play, lock), *second = thread_create("second", play, lock);
  thread_join(first);
  thread_join(second);
  print("score ");
  print_decimal(score);
  print("\n");
  return score != 2 * ROUNDS;
}
