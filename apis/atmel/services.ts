// Atmel's FAT services (fat.h). Each takes a volume in place of the globals, and a path in place of the selected
// file. A failure gives false, null or 0 as the page has it, with the cause in `kos.errno` and `kos.lastError`.
import { UNKNOWN_COUNT } from '../../fs/fat/boot-sector.js';
import { isDirectory, nodeOf } from '../../fs/fat/directory.js';
import * as clusters from './clusters.js';
import {
  FS_CLUS_BAD,
  FS_CLUST_ACT_CLR,
  FS_CLUST_ACT_ONE,
  FS_CLUST_ACT_SEG,
  FS_DIR,
  FS_FILE,
  FS_TYPE_FAT_12,
  FS_TYPE_FAT_16,
  FS_TYPE_FAT_32,
  FS_TYPE_FAT_UNM,
} from './constants.js';
import * as entries from './entries.js';
import * as identity from './identity.js';
import { checkInteger } from '../../kos/edge/edge.js';
import { SECTOR_BYTES } from '../../kos/blocks/sector-device.js';
import { contextOf } from '../../machine/boot/context.js';
import { type FatVolume, serve } from './volume.js';

export * from './constants.js';
export type { Fs_segment } from './clusters.js';
export type { Fs_management_entry } from './entries.js';
export { type FatVolume, fatVolume } from './volume.js';

const TYPE_IDS = { fat12: FS_TYPE_FAT_12, fat16: FS_TYPE_FAT_16, fat32: FS_TYPE_FAT_32 };
const NAME_ENDINGS = [...'\0\\/'].map((character) => character.charCodeAt(0));

/** True if the drive is there. Starts the driver if need be. */
export function fat_check_device(volume: FatVolume): boolean {
  return serve(volume, 'fat_check_device', false, () => (contextOf(volume.kos).core.driver.start(), true));
}

/** How many of the drive's partitions hold FAT. An unpartitioned FAT disk has one. */
export function fat_get_nbpartition(volume: FatVolume): number {
  return serve(
    volume,
    'fat_get_nbpartition',
    0,
    (call) => call.volumes().filter(({ driver }) => driver === 'fat').length,
  );
}

/** Mounts the volume's partition in the VFS, unless that is done. */
export function fat_mount(volume: FatVolume): boolean {
  return serve(volume, 'fat_mount', false, (call) => call.mount());
}

/** Formats the volume's partition and mounts it. A disk without partitions gets an MBR, unless FS_FORMAT_NOMBR_FLAG is set. */
export function fat_format(volume: FatVolume, u8_fat_type: number): boolean {
  return serve(volume, 'fat_format', false, (call) => call.format(u8_fat_type));
}

export function fat_check_mount(volume: FatVolume): boolean {
  return serve(volume, 'fat_check_mount', false, (call) => call.withVolume(() => true));
}

/** One of FS_TYPE_FAT_*: Atmel's `fs_g_nav_fast.u8_type_fat`. */
export function fat_get_type(volume: FatVolume): number {
  return serve(volume, 'fat_get_type', FS_TYPE_FAT_UNM, (call) => call.withVolume(({ type }) => TYPE_IDS[type]));
}

export const Is_fat12 = (volume: FatVolume): boolean => fat_get_type(volume) === FS_TYPE_FAT_12;
export const Is_fat16 = (volume: FatVolume): boolean => fat_get_type(volume) === FS_TYPE_FAT_16;
export const Is_fat32 = (volume: FatVolume): boolean => fat_get_type(volume) === FS_TYPE_FAT_32;

/** True if the volume may be changed. False with EROFS, Atmel's FS_LUN_WP, if it is write-protected. */
export function fat_check_nav_access_disk(volume: FatVolume): boolean {
  return serve(volume, 'fat_check_nav_access_disk', false, (call) => call.change(() => true));
}

/** True if the file may be read, or with `mode` true written: false with EROFS or, for a read-only file, EACCES. */
export function fat_check_nav_access_file(volume: FatVolume, path: string, mode: boolean): boolean {
  return serve(volume, 'fat_check_nav_access_file', false, (call) =>
    mode
      ? call.changeEntry(path, (entry, format) => format.checkWritable(nodeOf(entry)))
      : call.withEntry(path, () => true),
  );
}

/** Reads (FS_SN_READ) or writes (FS_SN_WRITE) the 32-bit serial number. */
export function fat_serialnumber(volume: FatVolume, b_action: true): number | null;
export function fat_serialnumber(volume: FatVolume, b_action: false, serial: number): boolean;
export function fat_serialnumber(volume: FatVolume, b_action: boolean, serial?: number): number | boolean | null {
  if (b_action) return serve(volume, 'fat_serialnumber', null, (call) => call.withVolume(identity.readSerial));
  return serve(volume, 'fat_serialnumber', false, (call) =>
    call.change((format) => identity.writeSerial(format, serial!)),
  );
}

