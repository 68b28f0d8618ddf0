/* Checksums, copies, sorting, calls, division and a bytecode loop: the integer work of a game's loader. */
#include "harness.h"

#define BYTES (256 * 1024)
#define KEYS 20000

static _Alignas(4) uint8_t source[BYTES], copy[BYTES];
static uint32_t crc_table[256], keys[KEYS];

static uint32_t crc32(const uint8_t *bytes, int count) {
  uint32_t crc = ~0u;
  while (count--) crc = crc_table[(crc ^ *bytes++) & 255] ^ crc >> 8;
  return ~crc;
}

static __attribute__((noipa)) void copy_words(uint32_t *to, const uint32_t *from, int count) {
  for (int i = 0; i < count; i++) to[i] = from[i] + 1;
}

static __attribute__((noipa)) int ascending(uint32_t a, uint32_t b) { return a < b ? -1 : a > b; }

static __attribute__((noipa)) void sort(uint32_t *items, int count, int (*compare)(uint32_t, uint32_t)) {
  if (count < 2) return;
  uint32_t pivot = items[count / 2];
  int low = 0, high = count - 1;
  while (low <= high) {
    while (compare(items[low], pivot) < 0) low++;
    while (compare(items[high], pivot) > 0) high--;
    if (low > high) break;
    uint32_t held = items[low];
    items[low++] = items[high];
    items[high--] = held;
  }
  sort(items, high + 1, compare);
  sort(items + low, count - low, compare);
}

static __attribute__((noipa)) uint32_t fibonacci(uint32_t n) { return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2); }

static uint32_t interpret(const uint8_t *code, int count) {
  uint32_t a = 1, b = 2;
  for (int at = 0; at < count; at++) {
    switch (code[at] & 7) {
      case 0: a += b; break;
      case 1: b ^= a << 3; break;
      case 2: a = a * 5 + code[at]; break;
      case 3: b -= a >> 2; break;
      case 4: at += a & 1; break;
      case 5: a = crc_table[b & 255]; break;
      case 6: b = ~b; break;
      default: a ^= b;
    }
  }
  return a + b;
}

void run_checks(void) {
  for (int i = 0; i < 256; i++) {
    uint32_t crc = i;
    for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (0xedb88320 & -(crc & 1));
    crc_table[i] = crc;
  }
  for (int i = 0; i < BYTES; i++) source[i] = next_random();
  for (int round = 0; round < 30; round++) {
    __builtin_memcpy(copy, source, BYTES);
    for (int i = 0; i < 4; i++) copy_words((uint32_t *)source, (uint32_t *)copy, BYTES / 4);
    mix(crc32(source, BYTES));
    for (int i = 0; i < KEYS; i++) keys[i] = next_random();
    for (int i = 1; i < KEYS; i++) mix(keys[i] % (keys[i - 1] >> (i & 31) | 1));
    sort(keys, KEYS, ascending);
    mix(keys[round]);
    mix(fibonacci(24));
    mix(interpret(source, BYTES / 4));
  }
  report("integer");
}
