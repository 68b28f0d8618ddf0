/* A KallistiOS program: copies /ide/source.bin to /ide/copy.bin, and prints the console's time. */
#include <kos.h>
#include <dc/g1ata.h>
#include <fat/fs_fat.h>
#include <stdio.h>

static uint8_t buffer[64 * 1024] __attribute__((aligned(32)));

int main(void) {
  kos_blockdev_t disk;
  uint8_t type;
  if (g1_ata_init() || g1_ata_blockdev_for_partition(0, 1, &disk, &type)) return 1;
  if (fs_fat_init() || fs_fat_mount("/ide", &disk, FS_FAT_MOUNT_READWRITE)) return 2;
  file_t from = fs_open("/ide/source.bin", O_RDONLY), to = fs_open("/ide/copy.bin", O_WRONLY | O_CREAT | O_TRUNC);
  if (from < 0 || to < 0) return 3;
  for (ssize_t bytes; (bytes = fs_read(from, buffer, sizeof buffer)) > 0;) {
    if (fs_write(to, buffer, bytes) != bytes) return 4;
  }
  if (fs_close(from) || fs_close(to) || fs_fat_unmount("/ide") || g1_ata_flush()) return 5;
  printf("took %u ms\n", (unsigned)timer_ms_gettime64());
  return 0;
}