/** Reads (FS_LABEL_READ) or writes (FS_LABEL_WRITE) the label. An empty one is no label. */
export function fat_entry_label(volume: FatVolume, b_action: true): string | null;
export function fat_entry_label(volume: FatVolume, b_action: false, sz_label: string): boolean;
export function fat_entry_label(volume: FatVolume, b_action: boolean, sz_label?: string): string | boolean | null {
  if (b_action) return serve(volume, 'fat_entry_label', null, (call) => call.withVolume(identity.readLabel));
  return serve(volume, 'fat_entry_label', false, (call) =>
    call.change((format) => identity.writeLabel(format, sz_label!)),
  );
}

/** Free 512-byte sectors; 0 if the volume is full, or on failure. */
export function fat_getfreespace(volume: FatVolume): number {
  return serve(volume, 'fat_getfreespace', 0, (call) => {
    const { f_bfree, f_bsize } = call.withVolume((format) => format.space());
    return (f_bfree * f_bsize) / SECTOR_BYTES;
  });
}

/** From 1 to 100, rounded down; 0 only if the volume is full, or on failure. */
export function fat_getfreespace_percent(volume: FatVolume): number {
  return serve(volume, 'fat_getfreespace_percent', 0, (call) => {
    const { f_bfree, f_blocks } = call.withVolume((format) => format.space());
    return f_bfree && Math.max(1, Math.floor((100 * f_bfree) / f_blocks));
  });
}

/** The free clusters that FSInfo states, or 0xFFFFFFFF if it does not know, or on failure. */
export function fat_read_fat32_FSInfo(volume: FatVolume): number {
  return serve(volume, 'fat_read_fat32_FSInfo', UNKNOWN_COUNT, (call) => call.withVolume(clusters.readFsInfo));
}

export function fat_write_fat32_FSInfo(volume: FatVolume, u32_nb_free_cluster: number): boolean {
  return serve(volume, 'fat_write_fat32_FSInfo', false, (call) =>
    call.change((format) => clusters.writeFsInfo(format, u32_nb_free_cluster)),
  );
}

/** Reads (FS_CLUST_VAL_READ) or writes (FS_CLUST_VAL_WRITE) a FAT entry. A write takes no heed of the files. */
export function fat_cluster_val(volume: FatVolume, b_mode: false, u32_pos: number): number | null;
export function fat_cluster_val(volume: FatVolume, b_mode: true, u32_pos: number, u32_val: number): boolean;
export function fat_cluster_val(
  volume: FatVolume,
  b_mode: boolean,
  u32_pos: number,
  u32_val?: number,
): number | boolean | null {
  if (!b_mode)
    return serve(volume, 'fat_cluster_val', null, (call) =>
      call.withVolume((format) => clusters.readCluster(format, u32_pos)),
    );
  return serve(volume, 'fat_cluster_val', false, (call) =>
    call.change((format) => clusters.writeCluster(format, u32_pos, u32_val!)),
  );
}

/** The FAT entry after that of cluster `u32_pos`. */
export function fat_cluster_readnext(volume: FatVolume, u32_pos: number): number | null {
  return serve(volume, 'fat_cluster_readnext', null, (call) =>
    call.withVolume((format) => clusters.readCluster(format, checkInteger('the cluster', u32_pos) + 1)),
  );
}

/** FS_CLUS_OK if a FAT entry's value names a cluster, FS_CLUS_END if it ends a list, else FS_CLUS_BAD. */
export function fat_checkcluster(volume: FatVolume, u32_val: number): number {
  return serve(volume, 'fat_checkcluster', FS_CLUS_BAD, (call) =>
    call.withVolume((format) => clusters.statusOf(format, u32_val)),
  );
}

/**
 * Takes the first cluster of a list and a position in it, in sectors. FS_CLUST_ACT_SEG gives the drive's sectors that are
 * consecutive from there, FS_CLUST_ACT_ONE the first of them, and FS_CLUST_ACT_CLR frees the rest of the list and gives
 * its size. ERANGE past the end of the list.
 */
export function fat_cluster_list(
  volume: FatVolume,
  opt_action: number,
  b_for_file: boolean,
  seg: clusters.Fs_segment,
): clusters.Fs_segment | null {
  return serve(volume, 'fat_cluster_list', null, (call) =>
    call.withVolume((format, mounted) => {
      const [start, position] = [seg?.u32_addr, seg?.u32_size_or_pos];
      if (checkInteger('the action', opt_action, FS_CLUST_ACT_SEG, FS_CLUST_ACT_CLR) === FS_CLUST_ACT_CLR) {
        mounted.beginChange();
        return { u32_addr: start, u32_size_or_pos: clusters.clearList(format, start, position) };
      }
      const found = clusters.segmentAt(format, b_for_file, start, position);
      return opt_action === FS_CLUST_ACT_ONE ? { ...found, u32_size_or_pos: 1 } : found;
    }),
  );
}

