/* What a ROM must do first on a real console. */
#ifndef PREPARE_H
#define PREPARE_H

#include "dcload.h"

#define BIOS_CHECK_END REG32(0xa05f74e4)
#define BIOS_CHECK_STATE REG32(0xa05f74ec)
#define BIOS_CHECK_PASSED 3
#define BOOT_ROM 0xa0000000
#define CUSTOM_BIOS_START 0xe6ff

/* The BIOS locks the task file before it starts a CD, such as dcload's. Holly opens it once it has seen the ROM read. */
static inline void prepare_console(void) {
  print_through_dcload();
  if (BIOS_CHECK_STATE == BIOS_CHECK_PASSED) return;
  uint32_t bytes = REG16(BOOT_ROM) == CUSTOM_BIOS_START ? 0x400 : 0x200000;
  BIOS_CHECK_END = bytes - 1;
  for (uint32_t at = 0; at < bytes; at += 4) (void)REG32(BOOT_ROM + at);
}

#endif
