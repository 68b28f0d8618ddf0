/* A thread checks a pointer and then uses it, while another clears it. This takes two switches: left alone, the
   pointer is cleared first, and the code that uses it never runs. */
#include "kernel.h"

static struct mutex lock;
static int track = 7, *volatile playing = &track;

static void stop_music(void *unused) {
  (void)unused;
  mutex_lock(&lock);
  playing = NULL;
  mutex_unlock(&lock);
}

static void show_track(void *unused) {
  (void)unused;
#ifdef FIXED
  mutex_lock(&lock);
#endif
  if (playing) {
    int *shown = playing;
    assert(shown);
    print_decimal(*shown);
  }
#ifdef FIXED
  mutex_unlock(&lock);
#endif
}

int main(void) {
  kernel_start();
  struct thread *menu = thread_create("menu", stop_music, NULL), *screen = thread_create("screen", show_track, NULL);
  thread_join(menu);
  thread_join(screen);
  return 0;
}