/** True if `path` is a file (FS_FILE) or a directory (FS_DIR), as `b_type` asks. */
export function fat_entry_check(volume: FatVolume, path: string, b_type: boolean): boolean {
  return serve(volume, 'fat_entry_check', false, (call) =>
    call.withEntry(path, (entry) => isDirectory(entry) === !b_type),
  );
}

export const fat_check_is_file = (volume: FatVolume, path: string): boolean => fat_entry_check(volume, path, FS_FILE);
export const fat_entry_is_dir = (volume: FatVolume, path: string): boolean => fat_entry_check(volume, path, FS_DIR);

/** True if the short name's extension is in a list such as "mp3,w*". */
export function fat_entry_checkext(volume: FatVolume, path: string, sz_filter: string): boolean {
  return serve(volume, 'fat_entry_checkext', false, (call) =>
    call.withEntry(path, (entry, format) => entries.hasExtension(format, entry, sz_filter)),
  );
}

export function fat_get_entry_info(volume: FatVolume, path: string): entries.Fs_management_entry | null {
  return serve(volume, 'fat_get_entry_info', null, (call) => call.withEntry(path, entries.infoOf));
}

/** Stores `u8_attr`. The cluster and the size belong to `fs_write` and `fs_truncate`, and are not taken from `info`. */
export function fat_write_entry_file(
  volume: FatVolume,
  path: string,
  info: Pick<entries.Fs_management_entry, 'u8_attr'>,
): boolean {
  return serve(volume, 'fat_write_entry_file', false, (call) =>
    call.changeEntry(path, (entry, format) => entries.writeAttributes(format, entry, info?.u8_attr)),
  );
}

/** Gives the 8.3 name (FS_NAME_GET), or compares it with `sz_name` (FS_NAME_CHECK), which may end in `*`. */
export function fat_entry_shortname(volume: FatVolume, path: string, b_mode: true): string | null;
export function fat_entry_shortname(volume: FatVolume, path: string, b_mode: false, sz_name: string): boolean;
export function fat_entry_shortname(
  volume: FatVolume,
  path: string,
  b_mode: boolean,
  sz_name?: string,
): string | boolean | null {
  return serve(volume, 'fat_entry_shortname', b_mode ? null : false, (call) => {
    const name = call.withEntry(path, (entry, format) => format.catalog.shortNameOf(entry));
    return b_mode ? name : entries.matches(name, sz_name!);
  });
}

/** As `fat_entry_shortname`, for the name that a listing shows. */
export function fat_entry_longname(volume: FatVolume, path: string, b_mode: true): string | null;
export function fat_entry_longname(
  volume: FatVolume,
  path: string,
  b_mode: false,
  sz_name: string,
  b_match_case?: boolean,
): boolean;
export function fat_entry_longname(
  volume: FatVolume,
  path: string,
  b_mode: boolean,
  sz_name?: string,
  b_match_case?: boolean,
): string | boolean | null {
  return serve(volume, 'fat_entry_longname', b_mode ? null : false, (call) =>
    call.withEntry(path, ({ name }) => (b_mode ? name : entries.matches(name, sz_name!, b_match_case))),
  );
}

/** True for the codes of NUL, `\` and `/`. */
export const fat_check_eof_name = (character: number): boolean => NAME_ENDINGS.includes(character);

/** FS_DATE_CREATION or FS_DATE_LAST_WRITE as "YYYYMMDDHHMMSSCC", where CC is hundredths of a second. */
export function fat_get_date(volume: FatVolume, path: string, type_date: boolean): string | null {
  return serve(volume, 'fat_get_date', null, (call) =>
    call.withEntry(path, (entry, format) => entries.readDate(format, entry, type_date)),
  );
}

/** The time of the last write is rounded down to an even second. */
export function fat_set_date(volume: FatVolume, path: string, sz_date: string, type_date: boolean): boolean {
  return serve(volume, 'fat_set_date', false, (call) =>
    call.changeEntry(path, (entry, format) => entries.writeDate(format, entry, sz_date, type_date)),
  );
}

/** Makes every change durable, as `fs_fat_sync` does. */
export function fat_cache_flush(volume: FatVolume): boolean {
  return serve(volume, 'fat_cache_flush', false, (call) => call.withVolume((_, mounted) => (mounted.sync(), true)));
}
