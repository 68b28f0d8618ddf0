#include "tap.h"

/* A program that is linked with the whole library may have functions of these names. */
#pragma weak check
#pragma weak check_equal
#pragma weak skip
#pragma weak skip_all
#pragma weak bail_out

static unsigned tests, failures;

void tap_begin(void) { print("TAP version 13\n"); }

static void print_result(bool passed, const char *title) {
  print(passed ? "ok " : "not ok ");
  print_decimal(++tests);
  print(" - ");
  print(title);
  failures += !passed;
}

bool check(bool passed, const char *title) {
  print_result(passed, title);
  print("\n");
  return passed;
}

bool check_equal(uint32_t actual, uint32_t expected, const char *title) {
  if (check(actual == expected, title)) return true;
  print("# got ");
  print_hex(actual);
  print(", expected ");
  print_hex(expected);
  print("\n");
  return false;
}

static void print_skip(const char *reason) {
  print(" # SKIP ");
  print(reason);
  print("\n");
}

void skip(const char *title, const char *reason) {
  print_result(true, title);
  print_skip(reason);
}

void skip_all(const char *reason) {
  print("1..0");
  print_skip(reason);
  exit(0);
}

void bail_out(const char *reason) {
  print("Bail out! ");
  print(reason);
  print("\n");
  exit(1);
}

int tap_end(void) {
  print("1..");
  print_decimal(tests);
  print("\n");
  return failures;
}
