/* For the optimiser: inlined calls, a switch table, a frame pointer and a function in two pieces. It is never run. */
volatile int port;
struct {
  int count;
  struct {
    short id;
    int scores[2][3];
  } players[4];
} game;

static inline int twice(int value) {
  port = value;
  return value + port;
}

static inline int sum(const int *values, int count) {
  int total = 0;
  for (int i = 0; i < count; i++) total += twice(values[i]);
  return total;
}

__attribute__((noipa, noreturn, cold)) void give_up(void) {
  for (;;) port = 0;
}

__attribute__((noipa)) int choose(int kind) {
  int local[40];
  switch (kind) {
    case 0: return twice(port) + choose(3);
    case 1: return sum(local, choose(port));
    case 2: return choose(4) * 3;
    case 3: give_up();
    case 4: return choose(port) - choose(9);
    case 5: return game.players[port].scores[1][2];
    case 6: return choose(1) ^ 5;
  }
  return 0;
}

int _start(int count) {
  int *values = port ? __builtin_alloca(count) : &game.count;
  return choose(sum(values, count)) + 1;
}
