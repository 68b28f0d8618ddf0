/* Fails in the way that `how` selects. A comment names each line that a test expects. */
#include "g1.h"

volatile int how = -1;
volatile int counter;
static uint32_t level[4];
static uint8_t *volatile odd = (uint8_t *)level + 1;
static void (*volatile callback)(void);

static inline __attribute__((always_inline)) uint32_t load(const void *at) {
  return *(const uint32_t *)at + 1; /* load */
}

static void parse(void) {
  counter = load(odd); /* parse */
}

static void descend(int depth) {
  if (depth == 0) parse(); /* bottom */
  else descend(depth - 1); /* descend */
}

static void overrun(void) {
  char name[8];
  memset(name, 'A', 16 + counter);
}

void on_exception(uint32_t expevt) {
  if (expevt == 0x160) abort(); /* handler */
  exit(1);
}

void on_interrupt(uint32_t intevt) {
  REG16(0xffd80010) &= ~0x100;
  counter += intevt != 0;
}

static void tick_often(void) {
  REG32(0xffd80008) = REG32(0xffd8000c) = 12;
  REG16(0xffd80010) = 0x20;
  REG16(0xffd00004) = 0xf000;
  REG8(0xffd80004) |= 1;
  set_interrupt_mask(ALL_INTERRUPTS);
}

static int add_up(int count) {
  int total = 0;
  for (int i = 1; i <= count; i++) total += i; /* add */
  return total;
}

static void sink(void) {
  volatile char frame[1 << 16];
  frame[0] = 0;
  sink();
}

int main(void) {
  if (how == 0) descend(500); /* crash */
  if (how == 1) callback(); /* null */
  if (how == 2) overrun();
  if (how == 3) __asm__ volatile("trapa #9; nop"); /* trap */
  if (how == 4) counter = REG16(0xa05f7080); /* violation */
  if (how == 5)
    for (;;) counter++;
  if (how == 6) {
    __asm__ volatile("mov %0, r15" : : "r"(0x8c008000));
    sink();
  }
  tick_often();
  int total = add_up(100); /* ticking */
  set_interrupt_mask(NO_INTERRUPTS);
  return total + counter;
}
