#include "kernel.h"

#define TMU_START REG8(0xffd80004)
#define TMU0_RELOAD REG32(0xffd80008)
#define TMU0_COUNT REG32(0xffd8000c)
#define TMU0_CONTROL REG16(0xffd80010)
#define TMU_INTERRUPTS 0x20
#define TMU_TICKS_PER_MS 12500
#define TIMER_PRIORITIES REG16(0xffd00004)
#define TURN_MS 10

#define HOLLY_BLANKING (1 << 3)
#define EVENT_TRAP 0x160
#define EVENT_TMU0 0x400
#define SR_PRIVILEGED 0x40000000
#define SR_NO_INTERRUPTS 0xf0
#define FPSCR_OF_C 0x00080000 /* double precision, as the compiler assumes between functions */

#define THREADS 8
#define STACK_BYTES 8192

/* In the order that switch.S stores them. */
struct context {
  uint32_t r[16], pc, sr, pr, gbr, mach, macl, fpul, fpscr, fpu[32];
};

struct thread {
  struct context context;
  const char *name;
  bool is_alive;
  const volatile void *waits_for; /* null while it can run */
  uint32_t wakes_at;              /* FOREVER if only a wake-up ends the wait */
};

static struct thread threads[THREADS];
static uint8_t stacks[THREADS][STACK_BYTES] __attribute__((aligned(8)));
static unsigned thread_count;
static struct thread *const idle = &threads[1];
static volatile uint32_t milliseconds;

struct thread *volatile current_thread;
volatile uint32_t frames;
void (*volatile on_blanking)(void);
struct semaphore dma_done;
extern char kernel_vectors[];

uint32_t kernel_milliseconds(void) { return milliseconds; }

uint32_t interrupts_off(void) {
  uint32_t sr;
  __asm__ volatile("stc sr, %0" : "=r"(sr));
  interrupts_restore(sr | SR_NO_INTERRUPTS);
  return sr;
}

void interrupts_restore(uint32_t before) { __asm__ volatile("ldc %0, sr" : : "r"(before) : "memory", "t"); }

void thread_yield(void) { __asm__ volatile("trapa #0" : : : "memory"); }

/* This and `wake` need interrupts off. */
static void block(const volatile void *object, uint32_t until) {
  current_thread->waits_for = object;
  current_thread->wakes_at = until;
  thread_yield();
}

static void wake(const volatile void *object) {
  for (unsigned i = 0; i < thread_count; i++)
    if (threads[i].waits_for == object) threads[i].waits_for = NULL;
}

static void schedule(void) {
  struct thread *thread = current_thread;
  current_thread = idle;
  for (unsigned left = thread_count; left > 0 && current_thread == idle; left--) {
    if (++thread == threads + thread_count) thread = threads;
    if (thread->is_alive && !thread->waits_for) current_thread = thread;
  }
}

static void on_tick(void) {
  TMU0_CONTROL = TMU_INTERRUPTS;
  milliseconds += TURN_MS;
  for (struct thread *thread = threads; thread < threads + thread_count; thread++)
    if (thread->wakes_at != FOREVER && milliseconds >= thread->wakes_at) thread->waits_for = NULL;
}

static void on_holly(void) {
  uint32_t raised = HOLLY_NORMAL & (HOLLY_BLANKING | HOLLY_DMA_DONE);
  HOLLY_NORMAL = raised;
  if (raised & HOLLY_DMA_DONE) semaphore_signal(&dma_done);
  if (!(raised & HOLLY_BLANKING)) return;
  frames++;
  wake(&frames);
  if (on_blanking) on_blanking();
}

/* Called by switch.S, which then resumes current_thread. */
void kernel_event(uint32_t event) {
  if (event == EVENT_TMU0) on_tick();
  else if (event == INTEVT_LEVEL4) on_holly();
  else if (event >= 0x200 && event < 0x800) on_interrupt(event);
  else if (event != EVENT_TRAP) on_exception(event);
  if (event == EVENT_TMU0 || event == EVENT_TRAP || current_thread == idle) schedule();
}

static _Noreturn void thread_main(void (*body)(void *), void *argument) {
  body(argument);
  interrupts_off();
  current_thread->is_alive = false;
  wake(current_thread);
  for (;;) thread_yield();
}

struct thread *thread_create(const char *name, void (*body)(void *), void *argument) {
  uint32_t before = interrupts_off();
  assert(thread_count < THREADS);
  struct thread *thread = &threads[thread_count];
  thread->name = name;
  thread->is_alive = true;
  thread->context.r[4] = (uintptr_t)body;
  thread->context.r[5] = (uintptr_t)argument;
  thread->context.r[15] = (uintptr_t)(stacks[thread_count++] + STACK_BYTES);
  thread->context.pc = (uintptr_t)thread_main;
  thread->context.sr = SR_PRIVILEGED;
  thread->context.fpscr = FPSCR_OF_C;
  interrupts_restore(before);
  return thread;
}

void thread_join(struct thread *thread) {
  uint32_t before = interrupts_off();
  while (thread->is_alive) block(thread, FOREVER);
  interrupts_restore(before);
}

void thread_sleep(uint32_t duration) {
  struct semaphore never = {0};
  if (duration > 0) semaphore_wait(&never, duration);
}

void wait_for_blanking(void) {
  uint32_t before = interrupts_off();
  block(&frames, FOREVER);
  interrupts_restore(before);
}

void mutex_lock(struct mutex *mutex) {
  uint32_t before = interrupts_off();
  while (mutex->holder) block(mutex, FOREVER);
  mutex->holder = current_thread;
  interrupts_restore(before);
}

void mutex_unlock(struct mutex *mutex) {
  uint32_t before = interrupts_off();
  mutex->holder = NULL;
  wake(mutex);
  interrupts_restore(before);
}

bool semaphore_wait(struct semaphore *semaphore, uint32_t duration) {
  uint32_t before = interrupts_off();
  uint32_t until = duration == FOREVER ? FOREVER : milliseconds + duration;
  while (semaphore->count == 0 && (until == FOREVER || milliseconds < until)) block(semaphore, until);
  current_thread->wakes_at = FOREVER;
  bool is_taken = semaphore->count > 0;
  semaphore->count -= is_taken;
  interrupts_restore(before);
  return is_taken;
}

void semaphore_signal(struct semaphore *semaphore) {
  uint32_t before = interrupts_off();
  semaphore->count++;
  wake(semaphore);
  interrupts_restore(before);
}

_Noreturn void __assert_fail(const char *condition) {
  interrupts_off();
  print("assertion failed: ");
  print(condition);
  print("\n");
  abort();
}

static void sleep_for_ever(void *unused) {
  (void)unused;
  for (;;) __asm__ volatile("sleep");
}

void kernel_start(void) {
  print_through_dcload();
  __asm__ volatile("lds %0, fpscr" : : "r"(FPSCR_OF_C));
  current_thread = thread_create("main", NULL, NULL);
  thread_create("idle", sleep_for_ever, NULL);
  __asm__ volatile("ldc %0, vbr" : : "r"(kernel_vectors - 0x100));

  TMU0_RELOAD = TMU0_COUNT = TURN_MS * TMU_TICKS_PER_MS - 1;
  TMU0_CONTROL = TMU_INTERRUPTS;
  TIMER_PRIORITIES |= 0xf000;
  TMU_START |= 1;
  HOLLY_LEVEL4_NORMAL = HOLLY_BLANKING | HOLLY_DMA_DONE;
  HOLLY_NORMAL = HOLLY_BLANKING;
  set_interrupt_mask(ALL_INTERRUPTS);
}
