#include "rig.h"

#define SCIF_CONTROL REG16(0xffe80008)
#define SCIF_DATA REG8(0xffe8000c)
#define SCIF_STATUS REG16(0xffe80010)
#define SCIF_TRANSMIT_ENABLE 0x20
#define SCIF_HAS_ROOM 0x20
#define SCIF_ALL_SENT 0x40

#define TMU_START REG8(0xffd80004)
#define TMU2_RELOAD REG32(0xffd80020)
#define TMU2_COUNT REG32(0xffd80024)
#define TMU2_CONTROL REG16(0xffd80028)
#define TMU2_RUNNING 4
#define TMU_DIVIDE_BY_16 1 /* 3.125 ticks a microsecond */

#define SR_IMASK_SHIFT 4

/* A program's own definition wins over a weak one. */
#define WEAK __attribute__((weak))

WEAK _Noreturn void abort(void) { exit(1); }

static _Noreturn void unexpected(const char *what, uint32_t code) {
  print("Bail out! Unexpected ");
  print(what);
  print_hex(code);
  print("\n");
  exit(1);
}

WEAK void on_interrupt(uint32_t intevt) { unexpected("interrupt ", intevt); }
WEAK void on_exception(uint32_t expevt) { unexpected("exception ", expevt); }

void set_interrupt_mask(unsigned level) {
  uint32_t sr;
  __asm__ volatile("stc sr, %0" : "=r"(sr));
  sr = (sr & ~(NO_INTERRUPTS << SR_IMASK_SHIFT)) | level << SR_IMASK_SHIFT;
  __asm__ volatile("ldc %0, sr" : : "r"(sr) : "memory", "t");
}

static void write_serial(const char *text, size_t bytes) {
  SCIF_CONTROL |= SCIF_TRANSMIT_ENABLE;
  while (bytes--) {
    while (!(SCIF_STATUS & SCIF_HAS_ROOM)) {}
    SCIF_DATA = *text++;
    SCIF_STATUS &= ~(SCIF_HAS_ROOM | SCIF_ALL_SENT);
  }
}

void (*print_output)(const char *text, size_t bytes) = write_serial;

static void print_char(char c) { print_output(&c, 1); }

void print(const char *text) {
  size_t bytes = 0;
  while (text[bytes]) bytes++;
  print_output(text, bytes);
}

void print_decimal(uint32_t value) {
  if (value >= 10) print_decimal(value / 10);
  print_char('0' + value % 10);
}

void print_hex(uint32_t value) {
  if (value >= 16) print_hex(value >> 4);
  else print("0x");
  print_char("0123456789abcdef"[value & 15]);
}

static uint32_t ticks(void) {
  if (!(TMU_START & TMU2_RUNNING)) {
    TMU2_RELOAD = TMU2_COUNT = UINT32_MAX;
    TMU2_CONTROL = TMU_DIVIDE_BY_16;
    TMU_START |= TMU2_RUNNING;
  }
  return ~TMU2_COUNT;
}

uint32_t deadline_in_us(uint32_t microseconds) { return ticks() + 3 * microseconds + microseconds / 8 + 1; }

bool deadline_passed(uint32_t deadline) { return (int32_t)(ticks() - deadline) > 0; }

void delay_us(uint32_t microseconds) {
  uint32_t deadline = deadline_in_us(microseconds);
  while (!deadline_passed(deadline)) {}
}

#define FOR_EACH_LINE(instruction, start, bytes) \
  for (uintptr_t line = (uintptr_t)(start) & -CACHE_LINE; line < (uintptr_t)(start) + (bytes); line += CACHE_LINE) \
  __asm__ volatile(instruction " @%0" : : "r"(line) : "memory")

void cache_write_back(const void *start, size_t bytes) { FOR_EACH_LINE("ocbwb", start, bytes); }
void cache_invalidate(void *start, size_t bytes) { FOR_EACH_LINE("ocbi", start, bytes); }

/* The stores are volatile so that gcc does not turn these loops into calls to themselves. */

WEAK void *memcpy(void *to, const void *from, size_t bytes) {
  for (size_t i = 0; i < bytes; i++) ((volatile uint8_t *)to)[i] = ((const uint8_t *)from)[i];
  return to;
}

WEAK void *memmove(void *to, const void *from, size_t bytes) {
  if (to < from) return memcpy(to, from, bytes);
  while (bytes--) ((volatile uint8_t *)to)[bytes] = ((const uint8_t *)from)[bytes];
  return to;
}

WEAK void *memset(void *to, int value, size_t bytes) {
  while (bytes--) ((volatile uint8_t *)to)[bytes] = value;
  return to;
}

WEAK int memcmp(const void *left, const void *right, size_t bytes) {
  for (const uint8_t *a = left, *b = right; bytes--; a++, b++)
    if (*a != *b) return *a - *b;
  return 0;
}
