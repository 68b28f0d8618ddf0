import type { file_input, file_output, file_random } from './constants.js';

export type mode_t = number;
export type fs_handle_type_t = typeof file_input | typeof file_output | typeof file_random;

export interface fs_directory_entry_t {
  filename: string;
  /** The 8.3 name on FAT, else empty. */
  alt_filename: string;
  /** The last change, on the wall clock. All six are 0 where the format keeps no times. */
  year: number;
  month: number;
  day: number;
  hour: number;
  min: number;
  sec: number;
  /** The driver's own number for the entry; `st_ino` on the built-in filesystems. */
  lbapos: number;
  device_name: string;
  /** Deprecated, and 0. */
  device: number;
  size: number;
  /** FS_DIRECTORY and FS_MOUNTPOINT. */
  flags: number;
  /** The directory that holds it; null for `/`. */
  directory: fs_tree_t | null;
  next: fs_directory_entry_t | null;
}

/** A directory. */
export interface fs_tree_t {
  /** A driver sets it to have `getdir` asked again. */
  dirty: boolean;
  readonly name: string;
  readonly parent: fs_tree_t | null;
  readonly child_dirs: fs_tree_t | null;
  /** Directories included. */
  readonly files: fs_directory_entry_t | null;
  readonly responsible_driver: filesystem_t | null;
  /** 0 for the root of a volume. */
  readonly lbapos: number;
  readonly device_name: string;
  readonly device: number;
  readonly size: number;
  /** As given to `attach_filesystem`. */
  readonly opaque: unknown;
  readonly next: fs_tree_t | null;
}

/** What `fs_get_handle` gives for a file of a program's own `filesystem_t`. */
export interface fs_handle_t {
  type: fs_handle_type_t;
  /** From the root of its volume. */
  path: string;
  seekpos: number;
  /** Of a directory: the name that was listed last. */
  listed?: string;
  /** The `fs_open` flags. */
  mode: number;
}

/** An entry as a driver makes it: what is left out is 0 or empty. */
export type DriverEntry = Partial<Omit<fs_directory_entry_t, 'next'>> & { filename: string; next?: DriverEntry | null };

/** Null for an empty directory, or with `kos.errno` set for a failure. */
export type get_directory = (dir: fs_tree_t) => DriverEntry | null;
export type mount_volume = (device: string, path: string) => number | boolean;
export type read_file = (file: fs_directory_entry_t, start: number, length: number, buffer: Uint8Array) => boolean;
/** Extends the file if need be. */
export type write_file = read_file;
/** Gives the new `lbapos`, or 0. The file is `size` zeros. */
export type create_file = (dir: fs_tree_t, name: string, size: number) => number;
export type truncate_file = (file: fs_directory_entry_t, size: number) => boolean;
/** Gives the new `lbapos`, or 0. */
export type create_dir = (dir: fs_tree_t, name: string) => number;
export type delete_file = (dir: fs_tree_t, name: string) => boolean;
export type delete_dir = delete_file;
/** Nonzero is success. */
export type block_read = (start_block: number, bytes: number, buffer: Uint8Array) => number | boolean;
export type block_write = block_read;

/** A filesystem driver. A callback fails by returning 0 or false, and may set `kos.errno` to say why. */
export interface filesystem_t {
  name: string;
  /** Calls `attach_filesystem`. */
  mount: mount_volume;
  getdir: get_directory;
  readfile: read_file;
  writefile?: write_file;
  createfile?: create_file;
  truncatefile?: truncate_file;
  createdir?: create_dir;
  rm?: delete_file;
  rmdir?: delete_dir;
  /** Not used. */
  next?: filesystem_t | null;
}

export interface storage_device_t {
  name: string;
  /** In blocks; Infinity if unknown. */
  size: number;
  /** In bytes: a power of two up to 65536. */
  block_size: number;
  blockread: block_read;
  /** Absent on a read-only device. */
  blockwrite?: block_write;
  opaque1?: unknown;
  opaque2?: unknown;
  /** Not used. */
  next?: storage_device_t | null;
}
