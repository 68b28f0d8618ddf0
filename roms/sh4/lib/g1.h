/* The G1 bus's registers, and a small driver for the ATA disk that is its slave device. */
#ifndef G1_H
#define G1_H

#include "rig.h"

#define ATA_ALT_STATUS REG8(0xa05f7018)
#define ATA_CONTROL REG8(0xa05f7018)
#define ATA_DATA REG16(0xa05f7080)
#define ATA_ERROR REG8(0xa05f7084)
#define ATA_FEATURES REG8(0xa05f7084)
#define ATA_COUNT REG8(0xa05f7088)
#define ATA_LBA_LOW REG8(0xa05f708c)
#define ATA_LBA_MID REG8(0xa05f7090)
#define ATA_LBA_HIGH REG8(0xa05f7094)
#define ATA_DEVICE REG8(0xa05f7098)
#define ATA_STATUS REG8(0xa05f709c)
#define ATA_COMMAND REG8(0xa05f709c)

#define G1_DMA_ADDRESS REG32(0xa05f7404)
#define G1_DMA_LENGTH REG32(0xa05f7408)
#define G1_DMA_DIRECTION REG32(0xa05f740c)
#define G1_DMA_ENABLE REG32(0xa05f7414)
#define G1_DMA_START REG32(0xa05f7418)
#define G1_PIO_READ_TIMING REG32(0xa05f7490)
#define G1_PIO_WRITE_TIMING REG32(0xa05f7494)
#define G1_DMA_READ_TIMING REG32(0xa05f74a0)
#define G1_DMA_WRITE_TIMING REG32(0xa05f74a4)
#define G1_DMA_WINDOW REG32(0xa05f74b8)
#define G1_DMA_POSITION REG32(0xa05f74f4)
#define G1_DMA_MOVED REG32(0xa05f74f8)

#define HOLLY_NORMAL REG32(0xa05f6900)
#define HOLLY_EXTERNAL REG32(0xa05f6904)
#define HOLLY_LEVEL4_NORMAL REG32(0xa05f6920)
#define HOLLY_LEVEL6_EXTERNAL REG32(0xa05f6934)
#define HOLLY_DMA_DONE (1 << 14) /* in the normal registers */
#define HOLLY_INTRQ 1            /* in the external ones */
#define INTEVT_LEVEL4 0x360
#define INTEVT_LEVEL6 0x320

#define SECTOR_BYTES 512
#define SECTOR_WORDS 256

enum { STATUS_ERR = 0x01, STATUS_DRQ = 0x08, STATUS_DF = 0x20, STATUS_DRDY = 0x40, STATUS_BSY = 0x80 };
enum { ERROR_ABRT = 0x04, ERROR_IDNF = 0x10, ERROR_UNC = 0x40 };
enum { CONTROL_NIEN = 0x02, CONTROL_SRST = 0x04, CONTROL_HOB = 0x80 };
enum { DEVICE_MASTER = 0xa0, DEVICE_SLAVE = 0xb0, DEVICE_LBA = 0x40, DEVICE_HEAD = 0x0f };
enum {
  CMD_NOP = 0x00,
  CMD_READ = 0x20,
  CMD_READ_EXT = 0x24,
  CMD_READ_DMA_EXT = 0x25,
  CMD_WRITE = 0x30,
  CMD_WRITE_EXT = 0x34,
  CMD_WRITE_DMA_EXT = 0x35,
  CMD_DIAGNOSTIC = 0x90,
  CMD_SET_GEOMETRY = 0x91,
  CMD_IDENTIFY_PACKET = 0xa1,
  CMD_READ_MULTIPLE = 0xc4,
  CMD_SET_MULTIPLE = 0xc6,
  CMD_READ_DMA = 0xc8,
  CMD_WRITE_DMA = 0xca,
  CMD_FLUSH = 0xe7,
  CMD_IDENTIFY = 0xec,
  CMD_SET_FEATURES = 0xef,
};
enum { FEATURE_TRANSFER_MODE = 0x03, MODE_MULTIWORD_DMA_2 = 0x22 };

/* Word numbers in the IDENTIFY data. */
enum {
  ID_TYPE = 0,
  ID_CYLINDERS = 1,
  ID_HEADS = 3,
  ID_TRACK_SECTORS = 6,
  ID_MODEL = 27,
  ID_LARGEST_MULTIPLE = 47,
  ID_CAPABILITIES = 49,
  ID_CURRENT_HEADS = 55,
  ID_CURRENT_TRACK_SECTORS = 56,
  ID_LBA28_SECTORS = 60,
  ID_MULTIWORD_DMA = 63,
  ID_COMMAND_SETS = 83,
  ID_LBA48_SECTORS = 100,
  ID_CHECKSUM = 255,
};

/* In rising order of reach. */
enum g1_addressing { G1_CHS, G1_LBA28, G1_LBA48 };
/* The values of G1_DMA_DIRECTION. */
enum g1_direction { G1_TO_DISK, G1_TO_MEMORY };
/* Calls return 0, one of these, or the drive's Error register. */
enum { G1_NO_DISK = -1, G1_TIMEOUT = -2, G1_PROTOCOL_ERROR = -3 };

extern struct g1_disk {
  uint16_t identify[SECTOR_WORDS];
  uint64_t sectors[G1_LBA48 + 1]; /* by addressing mode; 0 where the drive lacks the mode */
  enum g1_addressing best_addressing;
  unsigned heads, track_sectors;
  bool has_dma, has_flush;
} g1_disk;

/* Sets up the bus, identifies the disk and fills g1_disk. */
int g1_init(void);
int g1_identify(uint16_t *words);
int g1_flush(void);

/* One command each: at most 256 sectors, or 65536 with LBA48. PIO buffers are 2-byte aligned, DMA buffers 32. */
int g1_read_pio(enum g1_addressing addressing, uint64_t lba, unsigned count, void *buffer);
int g1_write_pio(enum g1_addressing addressing, uint64_t lba, unsigned count, const void *buffer);
int g1_dma(enum g1_direction direction, enum g1_addressing addressing, uint64_t lba, unsigned count, void *buffer);

/* The steps that those are made of. */
void g1_select(uint8_t device);
void g1_set_range(enum g1_addressing addressing, uint64_t lba, unsigned count);
void g1_send(uint8_t command);
/* Waits for BSY to clear, and checks for an error and that DRQ is as expected. Leaves INTRQ alone. */
int g1_wait(bool expect_data);
/* Waits for the command's end and acknowledges its interrupt. */
int g1_finish(void);
/* Sends a command that moves no data, and finishes it. */
int g1_run(uint8_t command);
void g1_read_sector(void *buffer);
void g1_write_sector(const void *buffer);
/* Does nothing about the cache. */
void g1_start_engine(enum g1_direction direction, const void *buffer, size_t bytes);
int g1_wait_for_engine(void);
/* Starts what g1_dma does, and returns at once. */
void g1_start_dma(enum g1_direction direction, enum g1_addressing addressing, uint64_t lba, unsigned count,
                  void *buffer);

#endif
