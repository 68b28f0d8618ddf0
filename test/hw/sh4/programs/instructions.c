/* Runs each case of instructions.S on edge values and random ones, and hashes all that it could have changed. */
#include "harness.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define RANDOM_ROUNDS 60

struct state { uint32_t r0, r1, r2, r3, r4, t, mach, macl, gbr, memory[8]; };
struct test_case { const char *name; void (*code)(void); };

extern const struct test_case cases[], cases_end[];
void run_case(void (*code)(void), struct state *state);

static const uint32_t edges[] = {
  0, 1, 31, 32, 0x80, 0x7fff, 0x8000, 0x12003400, 0x7fffffff, 0x80000000, 0xffff8000, 0xffffffe0, 0xffffffff,
};

static void try(const struct test_case *test, uint32_t a, uint32_t b, uint32_t t) {
  static union { struct state state; uint32_t words[sizeof(struct state) / 4]; } all;
  uint32_t *memory = all.state.memory, noise = next_random();
  all.state = (struct state){
    a, a, b, (uintptr_t)&memory[2], (uintptr_t)&memory[4], t, noise, ~noise * 77, (uintptr_t)memory,
    {noise, ~a, a, ~b, b, -noise, a ^ noise, b ^ noise},
  };
  run_case(test->code, &all.state);
  for (size_t i = 0; i < COUNT(all.words); i++) mix(all.words[i]);
}

void run_checks(void) {
  for (const struct test_case *test = cases; test < cases_end; test++) {
    for (size_t i = 0; i < COUNT(edges); i++)
      for (size_t j = 0; j < 2 * COUNT(edges); j++) try(test, edges[i], edges[j / 2], j & 1);
    for (int round = 0; round < RANDOM_ROUNDS; round++) {
      uint32_t a = next_random();
      try(test, a, next_random(), round & 1);
    }
    report(test->name);
  }
}
