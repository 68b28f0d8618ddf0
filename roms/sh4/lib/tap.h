/* The output of the self-checking ROMs, in the Test Anything Protocol. */
#ifndef TAP_H
#define TAP_H

#include "rig.h"

void tap_begin(void);
bool check(bool passed, const char *title);
bool check_equal(uint32_t actual, uint32_t expected, const char *title);
void skip(const char *title, const char *reason);
_Noreturn void skip_all(const char *reason);
_Noreturn void bail_out(const char *reason);
/* Returns the number of failures. */
int tap_end(void);

#endif
