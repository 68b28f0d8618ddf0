/* The SH-4's watchdog timer, performance counters and DMA controller. */
#include "tap.h"

#define PRIORITIES_B REG16(0xffd00008)
#define PRIORITIES_C REG16(0xffd0000c)
#define WATCHDOG_COUNT 0xffc00008
#define WATCHDOG_CONTROL 0xffc0000c
#define COUNTER_CONTROL REG16(0xff000084)
#define COUNTER REG32(0xff100008)
#define DMAC1(offset) REG32(0xffa00010 + (offset))

enum { EVENT_WATCHDOG = 0x560, EVENT_DMAC1 = 0x660 };
enum { WATCHDOG_ON = 0xa580, WATCHDOG_OFF = 0xa500 };
enum { COUNT_CYCLES = 0xc023, CLEAR_COUNT = 0x2000 };
enum { DMA_ON = 1, DMA_ENDED = 2, DMA_INTERRUPTS = 4, DMA_WORDS = 0x430, SOURCE_RISES = 0x1000, TARGET_RISES = 0x4000 };

static volatile unsigned overflows, transfers;

void on_interrupt(uint32_t event) {
  if (event == EVENT_WATCHDOG) REG16(WATCHDOG_CONTROL) = WATCHDOG_ON, overflows++;
  if (event == EVENT_DMAC1) DMAC1(0xc) = 0, transfers++;
}

static void check_watchdog(void) {
  REG16(WATCHDOG_COUNT) = 0x5a07;
  REG16(WATCHDOG_COUNT) = 0x0009;
  check_equal(REG8(WATCHDOG_COUNT), 7, "the watchdog takes a write only with its key");
  PRIORITIES_B = 0x1000;
  REG16(WATCHDOG_CONTROL) = WATCHDOG_ON;
  delay_us(1000);
  REG16(WATCHDOG_CONTROL) = WATCHDOG_OFF;
  check_equal(overflows, 24, "as a timer it interrupts every 41 microseconds");
}

static void check_counter(void) {
  COUNTER_CONTROL = COUNT_CYCLES | CLEAR_COUNT;
  delay_us(100);
  COUNTER_CONTROL = 0;
  uint32_t cycles = COUNTER;
  check(cycles >= 20000 && cycles < 20400, "a performance counter counts 200 cycles a microsecond");
  check_equal(COUNTER, cycles, "stopped, it keeps its count");
}

static void start_dma(const void *from, void *to, unsigned words, uint32_t mode) {
  DMAC1(0xc) = 0;
  DMAC1(0) = PHYSICAL(from);
  DMAC1(4) = PHYSICAL(to);
  DMAC1(8) = words;
  DMAC1(0xc) = mode | DMA_WORDS | TARGET_RISES | DMA_ON;
}

static void check_dma(void) {
  static const uint32_t source[4] = {5, 6, 7, 8};
  static uint32_t target[8] DMA_ALIGNED;
  volatile uint32_t *seen = UNCACHED(target);
  start_dma(source, target, 4, SOURCE_RISES);
  while (!(DMAC1(0xc) & DMA_ENDED)) {}
  check(seen[0] == 5 && seen[3] == 8 && seen[4] == 0 && DMAC1(8) == 0, "the DMAC copies");
  PRIORITIES_C = 0x0100;
  start_dma(source + 1, target, 8, DMA_INTERRUPTS);
  delay_us(10);
  check(seen[0] == 6 && seen[7] == 6 && transfers == 1, "it fills from a fixed source, and interrupts");
}

int main(void) {
  tap_begin();
  set_interrupt_mask(ALL_INTERRUPTS);
  check_watchdog();
  check_counter();
  check_dma();
  return tap_end();
}
