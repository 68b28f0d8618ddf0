/* Plain integer work for measuring an interpreter: calls, branches, loads, stores and division. It checks itself. */
#include "rig.h"

#define ROUNDS 80
#define VALUES 1024
#define CRC32_POLYNOMIAL 0xedb88320

static uint32_t values[VALUES];

static uint32_t crc32(const uint8_t *bytes, size_t count) {
  uint32_t crc = UINT32_MAX;
  while (count--) {
    crc ^= *bytes++;
    for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? CRC32_POLYNOMIAL : 0);
  }
  return ~crc;
}

static void shell_sort(void) {
  for (int gap = VALUES / 3; gap > 0; gap /= 3)
    for (int i = gap; i < VALUES; i++) {
      uint32_t value = values[i];
      int at = i;
      for (; at >= gap && values[at - gap] > value; at -= gap) values[at] = values[at - gap];
      values[at] = value;
    }
}

int main(void) {
  uint32_t seed = 1;
  for (int round = 0; round < ROUNDS; round++) {
    for (int i = 0; i < VALUES; i++) values[i] = (seed = seed * 1664525 + 1013904223) / (i + 1);
    shell_sort();
    for (int i = 1; i < VALUES; i++)
      if (values[i - 1] > values[i]) return 1;
    seed ^= crc32((const uint8_t *)values, sizeof values / 4);
  }
  return crc32((const uint8_t *)"123456789", 9) != 0xcbf43926;
}
