/* The beam, video RAM, the tile accelerator's lists, rendering, and DMA to the PVR. */
#include "holly.h"
#include "tap.h"

#define PVR(offset) REG32(0xa05f8000 + (offset))
#define SYSTEM(offset) REG32(0xa05f6800 + (offset))
#define DMAC2(offset) REG32(0xffa00020 + (offset))
#define NARROW ((volatile uint32_t *)0xa5000000)
#define WIDE ((volatile uint32_t *)0xa4000000)
#define SCAN_LINE (PVR(0x10c) & 0x3ff)
#define TA_INPUT 0x10000000
#define TA_YUV 0x10800000
#define TA_TEXTURES 0x11000000

enum { RENDERED = 7, BLANKING = 1 << 3, YUV_DONE = 1 << 6, OPAQUE_DONE = 1 << 7, TRANSLUCENT_DONE = 1 << 9 };
enum { DMA_DONE = 1 << 19, PUNCH_THROUGH_DONE = 1 << 21 };
#define END_OF_LIST 0
#define POLYGON(list) (0x80000000 | (list) << 24)
#define TEXTURED_WITH_FLOATS 0x18 /* its vertices have 64 bytes */
#define VERTEX 0xe0000000

static void send_by_queue(uint32_t target, uint32_t first_word) {
  volatile uint32_t *queue = (uint32_t *)(0xe0000000 | (target & 0x03ffffc0));
  REG32(0xff000038) = target >> 24 & 0x1c;
  queue[0] = first_word;
  __asm__ volatile("pref @%0" : : "r"(queue) : "memory");
}

static bool send_by_dma(uint32_t target, const void *data, size_t bytes) {
  cache_write_back(data, bytes);
  DMAC2(0xc) = 0;
  DMAC2(0) = PHYSICAL(data);
  DMAC2(8) = bytes / 32;
  DMAC2(0xc) = 0x12c1; /* 32 bytes at each request of Holly's */
  SYSTEM(0) = target;
  SYSTEM(4) = bytes;
  SYSTEM(8) = 1;
  return raised_within(DMA_DONE, 1000) && SYSTEM(8) == 0 && DMAC2(8) == 0;
}

static void check_beam(void) {
  PVR(0xcc) = 21 << 16 | 100;
  HOLLY_NORMAL = BLANKING;
  while (SCAN_LINE != 99) {}
  check(!(HOLLY_NORMAL & BLANKING), "no blanking interrupt comes before its line");
  check(raised_within(BLANKING, 100) && SCAN_LINE == 100, "it comes at its line");
  while (SCAN_LINE != 524) {}
  while (SCAN_LINE == 524) {}
  check_equal(SCAN_LINE, 0, "a VGA frame has 525 lines");
}

static void check_lists(void) {
  PVR(0x128) = 0x100000;
  PVR(0x144) = 0x80000000;
  check_equal(PVR(0x138), 0x100000, "a new scene starts at the base of the vertex buffer");

  send_by_queue(TA_INPUT, POLYGON(0) | TEXTURED_WITH_FLOATS);
  send_by_queue(TA_INPUT, VERTEX);
  send_by_queue(TA_INPUT, 0);
  check(!raised_within(OPAQUE_DONE, 100), "the second half of a long vertex does not end the list");
  send_by_queue(TA_INPUT, END_OF_LIST);
  check(raised_within(OPAQUE_DONE, 100), "the end of the opaque list interrupts");

  static uint32_t lists[5][8] DMA_ALIGNED = {{POLYGON(2)}, {VERTEX}, {END_OF_LIST}, {POLYGON(4)}, {END_OF_LIST}};
  check(send_by_dma(TA_INPUT, lists, sizeof lists), "DMA feeds the tile accelerator");
  check(raised_within(TRANSLUCENT_DONE | PUNCH_THROUGH_DONE, 100), "each list in it interrupts");

  PVR(0x14) = 1;
  check(!(HOLLY_NORMAL & RENDERED) && raised_within(RENDERED, 20000), "a render takes time, and interrupts");

  PVR(0x14c) = PVR(0x148) = 0;
  for (int i = 0; i < 11; i++) send_by_queue(TA_YUV, 0);
  bool is_early = HOLLY_NORMAL & YUV_DONE;
  send_by_queue(TA_YUV, 0);
  check(!is_early && raised_within(YUV_DONE, 100), "the YUV converter interrupts after a whole macroblock");
}

static void check_memory(void) {
  WIDE[2] = 0x11111111;
  WIDE[3] = 0x22222222;
  check(NARROW[1] == 0x11111111 && NARROW[0x100001] == 0x22222222, "the 64-bit area takes the banks in turn");
  send_by_queue(0x05000040, 0x33333333);
  check_equal(WIDE[0x20], 0x33333333, "a store queue reaches video RAM");

  static uint32_t texture[8] DMA_ALIGNED = {1, 2, 3, 4, 5, 6, 7, 8};
  SYSTEM(0x84) = 0;
  check(send_by_dma(TA_TEXTURES + 0x400, texture, 32) && !memcmp((void *)(WIDE + 0x100), texture, 32),
        "DMA loads a texture");

  static uint8_t sector[SECTOR_BYTES] DMA_ALIGNED;
  if (g1_init() || !g1_disk.has_dma) return skip("the disk's DMA reaches video RAM", "no disk with DMA");
  G1_DMA_WINDOW = 0x8843007f;
  int failed = g1_read_pio(g1_disk.best_addressing, 0, 1, sector) |
               g1_dma(G1_TO_MEMORY, g1_disk.best_addressing, 0, 1, (void *)(WIDE + 0x1000));
  check(!failed && !memcmp((void *)(WIDE + 0x1000), sector, sizeof sector), "the disk's DMA reaches video RAM");
}

int main(void) {
  tap_begin();
  check_beam();
  check_lists();
  check_memory();
  return tap_end();
}
