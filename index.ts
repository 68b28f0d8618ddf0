export { boot, type BootOptions } from './machine/boot/boot.js';
export type { Kernel, Stats } from './machine/boot/kernel.js';

export { DiscError } from './hw/gdrom/disc/image.js';
export { memoryMedia } from './hw/media/memory.js';
export { overlayMedia } from './hw/media/sparse.js';
export type { Disc, DriveKind, DriveSpec, Fault, Media } from './hw/index.js';

export { DeadlockError, ShutdownError, StepLimitError } from './threads/errors.js';
export type { SchedulePolicy } from './threads/policies.js';

export * from './kos/edge/errno.js';
export { errnoName } from './kos/edge/errno-error.js';
export type { kos_blockdev_t } from './kos/blocks/block-device.js';
export * from './kos/cdrom/constants.js';
export * from './kos/g1/constants.js';
export type { G1Registers } from './kos/g1/registers.js';
export { ProtocolError, type ThreadViolation } from './kos/g1/violations.js';
export type { Partition } from './kos/partitions/partition.js';
export type { PartitionTable } from './kos/partitions/table.js';
export * from './kos/sync/constants.js';
export type { condvar_t, mutex_t, rw_semaphore_t, semaphore_t, thd_barrier_t } from './kos/sync/handles.js';
export type { kthread_attr_t } from './kos/calls/thread-calls.js';
export type { kthread_t } from './kos/core/threads.js';
export * from './kos/vfs/constants.js';
export type { nmmgr_handler_t, vfs_handler_t } from './kos/vfs/handler.js';
export type { dirent_t, stat_t, statvfs_t } from './kos/vfs/records.js';

export type { Problem, ProblemKind } from './fs/disk/driver.js';
export type { FatFormatOptions } from './fs/drivers/fat.js';
export {
  FS_CRUZ_MOUNT_READONLY,
  FS_CRUZ_MOUNT_READWRITE,
  FS_FAT_MOUNT_READONLY,
  FS_FAT_MOUNT_READWRITE,
} from './machine/mounts/mount-calls.js';
export type { VolumeInfo } from './machine/mounts/volume-calls.js';

export { discInfo, type DiscInfo } from './machine/disc-file/disc-info.js';
export { fileDisc, isDiscImage, type FileDisc } from './machine/disc-file/file-disc.js';
export { createImage, type CreateImageOptions } from './machine/image-tools/create-image.js';
export { fileMedia, type FileMedia } from './machine/image-file/file-media.js';
export { fsck, type FsckOptions, type FsckReport, undoRepair, type VolumeReport } from './machine/image-tools/fsck.js';
export { imageInfo, type ImageInfo, type VolumeSummary } from './machine/image-tools/image-info.js';
export { kosPathNotes } from './machine/image-tools/kos-notes.js';
export type { PartitionSpec } from './machine/image-tools/layout.js';
export { partitionDisk } from './machine/image-tools/partition-disk.js';

export * from './apis/atmel/services.js';
export * from './apis/cruz/calls.js';
export * from './apis/retro-rocket/index.js';
export * from './testbench/index.js';
