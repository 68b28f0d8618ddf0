/* Ends in a deadlock. Its thread records have KOS's names, but offsets that no version of KOS has. */
#include "rig.h"

struct context {
  uint32_t pc, pr, gbr, vbr, mach, macl, sr, fpul, fr[16], frbank[16], r[16], fpscr;
};
struct kthread {
  struct context context;
  char unrelated[44];
  struct {
    struct kthread *le_next, **le_prev;
  } t_list;
  int priority, tid;
  enum { STATE_RUNNING = 1, STATE_READY, STATE_WAIT } state;
  void *wait_obj;
  const char *wait_msg;
  char label[256];
};
struct mutex {
  int type, unused;
  struct kthread *holder;
};

struct kthread *thd_list, *thd_current, threads[5];
uint32_t stacks[5][256], irq_vma_table;
struct semaphore {
  int count;
} thd_reap_sem;
struct {
  int slots;
  struct mutex locks[2];
} saves;

void swap(struct context *from, struct context *to);
__asm__(".text; .align 2; swap: sts pr, r0; mov.l r0, @r4; mov.l r0, @(4, r4); mov.l @r5, r1\n"
        "add #108, r4; add #108, r4; add #108, r5; add #108, r5\n"
        "mov.l r14, @r4; mov.l r15, @(4, r4); mov.l @r5, r14; mov.l @(4, r5), r15\n"
        "mov #0, r0; jmp @r1; lds r0, pr");

static void run_next(void) {
  struct kthread *from = thd_current, *to = threads;
  /* The idle thread is the second, and has the last turn. */
  for (int turn = 0; turn < 5; turn++) {
    to = &threads[(from - threads + 1 + turn) % 5];
    if (to->state == STATE_READY && to != &threads[1]) break;
    to = &threads[1];
  }
  thd_current = to;
  to->state = STATE_RUNNING;
  swap(&from->context, &to->context);
}

static void wait_for(void *object, const char *message) {
  thd_current->state = STATE_WAIT;
  thd_current->wait_obj = object;
  thd_current->wait_msg = message;
  run_next();
}

static void lock(struct mutex *mutex) {
  if (mutex->holder) wait_for(mutex, "mutex_lock");
  mutex->holder = thd_current;
  thd_current->state = STATE_READY;
  run_next();
}

static void play(void) {
  lock(&saves.locks[0]);
  lock(&saves.locks[1]); /* play */
}

static void autosave(void) {
  lock(&saves.locks[1]);
  lock(&saves.locks[0]); /* autosave */
}

static void reap(void) {
  wait_for(&thd_reap_sem, "sem_wait");
}

static void idle(void) {
  for (;;) __asm__ volatile("sleep");
}

static void create(int index, const char *label, void (*body)(void)) {
  struct kthread *thread = &threads[index];
  thread->tid = index + 1;
  thread->state = STATE_READY;
  thread->context.pc = (uint32_t)body;
  thread->context.vbr = (uint32_t)&irq_vma_table;
  thread->context.r[15] = (uint32_t)(stacks + index + 1);
  for (int i = 0; label[i]; i++) thread->label[i] = label[i];
  if (thd_list) thd_list->t_list.le_prev = &thread->t_list.le_next;
  thread->t_list.le_next = thd_list;
  thread->t_list.le_prev = &thd_list;
  thd_list = thread;
}

int main(void) {
  create(0, "[kernel]", 0);
  create(1, "[idle]", idle);
  create(2, "[reaper]", reap);
  create(3, "game", play);
  create(4, "<auto\033save>", autosave);
  thd_current = threads;
  wait_for(&threads[3], "thd_join"); /* join */
}
