/* Runs the kernel: preemption, FPU state, locks, sleeps, blanking, and the disk from several threads. It only reads. */
#include "kernel.h"
#include "tap.h"

#define TERMS 40000
#define SECTORS 4

static struct mutex lock;
static volatile unsigned total, switches;
static void *volatile last_runner;

struct series {
  double ratio, sum;
};

/* The sum stays in an FPU register across preemptions. */
static void add_series(void *argument) {
  struct series *series = argument;
  register double sum = 0, ratio = series->ratio;
  for (int i = 0; i < TERMS; i++) {
    sum += ratio;
    switches += last_runner != series;
    last_runner = series;
    if (i % (TERMS / 8) == 0) delay_us(2000);
  }
  series->sum = sum;
}

static void count_under_lock(void *unused) {
  (void)unused;
  for (int i = 0; i < 5; i++) {
    mutex_lock(&lock);
    unsigned before = total;
    thread_sleep(10);
    total = before + 1;
    mutex_unlock(&lock);
  }
}

static uint8_t by_dma[2][SECTORS * SECTOR_BYTES] DMA_ALIGNED, by_pio[2 * SECTORS * SECTOR_BYTES] DMA_ALIGNED;
static volatile int disk_errors;

static void read_part(void *part) { disk_errors |= disk_read((int)part * SECTORS, SECTORS, by_dma[(int)part]); }

static void run_pair(void (*body)(void *), void *first, void *second) {
  struct thread *a = thread_create("first", body, first), *b = thread_create("second", body, second);
  thread_join(a);
  thread_join(b);
}

int main(void) {
  kernel_start();
  tap_begin();

  struct series halves = {0.5, 0}, eighths = {-0.125, 0};
  run_pair(add_series, &halves, &eighths);
  check(switches > 2, "the timer preempts threads");
  check(halves.sum == TERMS / 2 && eighths.sum == -TERMS / 8, "each thread keeps its FPU registers");

  run_pair(count_under_lock, NULL, NULL);
  check_equal(total, 10, "a mutex keeps the other thread out");

  wait_for_blanking();
  uint32_t frames_before = frames;
  thread_sleep(1000);
  check(frames - frames_before == 59 || frames - frames_before == 60, "a second has 60 vertical blanks");

  if (disk_init() || !g1_disk.has_dma) skip("threads read the disk by DMA", "no disk with DMA");
  else {
    run_pair(read_part, (void *)0, (void *)1);
    disk_errors |= g1_read_pio(g1_disk.best_addressing, 0, 2 * SECTORS, by_pio);
    check(!disk_errors && memcmp(by_dma, by_pio, sizeof by_pio) == 0, "threads read the disk by DMA");
  }
  return tap_end();
}
