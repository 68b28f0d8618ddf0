/* Prints timings, and what the bus does where our sources are silent or disagree. It judges nothing, breaks the
   protocol on purpose, and sends no command that writes to the disk. */
#include "g1.h"
#include "prepare.h"

#define HOLLY_ERROR REG32(0xa05f6908)
#define DMA_ERRORS 0x7000
#define MAIN_RAM_WINDOW 0x8843407f
#define TICK_NS 320
/* Long enough for any seek of either drive. */
#define ANSWER_US 3000000
/* How long to watch for something that may never happen. */
#define WATCH_US 2000
#define LONG_SECTORS 256
#define DISC_SECTOR_BYTES 2048
#define UNTOUCHED 0xa5

/* Free RAM on both sides of a megabyte's edge, where a DMA window can end, and video RAM that shows nothing. */
#define BUFFER ((uint8_t *)0xac800000)
#define WINDOW_BELOW_BUFFER 0x88434047
#define VIDEO_RAM ((uint8_t *)0xa5700000)

enum { CMD_DEVICE_RESET = 0x08, CMD_VERIFY = 0x40, CMD_PACKET = 0xa0, CMD_CHECK_POWER = 0xe5 };
enum { REQ_STAT = 0x10, REQ_MODE, SET_MODE, REQ_ERROR, GET_TOC, CD_READ = 0x30, USER_DATA = 0x20 };

static const char *topic;
static uint32_t started;
static enum g1_addressing addressing;

static void print_name(const char *name) {
  print(topic);
  print(", ");
  print(name);
  print(":");
}

static void show(const char *name, uint32_t value) {
  print_name(name);
  print(" ");
  print_hex(value);
  print("\n");
}

static void show_count(const char *name, uint32_t value, const char *unit) {
  print_name(name);
  print(" ");
  print_decimal(value);
  print(unit);
  print("\n");
}

static void show_bytes(const char *name, const uint8_t *bytes, unsigned count) {
  static char text[2 * SECTOR_BYTES + 3] = " ";
  for (unsigned i = 0; i < 2 * count; i++) text[1 + i] = "0123456789abcdef"[bytes[i / 2] >> (i % 2 ? 0 : 4) & 15];
  text[1 + 2 * count] = '\n';
  text[2 + 2 * count] = 0;
  print_name(name);
  print(text);
}

static void start_clock(void) { started = deadline_in_us(0); }
static uint32_t ticks(void) { return deadline_in_us(0) - started; }
static void show_time(const char *name) { show_count(name, (uint64_t)ticks() * TICK_NS / 1000, " us"); }

static void show_time_each(const char *name, unsigned count) {
  show_count(name, (uint64_t)ticks() * TICK_NS / count, " ns");
}

#define WAIT_FOR(condition, microseconds) \
  for (uint32_t deadline = deadline_in_us(microseconds); !(condition) && !deadline_passed(deadline);)

static uint8_t await_status(void) {
  delay_us(1);
  WAIT_FOR(!(ATA_ALT_STATUS & STATUS_BSY), ANSWER_US);
  return ATA_STATUS;
}

/* Status, Error, Count, the LBA registers from the lowest, and Device. */
static void show_task_file(const char *name) {
  uint8_t status = await_status();
  const uint8_t values[] = {status, ATA_ERROR, ATA_COUNT, ATA_LBA_LOW, ATA_LBA_MID, ATA_LBA_HIGH, ATA_DEVICE};
  show_bytes(name, values, sizeof values);
}

static void pulse_reset(void) {
  ATA_CONTROL = CONTROL_SRST;
  delay_us(5);
  ATA_CONTROL = 0;
  start_clock();
}

