/* dcload, the loader that dc-tool talks to: a console, an exit status and the host's files. */
#ifndef DCLOAD_H
#define DCLOAD_H

#include "rig.h"

enum dcload_call {
  DCLOAD_READ,
  DCLOAD_WRITE,
  DCLOAD_OPEN,
  DCLOAD_CLOSE,
  DCLOAD_LINK = 5,
  DCLOAD_UNLINK,
  DCLOAD_CHDIR,
  DCLOAD_LSEEK = 9,
  DCLOAD_TIME = 11,
  DCLOAD_STAT,
  DCLOAD_EXIT = 15,
  DCLOAD_OPENDIR,
  DCLOAD_CLOSEDIR,
  DCLOAD_READDIR,
};
enum { OPEN_READ, OPEN_WRITE, OPEN_BOTH, OPEN_APPEND = 8, OPEN_CREATE = 0x200, OPEN_TRUNCATE = 0x400 };

#define dcload(call, a, b, c) dcload_call(call, (uintptr_t)(a), (uintptr_t)(b), (uintptr_t)(c))

bool dcload_is_present(void);
/* Returns -1 for a failure, or if there is no loader. */
int dcload_call(enum dcload_call call, uintptr_t a, uintptr_t b, uintptr_t c);
/* Makes `print` and its kin go through dcload if it is there, and through the serial port if not. */
void print_through_dcload(void);

#endif
