/* Sends a packet with the Features that the disk's SET FEATURES has left in both drives. */
#include "gdrom.h"

static void keep_features(void) {
  struct packet packet = PACKET(PACKET_REQ_ERROR, 0, 0, 0, 10);
  g1_select(DEVICE_MASTER);
  g1_send(CMD_PACKET);
  g1_wait(true);
  for (int at = 0; at < 12; at += 2) ATA_DATA = packet.bytes[at] | packet.bytes[at + 1] << 8;
}

int main(void) {
  if (g1_init()) return 1;
  keep_features();
  if (g1_wait(true) == 0) gdrom_read_block(NULL, 0);
  return 0;
}
