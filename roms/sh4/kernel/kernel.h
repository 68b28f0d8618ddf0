/* A small preemptive kernel. Threads take turns of 10 ms, and each has its own FPU registers. */
#ifndef KERNEL_H
#define KERNEL_H

#include "dcload.h"
#include "g1.h"

#define FOREVER 0
#define assert(condition) ((condition) ? (void)0 : __assert_fail(#condition))

struct thread;
/* Zeroed, a semaphore counts 0 and a mutex is free. */
struct semaphore {
  volatile int count;
};
struct mutex {
  struct thread *volatile holder;
};

/* Makes the caller the first thread, turns interrupts on, and prints through dcload. Returning from main ends all. */
void kernel_start(void);
_Noreturn void __assert_fail(const char *condition);

/* There is room for six in a run. */
struct thread *thread_create(const char *name, void (*body)(void *), void *argument);
void thread_join(struct thread *thread);
void thread_yield(void);
void thread_sleep(uint32_t milliseconds);
uint32_t kernel_milliseconds(void);

void mutex_lock(struct mutex *mutex);
void mutex_unlock(struct mutex *mutex);
/* Returns false if the time passed first. */
bool semaphore_wait(struct semaphore *semaphore, uint32_t milliseconds);
/* A handler may call this too. */
void semaphore_signal(struct semaphore *semaphore);

/* Nothing preempts the thread between these two. */
uint32_t interrupts_off(void);
void interrupts_restore(uint32_t before);

void wait_for_blanking(void);
extern volatile uint32_t frames;
/* If set, it is called in the interrupt at each vertical blank. */
extern void (*volatile on_blanking)(void);

/* The disk by DMA, one thread at a time; the caller sleeps meanwhile. Results and buffers are as for g1_dma. */
int disk_init(void);
int disk_read(uint32_t lba, unsigned count, void *buffer);
int disk_write(uint32_t lba, unsigned count, const void *buffer);
int disk_flush(void);
/* For a driver of one's own: the bus's lock, and what the end of each DMA signals. */
extern struct mutex bus_mutex;
extern struct semaphore dma_done;

#endif
