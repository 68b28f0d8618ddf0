/* Waiting for the other chips' bits in Holly's interrupt status. */
#ifndef HOLLY_H
#define HOLLY_H

#include "g1.h"

/* Whether the bits come within the time. They are cleared afterwards. */
static inline bool raised_within(uint32_t bits, uint32_t microseconds) {
  uint32_t deadline = deadline_in_us(microseconds);
  while ((HOLLY_NORMAL & bits) != bits)
    if (deadline_passed(deadline)) return false;
  HOLLY_NORMAL = bits;
  return true;
}

#endif
