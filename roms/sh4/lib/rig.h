/* What a bare SH-4 program needs: serial output, a clock, interrupts and the operand cache. */
#ifndef RIG_H
#define RIG_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* When it optimises, Debian 12's compiler drops the test from code as plain as `if (*p)`, and no flag disables the
   faulty pass (sh_treg_combine). */
#if defined __OPTIMIZE__ && __GNUC__ == 12 && __GNUC_MINOR__ <= 2
#pragma message "gcc 12.2 miscompiles comparisons with zero for the SH-4, so this file is built at -O0"
#pragma GCC optimize("O0")
#endif

#define REG8(address) (*(volatile uint8_t *)(address))
#define REG16(address) (*(volatile uint16_t *)(address))
#define REG32(address) (*(volatile uint32_t *)(address))

#define CACHE_LINE 32
#define DMA_ALIGNED __attribute__((aligned(CACHE_LINE)))
#define PHYSICAL(pointer) ((uintptr_t)(pointer) & 0x1fffffff)
#define UNCACHED(pointer) ((void *)(PHYSICAL(pointer) | 0xa0000000))

#define ALL_INTERRUPTS 0
#define NO_INTERRUPTS 15

_Noreturn void exit(int code);
_Noreturn void abort(void);

/* Define these to handle interrupts and trapa. The defaults print the event and exit with 1. */
void on_interrupt(uint32_t intevt);
void on_exception(uint32_t expevt);
/* Sets SR.IMASK: only interrupts of a higher priority are taken. */
void set_interrupt_mask(unsigned level);

/* Where the printing functions write: at first, to the serial port. */
extern void (*print_output)(const char *text, size_t bytes);
void print(const char *text);
void print_decimal(uint32_t value);
void print_hex(uint32_t value);

/* Both use TMU channel 2. Times are at most five minutes. */
uint32_t deadline_in_us(uint32_t microseconds);
bool deadline_passed(uint32_t deadline);
void delay_us(uint32_t microseconds);

/* Before DMA reads a buffer, write it back. Before DMA fills one, invalidate it. */
void cache_write_back(const void *start, size_t bytes);
void cache_invalidate(void *start, size_t bytes);

/* gcc emits calls to these even with -ffreestanding. */
void *memcpy(void *to, const void *from, size_t bytes);
void *memmove(void *to, const void *from, size_t bytes);
void *memset(void *to, int value, size_t bytes);
int memcmp(const void *left, const void *right, size_t bytes);

#endif