static void survey_registers(void) {
  topic = "G1";
  show("G1SYSM", REG32(0xa05f74b0));
  G1_PIO_READ_TIMING = 0x222;
  show("G1CRC after a write of 0x222", G1_PIO_READ_TIMING);
  G1_DMA_WINDOW = MAIN_RAM_WINDOW;
  show("GDAPRO after a write of 0x8843407f", G1_DMA_WINDOW);
  G1_DMA_ENABLE = 0;
  G1_DMA_ADDRESS = G1_DMA_LENGTH = UINT32_MAX;
  show("bits of GDSTAR", G1_DMA_ADDRESS);
  show("bits of GDLEN", G1_DMA_LENGTH);
  uint32_t mask = HOLLY_LEVEL4_NORMAL;
  HOLLY_LEVEL4_NORMAL = UINT32_MAX;
  uint32_t bits = HOLLY_LEVEL4_NORMAL;
  HOLLY_LEVEL4_NORMAL = mask;
  show("bits of IML4NRM", bits);
  G1_DMA_ADDRESS = PHYSICAL(BUFFER);
  G1_DMA_LENGTH = SECTOR_BYTES;
  G1_DMA_START = 1;
  show("GDST after a start with GDEN 0", G1_DMA_START);
  G1_DMA_ENABLE = 0;

  /* The loop's own time is in each figure, so the first is there to be taken off the others. */
  start_clock();
  for (int i = 0; i < 1000; i++) (void)REG32(&started);
  show_time_each("read of cached RAM", 1000);
  start_clock();
  for (int i = 0; i < 1000; i++) (void)G1_DMA_START;
  show_time_each("read of GDST", 1000);
  start_clock();
  for (int i = 0; i < 1000; i++) (void)ATA_ALT_STATUS;
  show_time_each("read of Alternate Status", 1000);
}

static void survey_resets(void) {
  topic = "reset";
  g1_select(DEVICE_SLAVE);
  pulse_reset();
  await_status();
  show_time("busy after SRST");
  show_task_file("selected device after SRST");
  g1_select(DEVICE_SLAVE);
  show_task_file("slave after SRST");
  g1_select(DEVICE_MASTER);
  start_clock();
  g1_send(CMD_DIAGNOSTIC);
  await_status();
  show_time("diagnostic");
  show_task_file("master after a diagnostic");
  g1_send(CMD_DEVICE_RESET);
  show_task_file("master after DEVICE RESET");
  g1_send(CMD_IDENTIFY);
  show_task_file("master after IDENTIFY");
}

/* Drains whatever the command offers. */
static void show_read(const char *name, enum g1_addressing mode, uint64_t lba, unsigned count) {
  g1_set_range(mode, lba, count);
  g1_send(mode == G1_LBA48 ? CMD_READ_EXT : CMD_READ);
  for (; count > 0 && await_status() & STATUS_DRQ; count--) g1_read_sector(BUFFER);
  show_task_file(name);
}

static void survey_disk(void) {
  const uint64_t sectors = g1_disk.sectors[addressing];
  topic = "disk";
  memset(&g1_disk.identify[10], 0, 20);
  show_bytes("IDENTIFY without the serial number", (const uint8_t *)g1_disk.identify, SECTOR_BYTES);
  show("Data without DRQ", ATA_DATA);
  g1_set_range(addressing, sectors / 2, 1);
  ATA_COMMAND = addressing == G1_LBA48 ? CMD_READ_EXT : CMD_READ;
  const uint8_t busy[] = {ATA_ALT_STATUS, ATA_COUNT};
  show_bytes("Status and Count straight after a command", busy, sizeof busy);
  if (await_status() & STATUS_DRQ) g1_read_sector(BUFFER);
  show_read("after reading sectors 5 and 6", addressing, 5, 2);
  show_read("after reading past the end", addressing, sectors, 1);
  show_read("after reading across the end", addressing, sectors - 1, 2);
  if (g1_disk.sectors[G1_LBA48] > 0x0fffffff) show_read("after a 28-bit read of 0xfffffff", G1_LBA28, 0x0fffffff, 1);
  g1_set_range(G1_CHS, 0, 1);
  ATA_LBA_LOW = 0;
  g1_send(CMD_VERIFY);
  show_task_file("after verifying CHS sector 0");

  g1_send(CMD_NOP);
  g1_wait(false);
  g1_select(DEVICE_MASTER);
  (void)ATA_STATUS;
  g1_select(DEVICE_SLAVE);
  show("INTRQ after a read of the master's Status", HOLLY_EXTERNAL & HOLLY_INTRQ);
  show_task_file("after NOP");

  start_clock();
  g1_run(CMD_CHECK_POWER);
  show_time("CHECK POWER MODE");
  start_clock();
  g1_read_pio(addressing, sectors - 1 - sectors / 64, 1, BUFFER);
  show_time("read of a far sector");
  g1_set_range(addressing, 0, 1);
  g1_send(addressing == G1_LBA48 ? CMD_READ_EXT : CMD_READ);
  await_status();
  start_clock();
  g1_read_sector(BUFFER);
  show_time_each("word by PIO", SECTOR_WORDS);
}

