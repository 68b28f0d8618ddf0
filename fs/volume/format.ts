import type { stat_t, statvfs_t } from '../../kos/vfs/records.js';

export const NodeKind = { FILE: 1, DIRECTORY: 2, SYMLINK: 3 } as const;
export type NodeKind = (typeof NodeKind)[keyof typeof NodeKind];

/**
 * A file, directory or symlink. A format hands out fresh copies and updates the copy it is given; while
 * the node is open, `Volume` keeps these fields in shared memory for all threads.
 */
export interface Node {
  /** Unique among the volume's linked nodes. Only `rename` may change it. */
  key: number;
  kind: NodeKind;
  /** Where the content begins, in the format's own terms. */
  start: number;
  size: number;
  /** False once its last name is gone. Its content lives until `release`, but its entry must not be touched. */
  linked: boolean;
}

/** A name in a directory. */
export interface Place {
  directory: Node;
  name: string;
}

export interface Listed {
  name: string;
  node: Node;
  /** Last modification in seconds since 1970, or 0. */
  time: number;
  /** The cursor that continues after this entry. */
  next: number;
}

export interface BackgroundRead {
  /** How many leading bytes of the request are on their way. */
  length: number;
  finish(): void;
}

/**
 * What differs between filesystems. `Volume` supplies the rest: path walking, open modes, open files and
 * the POSIX checks, so a format is only asked for what makes sense (no `create` of a name that exists, no
 * `remove` of a full directory, no change on a read-only mount).
 *
 * Each thread has its own instance and calls it under the mount's lock, so all mutable state must be in
 * shared memory. Failures are `ErrnoError`s and leave the volume as it was; damage is EIO and names its place.
 */
export interface Format {
  /** As shown to users: `fat32`, `cruz`, `ramdisk`. */
  readonly type: string;
  readonly maxFileSize: number;

  /** Runs once, in the mounting thread, before anything else. */
  mount?(): void;
  root(): Node;
  lookup(directory: Node, name: string): Node | undefined;
  /** The first entry at or after `cursor` (0 starts), never `.` or `..`. A cursor outlives changes around it. */
  list(directory: Node, cursor: number): Listed | undefined;
  /** Mode, serial number, times, block size and link count; `Volume` fills in the rest. */
  describe(node: Node): Partial<stat_t>;
  space(): statvfs_t;
  /** The caller keeps the range inside the file. */
  read(node: Node, position: number, into: Uint8Array, length: number): void;
  startRead?(node: Node, position: number, into: Uint8Array, length: number): BackgroundRead | undefined;

  /** Throws ENXIO for a node that is listed but holds no data, such as a device. */
  checkOpenable?(node: Node): void;
  /** Throws EACCES if the node's own attributes forbid changing it. */
  checkWritable?(node: Node): void;
  /** Makes an empty file or directory. Throws ENAMETOOLONG, EINVAL or EILSEQ for a name the format cannot hold. */
  create(place: Place, kind: NodeKind): Node;
  /** Drops the name but not the content. Returns true if it was the node's last name. */
  remove(place: Place, node: Node): boolean;
  /**
   * Moves `node`, taking over the name of `replaced` if given. Returns true if that was its last name.
   * `to` may be another spelling of `from` on a format that ignores case.
   */
  rename(from: Place, to: Place, node: Node, replaced: Node | undefined): boolean;
  /** Frees the content of a node that has no name and is not open. */
  release(node: Node): void;
  /** All or nothing on ENOSPC. A gap before `position` reads as zeros. */
  write(node: Node, position: number, from: Uint8Array, length: number): void;
  resize(node: Node, size: number): void;
  setTimes?(node: Node, accessed: number, modified: number): void;
  link?(place: Place, node: Node): void;
  /** The target is the node's content, in UTF-8. A format that can hold symlinks sets `hasSymlinks`. */
  symlink?(place: Place, target: string): void;
  readonly hasSymlinks?: boolean;

  /** Called before each changing operation, when the structures are consistent. */
  checkpoint?(): void;
  /** Makes everything so far durable. `evenIfClean` has the device confirm that it still holds what was synced before. */
  sync?(evenIfClean?: boolean): void;
}
