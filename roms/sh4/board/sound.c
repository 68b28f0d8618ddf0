/* The G2 bus: DMA with sound RAM, the ARM7 with its timer interrupt, a voice, and the clock. */
#include "holly.h"
#include "tap.h"

#define SOUND_RAM ((volatile uint32_t *)0xa0800000)
#define AICA(offset) REG32(0xa0700000 + (offset))
#define G2_DMA(offset) REG32(0xa05f7800 + (offset))
#define CLOCK(offset) REG32(0xa0710000 + (offset))
#define G2_DONE (1 << 15)
#define ARM_RESET AICA(0x2c00)
#define KEY_ON 0xc000
#define KEY 0x4000

/* The ARM counts its timer's interrupts at 0x100. */
static const uint32_t driver[16] DMA_ALIGNED = {
    0xe321f093,                /* msr cpsr_c, #0x93: FIQ on */
    0xeafffffe,                /* b . */
    [7] = 0xe3a08502,          /* mov r8, #0x800000 */
    0xe2888b0a,                /* add r8, r8, #0x2800 */
    0xe3a09040,                /* mov r9, #0x40 */
    0xe58890a4,                /* str r9, [r8, #0xa4]: acknowledge */
    0xe59990c0,                /* ldr r9, [r9, #0xc0] */
    0xe2899001,                /* add r9, r9, #1 */
    0xe3a0ac01,                /* mov r10, #0x100 */
    0xe58a9000,                /* str r9, [r10] */
    0xe25ef004,                /* subs pc, lr, #4 */
};

static bool move(const void *memory, bool to_memory) {
  G2_DMA(0) = PHYSICAL(SOUND_RAM);
  G2_DMA(4) = PHYSICAL(memory);
  G2_DMA(8) = sizeof driver;
  G2_DMA(0xc) = to_memory;
  G2_DMA(0x14) = 1;
  G2_DMA(0x18) = 1;
  return raised_within(G2_DONE, 1000) && G2_DMA(0x18) == 0;
}

static uint32_t seconds(void) { return CLOCK(0) << 16 | CLOCK(4); }

int main(void) {
  static uint32_t copy[16] DMA_ALIGNED;
  tap_begin();
  ARM_RESET = 1;
  check(move(driver, false) && move(copy, true) && !memcmp(UNCACHED(copy), driver, sizeof driver),
        "DMA goes to sound RAM and back");

  SOUND_RAM[0x40] = 0;
  AICA(0x2890) = 0;
  AICA(0x28a4) = 0x7ff;
  AICA(0x289c) = 0x40;
  ARM_RESET = 0;
  AICA(0x0c) = 882; /* 20 ms at 44.1 kHz */
  AICA(0) = KEY_ON;
  delay_us(10000);
  uint32_t position = AICA(0x2814);
  check(position >= 440 && position <= 443 && AICA(0) & KEY, "a voice moves on at its pitch");
  delay_us(11000);
  check(!(AICA(0) & KEY), "it stops at its end");
  check_equal(SOUND_RAM[0x40], 3, "the ARM takes an interrupt every 256 samples");
  ARM_RESET = 1;

  uint32_t before = seconds();
  CLOCK(4) = ~before;
  check_equal(seconds(), before, "the clock ignores a stray write");
  CLOCK(8) = 1;
  CLOCK(4) = before + 100;
  CLOCK(0) = (before + 100) >> 16;
  check_equal(seconds(), before + 100, "the clock can be set");
  return tap_end();
}
