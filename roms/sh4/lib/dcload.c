#include "dcload.h"

#define MAGIC REG32(0x8c004004)
#define ROUTINE REG32(0x8c004008)
#define STANDARD_OUTPUT 1

bool dcload_is_present(void) { return MAGIC == 0xdeadbeef; }

int dcload_call(enum dcload_call call, uintptr_t a, uintptr_t b, uintptr_t c) {
  return dcload_is_present() ? ((int (*)(int, uintptr_t, uintptr_t, uintptr_t))ROUTINE)(call, a, b, c) : -1;
}

static void write_output(const char *text, size_t bytes) { dcload(DCLOAD_WRITE, STANDARD_OUTPUT, text, bytes); }

void print_through_dcload(void) {
  if (dcload_is_present()) print_output = write_output;
}
