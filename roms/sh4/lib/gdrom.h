/* A small driver for the GD-ROM drive, the bus's master device. Results are as in g1.h. */
#ifndef GDROM_H
#define GDROM_H

#include "g1.h"

#define DISC_SECTOR_BYTES 2048
#define FIRST_FAD 150
#define ATA_REASON ATA_COUNT
#define ATA_DISC_STATE ATA_LBA_LOW

enum { CMD_DEVICE_RESET = 0x08, CMD_PACKET = 0xa0 };
enum { FEATURE_PACKET_DMA = 0x01 };
enum { REASON_FROM_HOST, REASON_PACKET, REASON_TO_HOST, REASON_DONE };
enum { DISC_PAUSED = 1, DISC_STANDBY = 2, DISC_OPEN = 6, DISC_NONE = 7, DISC_STATE_BITS = 0x0f };
enum { KEY_NOT_READY = 2, KEY_ILLEGAL_REQUEST = 5, KEY_UNIT_ATTENTION = 6 };
enum {
  PACKET_TEST_UNIT = 0x00,
  PACKET_REQ_STAT = 0x10,
  PACKET_REQ_MODE = 0x11,
  PACKET_SET_MODE = 0x12,
  PACKET_REQ_ERROR = 0x13,
  PACKET_GET_TOC = 0x14,
  PACKET_REQ_SES = 0x15,
  PACKET_CD_SEEK = 0x21,
  PACKET_CD_READ = 0x30,
  PACKET_GET_SCD = 0x40,
};
enum { READ_USER_DATA = 0x20, READ_WHOLE_SECTOR = 0x10, READ_AUDIO = 0x12 };

struct packet {
  uint8_t bytes[12];
};
#define PACKET(...) ((struct packet){{__VA_ARGS__}})
#define THREE_BYTES(value) (uint8_t)((value) >> 16), (uint8_t)((value) >> 8), (uint8_t)(value)
#define READ_PACKET(format, fad, count) PACKET(PACKET_CD_READ, format, THREE_BYTES(fad), 0, 0, 0, THREE_BYTES(count))

/* Selects the drive and takes the sense data that power-on, or a change of disc, has left. */
void gdrom_init(void);
/* Runs a command by PIO, and stores up to `size` bytes of what it sends. `moved` may be null. */
int gdrom_run(struct packet packet, void *buffer, size_t size, size_t *moved);
/* The sense key, the code and its qualifier, a byte each. */
uint32_t gdrom_sense(void);
/* Starts a read by DMA, and returns at once. */
int gdrom_start_dma(uint32_t fad, unsigned count, void *buffer);

/* The steps that those are made of. */
void gdrom_set_up(uint8_t features, uint16_t byte_count);
/* Writes PACKET, and the packet once the drive asks for it. */
int gdrom_send(struct packet packet);
void gdrom_write(const void *bytes, size_t size);
size_t gdrom_byte_count(void);
/* Reads the block that is on offer, and returns its length. */
size_t gdrom_read_block(void *buffer, size_t size);

#endif
