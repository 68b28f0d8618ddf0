export { boot, type BootOptions } from './boot.js';
export type { Kernel, Stats } from './kernel.js';

export { memoryMedia, overlayMedia } from '../hw/index.js';
export type { DriveKind, DriveSpec, Fault, Media } from '../hw/index.js';

export { DeadlockError, ShutdownError, StepLimitError } from '../threads/errors.js';
export type { SchedulePolicy } from '../threads/policies.js';

export * from '../kos/errno.js';
export { errnoName } from '../kos/errno-error.js';
export type { kos_blockdev_t } from '../kos/block-device.js';
export * from '../kos/g1/constants.js';
export type { G1Registers } from '../kos/g1/registers.js';
export { ProtocolError, type ThreadViolation } from '../kos/g1/violations.js';
export type { Partition } from '../kos/partitions/partition.js';
export type { PartitionTable } from '../kos/partitions/table.js';
export * from '../kos/sync/constants.js';
export type { condvar_t, mutex_t, rw_semaphore_t, semaphore_t, thd_barrier_t } from '../kos/sync/handles.js';
export type { kthread_attr_t } from '../kos/thread-calls.js';
export type { kthread_t } from '../kos/threads.js';
export * from '../kos/vfs/constants.js';
export type { nmmgr_handler_t, vfs_handler_t } from '../kos/vfs/handler.js';
export type { dirent_t, stat_t, statvfs_t } from '../kos/vfs/records.js';

export type { Problem, ProblemKind } from '../fs/disk/driver.js';
export type { FatFormatOptions } from '../fs/fat/driver.js';
export {
  FS_CRUZ_MOUNT_READONLY,
  FS_CRUZ_MOUNT_READWRITE,
  FS_FAT_MOUNT_READONLY,
  FS_FAT_MOUNT_READWRITE,
} from '../fs/mount-calls.js';
export type { VolumeInfo } from '../fs/volume-calls.js';

export { createImage, type CreateImageOptions } from './image/create-image.js';
export { fileMedia, type FileMedia } from './image/file-media.js';
export { fsck, type FsckReport, type VolumeReport } from './image/fsck.js';
export { imageInfo, type ImageInfo, type VolumeSummary } from './image/image-info.js';
export type { PartitionSpec } from './image/layout.js';
export { partitionDisk } from './image/partition-disk.js';

export * from './atmel/services.js';
export * from './cruz/calls.js';
export * from './retro-rocket.js';
export { explore, explorePowerCuts, runProgram } from './testbench/index.js';
export { RunFailure } from './testbench/failure.js';
export type { ExploreOptions, PowerCutOptions, Program, RunOptions } from './testbench/options.js';
export type { PowerCutSummary } from './testbench/search.js';
