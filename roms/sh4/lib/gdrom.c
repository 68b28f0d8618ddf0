#include "gdrom.h"

void gdrom_set_up(uint8_t features, uint16_t byte_count) {
  ATA_FEATURES = features;
  ATA_LBA_MID = byte_count;
  ATA_LBA_HIGH = byte_count >> 8;
}

void gdrom_write(const void *bytes, size_t size) {
  const uint8_t *from = bytes;
  for (size_t at = 0; at < size; at += 2) ATA_DATA = from[at] | from[at + 1] << 8;
  delay_us(1);
}

int gdrom_send(struct packet packet) {
  g1_send(CMD_PACKET);
  int result = g1_wait(true);
  if (!result) gdrom_write(packet.bytes, sizeof packet.bytes);
  return result;
}

size_t gdrom_byte_count(void) { return ATA_LBA_MID | ATA_LBA_HIGH << 8; }

size_t gdrom_read_block(void *buffer, size_t size) {
  uint8_t *to = buffer;
  size_t length = gdrom_byte_count();
  for (size_t at = 0; at < length; at += 2) {
    uint16_t word = ATA_DATA;
    if (at < size) to[at] = word;
    if (at + 1 < size) to[at + 1] = word >> 8;
  }
  delay_us(1);
  return length;
}

int gdrom_run(struct packet packet, void *buffer, size_t size, size_t *moved) {
  size_t done = 0;
  gdrom_set_up(0, 0xfffe);
  int result = gdrom_send(packet);
  while (!result && g1_wait(true) == 0) {
    (void)ATA_STATUS;
    done += gdrom_read_block((uint8_t *)buffer + done, done < size ? size - done : 0);
  }
  if (moved) *moved = done;
  return result ?: g1_finish();
}

uint32_t gdrom_sense(void) {
  uint8_t reply[10] = {0};
  gdrom_run(PACKET(PACKET_REQ_ERROR, 0, 0, 0, sizeof reply), reply, sizeof reply, NULL);
  return (reply[2] & 0x0f) << 16 | reply[8] << 8 | reply[9];
}

void gdrom_init(void) {
  g1_select(DEVICE_MASTER);
  gdrom_sense();
}

int gdrom_start_dma(uint32_t fad, unsigned count, void *buffer) {
  cache_invalidate(buffer, count * DISC_SECTOR_BYTES);
  gdrom_set_up(FEATURE_PACKET_DMA, 0);
  int result = gdrom_send(READ_PACKET(READ_USER_DATA, fad, count));
  if (!result) g1_start_engine(G1_TO_MEMORY, buffer, count * DISC_SECTOR_BYTES);
  return result;
}