/* Starts a read of two sectors, and the engine on `bytes`. */
static void start_dma(uint64_t lba, uint8_t *buffer, size_t bytes, uint32_t window) {
  for (int at = 0; at < 4 * SECTOR_BYTES; at += 4) REG32(buffer + at) = UNTOUCHED * 0x01010101u;
  HOLLY_NORMAL = HOLLY_DMA_DONE;
  HOLLY_ERROR = DMA_ERRORS;
  G1_DMA_WINDOW = window;
  g1_set_range(addressing, lba, 2);
  g1_send(addressing == G1_LBA48 ? CMD_READ_DMA_EXT : CMD_READ_DMA);
  g1_start_engine(G1_TO_MEMORY, buffer, bytes);
}

/* GDST, ISTNRM 14, ISTERR 14:12, INTRQ, Status, GDLEND, and how far the buffer changed; the last two in 32s. */
static void show_dma(const char *name, const uint8_t *buffer) {
  WAIT_FOR(!G1_DMA_START || !(ATA_ALT_STATUS & STATUS_BSY), ANSWER_US / 10);
  delay_us(WATCH_US);
  unsigned changed = 4 * SECTOR_BYTES;
  while (changed > 0 && REG32(buffer + changed - 4) == UNTOUCHED * 0x01010101u) changed -= 4;
  const uint8_t values[] = {G1_DMA_START,
                            !!(HOLLY_NORMAL & HOLLY_DMA_DONE),
                            (HOLLY_ERROR & DMA_ERRORS) >> 12,
                            HOLLY_EXTERNAL & HOLLY_INTRQ,
                            ATA_ALT_STATUS,
                            G1_DMA_MOVED / 32,
                            (changed + 31) / 32};
  G1_DMA_ENABLE = 0;
  show_bytes(name, values, sizeof values);
  if (!(ATA_ALT_STATUS & (STATUS_BSY | STATUS_DRQ))) return;
  pulse_reset();
  await_status();
  g1_select(DEVICE_SLAVE);
  await_status();
  g1_init();
}

static void try_dma(const char *name, uint64_t lba, uint8_t *buffer, size_t bytes, uint32_t window) {
  start_dma(lba, buffer, bytes, window);
  show_dma(name, buffer);
}

static void survey_dma(void) {
  const size_t bytes = 2 * SECTOR_BYTES;
  topic = "DMA";
  /* The second time, the sectors come from the drive's cache. */
  for (int pass = 0; pass < 2; pass++) {
    g1_set_range(addressing, 0, LONG_SECTORS);
    g1_send(addressing == G1_LBA48 ? CMD_READ_DMA_EXT : CMD_READ_DMA);
    WAIT_FOR(ATA_ALT_STATUS & (STATUS_DRQ | STATUS_ERR), 20 * WATCH_US);
    uint8_t waiting = ATA_ALT_STATUS;
    start_clock();
    g1_start_engine(G1_TO_MEMORY, BUFFER, LONG_SECTORS * SECTOR_BYTES);
    WAIT_FOR(!G1_DMA_START, ANSWER_US);
    uint8_t ended = ATA_ALT_STATUS;
    if (pass) {
      show_time_each("word", LONG_SECTORS * SECTOR_WORDS);
      show("Status before the engine starts", waiting);
      show("Status as the engine ends", ended);
    }
    g1_finish();
  }
  try_dma("plain", 0, BUFFER, bytes, MAIN_RAM_WINDOW);
  try_dma("GDLEN shorter", 0, BUFFER, bytes / 2, MAIN_RAM_WINDOW);
  try_dma("GDLEN longer", 0, BUFFER, 2 * bytes, MAIN_RAM_WINDOW);
  try_dma("GDLEN 40", 0, BUFFER, 40, MAIN_RAM_WINDOW);
  try_dma("command fails", g1_disk.sectors[addressing], BUFFER, bytes, MAIN_RAM_WINDOW);
  try_dma("start outside the window", 0, BUFFER, bytes, WINDOW_BELOW_BUFFER);
  try_dma("run out of the window", 0, BUFFER - SECTOR_BYTES, bytes, WINDOW_BELOW_BUFFER);
  try_dma("video RAM with window 0x407f", 0, VIDEO_RAM, bytes, MAIN_RAM_WINDOW);
  try_dma("video RAM with window 0x007f", 0, VIDEO_RAM, bytes, 0x8843007f);
  start_dma(0, BUFFER, bytes, MAIN_RAM_WINDOW);
  (void)REG32(BOOT_ROM);
  show_dma("boot ROM read meanwhile", BUFFER);
}

