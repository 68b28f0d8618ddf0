/* Ways for a program on the kernel to wait, fail or end. The test puts the number of one into low RAM. */
#include "kernel.h"

#define CHOICE REG32(0x8c00f000)

static struct mutex first, second;
static struct semaphore signal;
static volatile unsigned countdown = 480;

static void lock_both(void *reversed) {
  mutex_lock(reversed ? &second : &first);
  thread_sleep(20);
  mutex_lock(reversed ? &first : &second);
}

static void count_down(void) {
  if (--countdown == 0) semaphore_signal(&signal);
}

static void await_multiple(void) {
  if (frames % 480 == 0) semaphore_signal(&signal);
}

static void wait_in_handler(void (*handler)(void)) {
  on_blanking = handler;
  semaphore_wait(&signal, FOREVER);
}

void on_interrupt(uint32_t event) {
  (void)event;
  REG16(0xffd8001c) = 0;
  semaphore_signal(&signal);
}

static void wait_for_slow_timer(void) {
  REG32(0xffd80018) = 8 * 12500000;
  REG16(0xffd8001c) = 0x20;
  REG16(0xffd00004) |= 0x0100;
  REG8(0xffd80004) |= 2;
  semaphore_wait(&signal, FOREVER);
}

static void read_field(void *at) { (void)REG32(at); }
static void check_lives(int lives) { assert(lives == 0); }
static void give_up(void) { abort(); }

static void write_sector(void) {
  static uint8_t sector[SECTOR_BYTES] DMA_ALIGNED = "written";
  disk_init();
  disk_write(1, 1, sector);
}

int main(void) {
  kernel_start();
  print("started\n");
  thread_yield();
  switch (CHOICE) {
  case 0: thread_create("other", lock_both, &first), lock_both(NULL); break;
  case 1: thread_sleep(8000); break;
  case 2: wait_in_handler(count_down); break;
  case 3: wait_in_handler(await_multiple); break;
  case 4: wait_for_slow_timer(); break;
  case 5: thread_join(thread_create("reader", read_field, (void *)0x8c010001)); break;
  case 6: check_lives(3); break;
  case 7: give_up(); break;
  case 8: dcload(DCLOAD_EXIT, 42, 0, 0); break;
  case 9: return REG8(0);
  case 10: REG8(0) = 1; break;
  case 11: write_sector(); for (;;) wait_for_blanking();
  }
  return 7;
}
