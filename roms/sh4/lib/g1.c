#include "g1.h"

#define TIMEOUT_US 2000000
#define PIO_TIMING 0x222
#define DMA_TIMING 0x1001
#define WINDOW_ALL_OF_RAM 0x8843407f

#define HAS_LBA (1 << 9)             /* in ID_CAPABILITIES */
#define HAS_MULTIWORD_DMA_2 (1 << 2) /* in ID_MULTIWORD_DMA */
#define HAS_LBA48 (1 << 10)          /* this and the rest in ID_COMMAND_SETS */
#define HAS_FLUSH (1 << 12)
#define VALIDITY_BITS 0xc000
#define VALID 0x4000

struct g1_disk g1_disk;

/* Status means nothing for 400 ns after a command or a selection. */
static void settle(void) { delay_us(1); }

void g1_select(uint8_t device) {
  ATA_DEVICE = device;
  settle();
}

void g1_send(uint8_t command) {
  ATA_COMMAND = command;
  settle();
}

int g1_wait(bool expect_data) {
  uint32_t deadline = deadline_in_us(TIMEOUT_US);
  uint8_t status;
  while ((status = ATA_ALT_STATUS) & STATUS_BSY)
    if (deadline_passed(deadline)) return G1_TIMEOUT;
  if (status & (STATUS_ERR | STATUS_DF)) return ATA_ERROR ?: G1_PROTOCOL_ERROR;
  return !!(status & STATUS_DRQ) == expect_data ? 0 : G1_PROTOCOL_ERROR;
}

static int wait_and_acknowledge(bool expect_data) {
  int result = g1_wait(expect_data);
  (void)ATA_STATUS;
  return result;
}

int g1_finish(void) { return wait_and_acknowledge(false); }

int g1_run(uint8_t command) {
  g1_send(command);
  return g1_finish();
}

static void set_address_bytes(uint8_t count, uint32_t address) {
  ATA_COUNT = count;
  ATA_LBA_LOW = address;
  ATA_LBA_MID = address >> 8;
  ATA_LBA_HIGH = address >> 16;
}

void g1_set_range(enum g1_addressing addressing, uint64_t lba, unsigned count) {
  uint32_t address = lba;
  if (addressing == G1_CHS) {
    uint32_t track = address / g1_disk.track_sectors;
    g1_select(DEVICE_SLAVE | track % g1_disk.heads);
    address = track / g1_disk.heads << 8 | (address % g1_disk.track_sectors + 1);
  } else if (addressing == G1_LBA28) {
    g1_select(DEVICE_SLAVE | DEVICE_LBA | (address >> 24 & DEVICE_HEAD));
  } else {
    g1_select(DEVICE_SLAVE | DEVICE_LBA);
    set_address_bytes(count >> 8, lba >> 24);
  }
  set_address_bytes(count, address);
}

/* Callers pass buffers of any type. */
typedef uint16_t __attribute__((may_alias)) data_word;

void g1_read_sector(void *buffer) {
  for (int i = 0; i < SECTOR_WORDS; i++) ((data_word *)buffer)[i] = ATA_DATA;
}

void g1_write_sector(const void *buffer) {
  for (int i = 0; i < SECTOR_WORDS; i++) ATA_DATA = ((const data_word *)buffer)[i];
}

static int transfer_by_pio(uint8_t command, enum g1_direction direction, unsigned count, uint8_t *buffer) {
  g1_send(command);
  for (; count > 0; count--, buffer += SECTOR_BYTES) {
    int result = wait_and_acknowledge(true);
    if (result) return result;
    if (direction == G1_TO_MEMORY) g1_read_sector(buffer);
    else g1_write_sector(buffer);
    settle();
  }
  return g1_finish();
}

int g1_read_pio(enum g1_addressing addressing, uint64_t lba, unsigned count, void *buffer) {
  g1_set_range(addressing, lba, count);
  return transfer_by_pio(addressing == G1_LBA48 ? CMD_READ_EXT : CMD_READ, G1_TO_MEMORY, count, buffer);
}

int g1_write_pio(enum g1_addressing addressing, uint64_t lba, unsigned count, const void *buffer) {
  g1_set_range(addressing, lba, count);
  return transfer_by_pio(addressing == G1_LBA48 ? CMD_WRITE_EXT : CMD_WRITE, G1_TO_DISK, count, (void *)buffer);
}

int g1_identify(uint16_t *words) {
  g1_select(DEVICE_SLAVE);
  return transfer_by_pio(CMD_IDENTIFY, G1_TO_MEMORY, 1, (void *)words);
}