static void send_packet(const uint8_t *packet) {
  ATA_FEATURES = 0;
  ATA_LBA_MID = DISC_SECTOR_BYTES & 0xff;
  ATA_LBA_HIGH = DISC_SECTOR_BYTES >> 8;
  g1_send(CMD_PACKET);
  await_status();
  for (int at = 0; at < 12; at += 2) ATA_DATA = packet[at] | packet[at + 1] << 8;
}

static unsigned byte_count(void) { return ATA_LBA_MID | ATA_LBA_HIGH << 8; }

/* Puts the reply in BUFFER, and returns the length of its first block. */
static unsigned ask(const uint8_t *packet) {
  unsigned first = 0;
  send_packet(packet);
  for (unsigned at = 0, blocks = 0; blocks < 64 && await_status() & STATUS_DRQ; blocks++) {
    first = first ?: byte_count();
    for (unsigned end = at + byte_count(); at < end; at += 2) REG16(BUFFER + at) = ATA_DATA;
  }
  return first;
}

#define PACKET(...) ((const uint8_t[12]){__VA_ARGS__})
#define READ_PACKET(fad, count) PACKET(CD_READ, USER_DATA, (fad) >> 16, (fad) >> 8 & 0xff, (fad) & 0xff, [10] = count)

static void show_reply(const char *name, const uint8_t *packet) {
  unsigned bytes = ask(packet);
  show_bytes(name, BUFFER, bytes < SECTOR_BYTES ? bytes : SECTOR_BYTES);
}

static void show_sense(const char *name) { show_reply(name, PACKET(REQ_ERROR, [4] = 10)); }

static void survey_gdrom(void) {
  topic = "GD-ROM";
  g1_select(DEVICE_MASTER);
  show_sense("sense after the resets");
  g1_send(CMD_IDENTIFY_PACKET);
  unsigned bytes = 0;
  for (; bytes < SECTOR_BYTES && await_status() & STATUS_DRQ; bytes += 2) REG16(BUFFER + bytes) = ATA_DATA;
  show_bytes("IDENTIFY PACKET DEVICE", BUFFER, bytes);
  show_reply("REQ_STAT", PACKET(REQ_STAT, [4] = 10));
  show_reply("REQ_MODE", PACKET(REQ_MODE, [4] = 32));
  uint16_t standby_time = REG16(BUFFER + 4);
  send_packet(PACKET(SET_MODE, 0, 4, 0, 2));
  bool wants_data = await_status() & STATUS_DRQ;
  show("Interrupt Reason in SET_MODE", ATA_COUNT);
  if (wants_data) ATA_DATA = standby_time;
  await_status();
  show_reply("start of the TOC of area 1", PACKET(GET_TOC, 1, 0, 0, 16));
  show_sense("sense after it");

  if (ask(PACKET(GET_TOC, 0, 0, 408 >> 8, 408 & 0xff)) < 408) return show_sense("sense without a TOC");
  uint32_t fad = 0;
  for (const uint8_t *entry = BUFFER; entry < BUFFER + 4 * 99; entry += 4)
    if (entry[0] == 0x41) fad = entry[1] << 16 | entry[2] << 8 | entry[3];
  ask(READ_PACKET(0xfffff0, 1));
  show_sense("sense after a read past the end");
  if (!fad) return;
  show_count("first block of 3 sectors, with Byte Count 2048", ask(READ_PACKET(fad, 3)), " bytes");
  start_clock();
  ask(READ_PACKET(fad + 250, 1));
  show_time("read of a sector 250 further on");
  start_clock();
  ask(READ_PACKET(fad + 251, 32));
  show_time("read of the next 32 by PIO");
}

int main(void) {
  set_interrupt_mask(NO_INTERRUPTS);
  uint32_t bios_check = BIOS_CHECK_STATE;
  prepare_console();
  print("dreamdisk survey 1\n");
  topic = "G1";
  show("BIOS check at the start", bios_check);
  survey_registers();
  survey_resets();
  int result = g1_init();
  addressing = g1_disk.best_addressing;
  bool has_disk = !result && g1_disk.sectors[addressing] >= LONG_SECTORS;
  if (has_disk) survey_disk();
  else print("no disk\n");
  if (has_disk && g1_disk.has_dma) survey_dma();
  survey_gdrom();
  print("end\n");
  return 0;
}
