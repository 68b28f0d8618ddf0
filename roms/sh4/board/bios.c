/* The BIOS's calls for system information, the font and the flash. It only reads the flash. */
#include "tap.h"

#define CALL(vector, a, b, c, number) \
  ((int (*)(uintptr_t, uintptr_t, uintptr_t, int))REG32(vector))(a, (uintptr_t)(b), c, number)
#define SYSTEM_INFO 0x8c0000b0
#define FONT 0x8c0000b4
#define FLASH 0x8c0000b8
#define GLYPH_BYTES 36
#define SPACE_GLYPH 288

enum { INFO_INIT, INFO_ID = 3 };
enum { FONT_ADDRESS, FONT_LOCK, FONT_UNLOCK };
enum { FLASH_INFO, FLASH_READ };

/* This one call takes its number in R1. */
static int font_call(int number) {
  register int result __asm__("r0") = REG32(FONT), r1 __asm__("r1") = number;
  __asm__ volatile("jsr @r0; nop" : "+r"(result), "+r"(r1) : : "r2", "r3", "r4", "r5", "r6", "r7", "pr", "t", "memory");
  return result;
}

static void check_font(void) {
  static const uint8_t blank[GLYPH_BYTES];
  const uint8_t(*glyphs)[GLYPH_BYTES] = (void *)font_call(FONT_ADDRESS);
  bool all_drawn = true;
  for (int c = '!'; c <= '~'; c++) all_drawn &= memcmp(glyphs[c - ' '], blank, GLYPH_BYTES) != 0;
  check(all_drawn, "the font has a shape for each ASCII character");
  check(memcmp(glyphs['A' - ' '], glyphs['a' - ' '], GLYPH_BYTES), "small letters differ from capitals");
  check(!memcmp(glyphs[SPACE_GLYPH], blank, GLYPH_BYTES), "its space is blank");
  check(font_call(FONT_LOCK) == 0 && font_call(FONT_LOCK) != 0, "it can be locked once");
  font_call(FONT_UNLOCK);
  check(font_call(FONT_LOCK) == 0, "and again after unlocking");
  font_call(FONT_UNLOCK);
}

static void check_flash(void) {
  uint32_t place[2];
  char text[16];
  check(CALL(FLASH, 2, place, 0, FLASH_INFO) == 0 && place[0] == 0x1c000 && place[1] == 0x4000, "partition 2 is found");
  CALL(FLASH, place[0], text, sizeof text, FLASH_READ);
  check(!memcmp(text, "KATANA_FLASH____", sizeof text), "it has its header");
  check(!memcmp(text, (void *)(0xa0200000 + place[0]), sizeof text), "the flash can also be read in place");
  check(CALL(FLASH, 5, place, 0, FLASH_INFO) < 0, "there is no partition 5");
  CALL(SYSTEM_INFO, 0, 0, 0, INFO_INIT);
  check(!memcmp((void *)CALL(SYSTEM_INFO, 0, 0, 0, INFO_ID), (void *)0xa021a056, 8), "the console's id is the flash's");
}

int main(void) {
  tap_begin();
  check_font();
  check_flash();
  check_equal(REG32(0xa05f74ec), 3, "the G1 bus is unlocked");
  return tap_end();
}
