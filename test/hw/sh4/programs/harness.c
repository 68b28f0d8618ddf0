#include "harness.h"

static enum { ON_RIG = 1, ON_LINUX } platform;
static uint32_t hash, seed = 1;

static long linux_call(long number, long first, long second, long third) {
  register long r3 __asm__("r3") = number, r4 __asm__("r4") = first, r5 __asm__("r5") = second;
  register long r6 __asm__("r6") = third, r0 __asm__("r0");
  __asm__ volatile("trapa #0x13" : "=r"(r0) : "r"(r3), "r"(r4), "r"(r5), "r"(r6) : "memory", "t");
  return r0;
}

static void put(char c) {
  if (platform == ON_RIG) *(volatile char *)0xffe8000c = c;
  else linux_call(4 /* write */, 1, (long)&c, 1);
}

uint32_t next_random(void) {
  seed ^= seed << 13;
  seed ^= seed >> 17;
  return seed ^= seed << 5;
}

void mix(uint32_t value) {
  hash = (hash ^ value) * 0x9e3779b1 + 1;
  hash ^= hash >> 15;
}

void report(const char *name) {
  while (*name) put(*name++);
  put('=');
  for (int shift = 28; shift >= 0; shift -= 4) put("0123456789abcdef"[hash >> shift & 15]);
  put('\n');
  hash = 0;
}

void *memcpy(void *to, const void *from, size_t bytes) {
  while (bytes--) ((volatile char *)to)[bytes] = ((const char *)from)[bytes];
  return to;
}

void *memset(void *to, int value, size_t bytes) {
  while (bytes--) ((volatile char *)to)[bytes] = value;
  return to;
}

size_t strlen(const char *text) {
  size_t length = 0;
  while (((const volatile char *)text)[length] > 0) length++;
  return length;
}

int _start(void) {
  char local;
  platform = (uintptr_t)&local >> 24 == 0x8c ? ON_RIG : ON_LINUX;
  run_checks();
  return platform == ON_RIG ? 0 : linux_call(1 /* exit */, 0, 0, 0);
}
