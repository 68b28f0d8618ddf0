import { expect, test } from 'vitest';
import { memoryMedia } from '../../../hw/index.js';
import { compileWithDriver, run } from './build.js';

const [DIRTY, STALE] = ['cache-dirty-dma', 'cache-stale-read'];

const STEPS = `
  #define SMALL 2048
  #define LARGE 32768
  #define CCR REG32(0xff00001c)
  static uint8_t buffer[LARGE] DMA_ALIGNED, other[16384] DMA_ALIGNED;
  static unsigned bytes = SMALL;
  static void start(int direction, void *at) {
    g1_set_range(G1_LBA28, 0, bytes / 512);
    g1_send(direction ? CMD_READ_DMA : CMD_WRITE_DMA);
    g1_start_engine(direction, at, bytes);
  }
  static void finish(void) { if (g1_wait_for_engine() || g1_finish()) exit(1); }
  static void dma_in(void *at) { start(G1_TO_MEMORY, at); finish(); }
  static void dma_out(void *at) { start(G1_TO_DISK, at); finish(); }
  static void fill(void *at) { for (unsigned i = 0; i < bytes; i += 4) REG32(at + i) = i; }
  static void use(void *at) { for (unsigned i = 0; i < bytes; i += 4) (void)REG32(at + i); }
  static void purge(void *at) { for (unsigned i = 0; i < bytes; i += 32) asm volatile("ocbp @%0" :: "r"(at + i)); }
  static void purge_by_address_array(void) { for (int i = 0; i < 512; i++) REG32(0xf4000000 + 32 * i) = 0; }
  static void purge_by_allocating(void) {
    for (int i = 0; i < 16384; i += 32) asm volatile("movca.l r0, @%0; ocbi @%0" :: "r"(other + i));
  }
  static void fill_by_store_queue(void *at) {
    REG32(0xff000038) = REG32(0xff00003c) = 0x0c;
    for (unsigned i = 0; i < bytes; i += 32) asm volatile("pref @%0" :: "r"(0xe0000000 | ((uintptr_t)at + i) & 0x3ffffe0));
  }
  static void follow_the_dma(void) {
    for (unsigned i = 0; i < bytes; i += 32) { while (G1_DMA_MOVED <= i) {} (void)REG32(buffer + i); }
  }
  static void on_the_stack(void) { uint8_t local[SMALL] DMA_ALIGNED; use(local); dma_in(local); use(UNCACHED(local)); }
  static void reuse_the_stack(void) { uint8_t local[2 * SMALL] DMA_ALIGNED; fill(local + SMALL); use(local + SMALL); }`;

const CASES: [title: string, code: string, rule?: string][] = [
  ['writing back before a write', 'fill(buffer); cache_write_back(buffer, bytes); dma_out(buffer);'],
  ['purging before a write', 'fill(buffer); purge(buffer); dma_out(buffer);'],
  ['purging the whole cache through its address array', 'fill(buffer); purge_by_address_array(); dma_out(buffer);'],
  ['purging the whole cache with movca.l', 'fill(buffer); purge_by_allocating(); dma_out(buffer);'],
  ['filling through P2', 'fill(buffer); fill(UNCACHED(buffer)); dma_out(buffer);'],
  ['filling through the store queues', 'use(buffer); fill_by_store_queue(buffer); dma_out(buffer);'],
  ['a write-through cache', 'CCR = 0x103; fill(buffer); dma_out(buffer);'],
  ['a cache that is off', 'CCR = 8; fill(buffer); dma_out(buffer); dma_in(buffer); use(buffer);'],
  ['dirty lines on both sides of the buffer', 'buffer[31] = buffer[32 + SMALL] = 1; dma_out(buffer + 32);'],
  ['invalidating before a read', 'fill(buffer); cache_invalidate(buffer, bytes); dma_in(buffer); use(buffer);'],
  ['invalidating after a read', 'fill(buffer); dma_in(buffer); cache_invalidate(buffer, bytes); use(buffer);'],
  [
    'invalidating a large buffer after a read',
    'bytes = LARGE; fill(buffer); dma_in(buffer); cache_invalidate(buffer, bytes); use(buffer);',
  ],
  ['invalidating through CCR', 'use(buffer); dma_in(buffer); CCR = 0x10d; use(buffer);'],
  ['reading through P2', 'fill(buffer); dma_in(buffer); use(UNCACHED(buffer));'],
  ['sending on what a DMA brought', 'fill(buffer); dma_in(buffer); dma_out(buffer);'],
  ['reading a buffer that was never cached', 'dma_in(buffer); use(buffer);'],
  ['storing over stale lines before using them', 'use(buffer); dma_in(buffer); fill(buffer); use(buffer);'],
  ['reusing the stack of a DMA buffer', 'on_the_stack(); reuse_the_stack();'],
  ['reading behind a running DMA', 'start(G1_TO_MEMORY, buffer); follow_the_dma(); finish(); use(buffer);'],
  [
    'using what an aborted DMA never reached',
    'use(buffer); start(G1_TO_MEMORY, buffer); G1_DMA_ENABLE = 0; use(buffer);',
  ],

  ['no write-back', 'fill(buffer); dma_out(buffer);', DIRTY],
  ['no write-back through P0', 'fill((void *)PHYSICAL(buffer)); dma_out(buffer);', DIRTY],
  [
    'a write-back that is one line short',
    'fill(buffer); cache_write_back(buffer, bytes - 32); dma_out(buffer);',
    DIRTY,
  ],
  ['a store after the write-back', 'cache_write_back(buffer, bytes); buffer[99] = 1; dma_out(buffer);', DIRTY],
  ['no invalidation', 'use(buffer); dma_in(buffer); use(buffer);', STALE],
  ['no invalidation of a large, dirty buffer', 'bytes = LARGE; fill(buffer); dma_in(buffer); use(buffer);', STALE],
  ['no invalidation of a write-through cache', 'CCR = 0x103; use(buffer); dma_in(buffer); use(buffer);', STALE],
  [
    'a write-back where an invalidation is due',
    'fill(buffer); cache_write_back(buffer, bytes); dma_in(buffer); use(buffer);',
    STALE,
  ],
  ['purging dirty lines over what was read', 'fill(buffer); dma_in(buffer); purge(buffer); use(buffer);', STALE],
  [
    'a prefetch ahead of the DMA',
    'start(G1_TO_MEMORY, buffer); asm("pref @%0" :: "r"(buffer + 640)); finish(); use(buffer);',
    STALE,
  ],
];

// One program holds every case, and the disk's first byte chooses among them.
const SOURCE = `${STEPS}
  int main(void) {
    static uint16_t choice[256];
    if (g1_init() || g1_read_pio(G1_LBA28, 0, 1, choice)) return 1;
    switch (choice[0]) { ${CASES.map(([, code], index) => `case ${index}: ${code} return 0;`).join('\n')} }
    return 1;
  }`;
let elf: Uint8Array | undefined;

for (const [index, [title, , rule]] of CASES.entries()) {
  test(`${title} is ${rule ? `reported as ${rule}` : 'accepted'}`, (context) => {
    elf ??= compileWithDriver(context, SOURCE);
    const disk = new Uint8Array(1 << 17);
    disk[0] = index;
    const { exitCode, violations } = run(elf, { media: memoryMedia(disk), drive: { timing: { minSeekNs: 0 } } });
    expect({ exitCode, rules: violations.map((violation) => violation.rule) }).toEqual({
      exitCode: 0,
      rules: rule ? [rule] : [],
    });
  });
}
