/* Orbits in double precision; matrices and a fractal in single. */
#include "harness.h"

#define BODIES 16
#define SIDE 48
#define FPSCR_DOUBLE_TO_NEAREST 0x80000

static double position[BODIES][3], velocity[BODIES][3];
static float left[SIDE][SIDE], right[SIDE][SIDE], product[SIDE][SIDE];

static float unit(void) { return (int)(next_random() >> 16) / 65536.0f; }

static void orbit(void) {
  for (int i = 0; i < BODIES; i++) {
    for (int j = 0; j < BODIES; j++) {
      double apart[3], squared = 0.01;
      for (int k = 0; k < 3; k++) apart[k] = position[j][k] - position[i][k], squared += apart[k] * apart[k];
      double distance = squared;
      __asm__("fsqrt %0" : "+f"(distance));
      for (int k = 0; k < 3; k++) velocity[i][k] += 0.001 * apart[k] / (squared * distance);
    }
  }
  for (int i = 0; i < BODIES; i++) {
    for (int k = 0; k < 3; k++) position[i][k] += 0.001 * velocity[i][k];
  }
}

static void multiply(void) {
  for (int i = 0; i < SIDE; i++) {
    for (int j = 0; j < SIDE; j++) {
      float sum = 0;
      for (int k = 0; k < SIDE; k++) sum += left[i][k] * right[k][j];
      product[i][j] = sum;
    }
  }
}

static int escape_time(float real, float imaginary) {
  float x = 0, y = 0;
  int turns = 0;
  for (; turns < 64 && x * x + y * y < 4; turns++) {
    float next = x * x - y * y + real;
    y = 2 * x * y + imaginary;
    x = next;
  }
  return turns;
}

static __attribute__((noipa)) void compute(void) {
  for (int i = 0; i < 3 * BODIES; i++) position[i / 3][i % 3] = unit();
  for (int round = 0; round < 30; round++) {
    for (int i = 0; i < 40; i++) orbit();
    mix((int)(position[round % BODIES][0] * 1e6));
    for (int i = 0; i < SIDE * SIDE; i++) left[i / SIDE][i % SIDE] = unit(), right[i % SIDE][i / SIDE] = unit();
    multiply();
    mix((int)(product[round][round] * 1e6f));
    for (int i = 0; i < 2000; i++) mix(escape_time(unit() * 3 - 2, unit() * 2 - 1));
  }
}

void run_checks(void) {
  __asm__ volatile("lds %0, fpscr" : : "r"(FPSCR_DOUBLE_TO_NEAREST));
  compute();
  report("floating point");
}
