/* The game collects the frames that an interrupt handler counts. One that comes before the reset is lost. */
#include "kernel.h"

static volatile int pending, counted;

static void count_frame(void) {
  pending++;
  counted++;
}

int main(void) {
  int drawn = 0;
  kernel_start();
  on_blanking = count_frame;
  for (int round = 0; round < 3; round++) {
    thread_sleep(20);
#ifdef FIXED
    uint32_t before = interrupts_off();
#endif
    drawn += pending;
    pending = 0;
#ifdef FIXED
    interrupts_restore(before);
#endif
  }
  on_blanking = NULL;
  return drawn + pending != counted;
}
