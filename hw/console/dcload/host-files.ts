export interface HostFileInfo {
  size: number;
  isDirectory: boolean;
  /** In Unix seconds. */
  modified: number;
}

/**
 * The files that a program sees under `/pc`. Paths are absolute and have no `.` or `..` in them, as in `/a/b`.
 * A call that fails returns undefined or false.
 */
export interface HostFiles {
  stat(path: string): HostFileInfo | undefined;
  /** The names in a directory. */
  list(path: string): string[] | undefined;
  /** Returns how many bytes there were. */
  read(path: string, offset: number, into: Uint8Array): number | undefined;
  write(path: string, offset: number, bytes: Uint8Array): boolean;
  /** Makes the file if it is missing, and empties it if asked to. */
  create(path: string, truncate: boolean): boolean;
  remove(path: string): boolean;
  /** Gives a file a second name, or copies it. dcload renames by linking and removing. */
  link(from: string, to: string): boolean;
}

export const NO_HOST_FILES: HostFiles = {
  stat: () => undefined,
  list: () => undefined,
  read: () => undefined,
  write: () => false,
  create: () => false,
  remove: () => false,
  link: () => false,
};