int g1_flush(void) {
  g1_select(DEVICE_SLAVE);
  return g1_disk.has_flush ? g1_run(CMD_FLUSH) : 0;
}

void g1_start_engine(enum g1_direction direction, const void *buffer, size_t bytes) {
  G1_DMA_ADDRESS = PHYSICAL(buffer);
  G1_DMA_LENGTH = bytes;
  G1_DMA_DIRECTION = direction;
  G1_DMA_ENABLE = 1;
  G1_DMA_START = 1;
}

/* A drive that fails leaves the engine waiting for data, so the engine has to be stopped. */
int g1_wait_for_engine(void) {
  uint32_t deadline = deadline_in_us(TIMEOUT_US);
  int result = 0;
  while (G1_DMA_START && !result) {
    if ((ATA_ALT_STATUS & (STATUS_BSY | STATUS_ERR)) == STATUS_ERR) result = ATA_ERROR ?: G1_PROTOCOL_ERROR;
    else if (deadline_passed(deadline)) result = G1_TIMEOUT;
  }
  if (result) G1_DMA_ENABLE = 0;
  return result;
}

void g1_start_dma(enum g1_direction direction, enum g1_addressing addressing, uint64_t lba, unsigned count,
                  void *buffer) {
  static const uint8_t commands[2][2] = {
      [G1_TO_DISK] = {CMD_WRITE_DMA, CMD_WRITE_DMA_EXT},
      [G1_TO_MEMORY] = {CMD_READ_DMA, CMD_READ_DMA_EXT},
  };
  size_t bytes = count * SECTOR_BYTES;
  if (direction == G1_TO_DISK) cache_write_back(buffer, bytes);
  else cache_invalidate(buffer, bytes);
  g1_set_range(addressing, lba, count);
  g1_send(commands[direction][addressing == G1_LBA48]);
  g1_start_engine(direction, buffer, bytes);
}

int g1_dma(enum g1_direction direction, enum g1_addressing addressing, uint64_t lba, unsigned count, void *buffer) {
  g1_start_dma(direction, addressing, lba, count, buffer);
  int engine = g1_wait_for_engine();
  int drive = g1_finish();
  HOLLY_NORMAL = HOLLY_DMA_DONE;
  return engine ?: drive;
}

static uint64_t identify_number(int first_word, int words) {
  uint64_t value = 0;
  while (words--) value = value << 16 | g1_disk.identify[first_word + words];
  return value;
}

static void decode_identify(void) {
  const uint16_t *id = g1_disk.identify;
  uint16_t command_sets = (id[ID_COMMAND_SETS] & VALIDITY_BITS) == VALID ? id[ID_COMMAND_SETS] : 0;
  g1_disk.heads = id[ID_HEADS];
  g1_disk.track_sectors = id[ID_TRACK_SECTORS];
  g1_disk.sectors[G1_CHS] = id[ID_CYLINDERS] * g1_disk.heads * g1_disk.track_sectors;
  g1_disk.sectors[G1_LBA28] = id[ID_CAPABILITIES] & HAS_LBA ? identify_number(ID_LBA28_SECTORS, 2) : 0;
  g1_disk.sectors[G1_LBA48] = command_sets & HAS_LBA48 ? identify_number(ID_LBA48_SECTORS, 4) : 0;
  g1_disk.best_addressing = g1_disk.sectors[G1_LBA48] ? G1_LBA48 : g1_disk.sectors[G1_LBA28] ? G1_LBA28 : G1_CHS;
  g1_disk.has_dma = id[ID_MULTIWORD_DMA] & HAS_MULTIWORD_DMA_2;
  g1_disk.has_flush = command_sets & HAS_FLUSH;
}

int g1_init(void) {
  G1_PIO_READ_TIMING = G1_PIO_WRITE_TIMING = PIO_TIMING;
  G1_DMA_READ_TIMING = G1_DMA_WRITE_TIMING = DMA_TIMING;
  G1_DMA_WINDOW = WINDOW_ALL_OF_RAM;
  g1_select(DEVICE_SLAVE);
  uint8_t status = ATA_ALT_STATUS;
  if (status == 0 || status == 0xff) return G1_NO_DISK;

  int result = g1_identify(g1_disk.identify);
  if (result) return result;
  decode_identify();
  if (!g1_disk.has_dma) return 0;
  ATA_FEATURES = FEATURE_TRANSFER_MODE;
  ATA_COUNT = MODE_MULTIWORD_DMA_2;
  return g1_run(CMD_SET_FEATURES);
}
