/* One list of Maple frames, with a controller in port A and nothing else. */
#include "holly.h"
#include "tap.h"

#define MAPLE(offset) REG32(0xa05f6c00 + (offset))
#define MAPLE_DONE (1 << 12)
#define LAST 0x80000000
#define CONTROLLER 0x01000000
#define HEADER(command, port, words) ((command) | (0x20 | (port) << 6) << 8 | (port) << 22 | (words) << 24)

enum { IDENTIFY = 1, IDENTITY = 5, DATA = 8, GET_CONDITION = 9, UNKNOWN_FUNCTION = 0xfe };

static uint32_t replies[4][32] DMA_ALIGNED;

int main(void) {
  uint32_t frames[] = {
      0,        PHYSICAL(replies[0]), HEADER(IDENTIFY, 0, 0),
      1,        PHYSICAL(replies[1]), HEADER(GET_CONDITION, 0, 1), CONTROLLER,
      1 << 16,  PHYSICAL(replies[2]), HEADER(IDENTIFY, 1, 0),
      LAST | 1, PHYSICAL(replies[3]), HEADER(GET_CONDITION, 0, 1), CONTROLLER << 1,
  };
  static uint32_t list[16] DMA_ALIGNED;
  volatile uint32_t(*reply)[32] = UNCACHED(replies);
  memcpy(UNCACHED(list), frames, sizeof frames);

  tap_begin();
  MAPLE(0x14) = 1;
  MAPLE(0x04) = PHYSICAL(list);
  MAPLE(0x18) = 1;
  check_equal(MAPLE(0x18), 1, "the list takes time");
  check(raised_within(MAPLE_DONE, 10000) && MAPLE(0x18) == 0, "its end interrupts");
  check_equal(reply[0][0], IDENTITY | 0x20 << 16 | 28 << 24, "port A identifies itself in 28 words");
  check_equal(reply[0][1], CONTROLLER, "it is a controller");
  check_equal(reply[1][0] & 0xff, DATA, "it gives its condition");
  check(reply[1][2] == 0xffff && reply[1][3] == 0x80808080, "nothing is pressed, and the stick is centred");
  check_equal(reply[2][0], 0xffffffff, "port B is empty");
  check_equal(reply[3][0] & 0xff, UNKNOWN_FUNCTION, "the controller is no memory card");
  return tap_end();
}
