/* Ordinary C that makes gcc and libgcc use as much of the instruction set as they will. */
#include <stdarg.h>
#include "harness.h"

#define ROUNDS 300

/* Spread over every magnitude, so that each path of libgcc's division is taken. */
static uint32_t any32(void) {
  uint32_t value = next_random();
  return (int32_t)value >> (next_random() & 31);
}

static uint64_t any64(void) {
  uint64_t high = next_random();
  uint64_t value = high << 32 | next_random();
  return (int64_t)value >> (next_random() & 63);
}

static void mix64(uint64_t value) {
  mix(value);
  mix(value >> 32);
}

static void words(void) {
  uint32_t a = any32(), b = any32() | 2;
  int32_t x = a | 1, y = b;
  mix(a / b), mix(a % b), mix(x / y), mix(x % y), mix(x / 7), mix(a / 1000), mix(x % 16), mix(a * b);
  mix(a << (b & 31)), mix(a >> (b & 31)), mix(x >> (b & 31)), mix(a << 5 | a >> 27), mix(x < 0 ? -x : x);
  mix((a < b) + 2 * (x < y) + 4 * (a >= b) + 8 * (x >= y) + 16 * (x > 0) + 32 * !a);
  mix(__builtin_clz(b)), mix(__builtin_ctz(b)), mix(__builtin_popcount(a)), mix(__builtin_bswap32(a));
  mix(__builtin_add_overflow(x, y, &x)), mix(__builtin_mul_overflow(a, b, &a)), mix(__builtin_sub_overflow(x, y, &y));
}

static void long_words(void) {
  uint64_t a = any64(), b = any64() | 2;
  int64_t x = a | 1, y = b;
  mix64(a + b), mix64(a - b), mix64(a * b), mix64(-a), mix64(a / b), mix64(a % b), mix64(x / y), mix64(x % y);
  mix64(a << (b & 63)), mix64(a >> (b & 63)), mix64(x >> (b & 63)), mix64(a << 1), mix64(x >> 1);
  mix64((int64_t)(int32_t)a * (int32_t)b), mix64((uint64_t)(uint32_t)a * (uint32_t)b);
  mix((a < b) + 2 * (x < y) + 4 * (a == b));
}

static void narrow_fields(void) {
  static volatile struct __attribute__((packed)) {
    int8_t byte;
    uint32_t misaligned;
    int16_t half;
    int small : 5;
    unsigned wide : 19;
  } fields;
  fields.byte += any32(), fields.misaligned ^= any32(), fields.half -= any32();
  fields.small = any32(), fields.wide = any32();
  mix(fields.byte * fields.half), mix((uint8_t)fields.byte * (uint16_t)fields.half), mix(fields.misaligned);
  mix(fields.small), mix(fields.wide), mix(__builtin_bswap16(fields.half));
}

static unsigned fibonacci(unsigned n) { return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2); }

static unsigned sum(int count, ...) {
  va_list list;
  unsigned total = 0;
  va_start(list, count);
  while (count--) total += va_arg(list, unsigned);
  va_end(list);
  return total;
}

static void control_flow(void) {
  static unsigned (*volatile indirect)(unsigned) = fibonacci;
  uint32_t a = next_random();
  switch (a % 9) {
    case 0: mix(indirect(a >> 29)); break;
    case 1: mix(sum(6, a, 2, 3, 4, a, 6)); /* fall through */
    case 2: mix(~a); break;
    case 3: mix(a >> 3); break;
    case 4: mix(a * 10); break;
    case 6: mix(a ^ 0x5555); break;
    case 7: return;
    default: mix(0);
  }
}

static void arrays_and_strings(void) {
  struct record { int key, rest[5]; } swap;
  int count = 2 + (next_random() & 7);
  struct record records[count];
  for (int i = 0; i < count; i++) records[i] = (struct record){any32(), {i}};
  for (int i = 1; i < count; i++)
    for (int j = i; j > 0 && records[j].key < records[j - 1].key; j--)
      swap = records[j], records[j] = records[j - 1], records[j - 1] = swap;
  for (int i = 0; i < count; i++) mix(records[i].key + records[i].rest[0]);

  char text[16] __attribute__((aligned(4))) = "dreamcast disks";
  text[next_random() & 15] = 0;
  mix(__builtin_strlen(text));
}

#define CHECK(function) \
  for (int round = 0; round < ROUNDS; round++) function(); \
  report(#function)

void run_checks(void) {
  CHECK(words);
  CHECK(long_words);
  CHECK(narrow_fields);
  CHECK(control_flow);
  CHECK(arrays_and_strings);
}
