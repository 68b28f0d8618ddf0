import type { Core } from '../../kos/core/core.js';
import { ErrnoError } from '../../kos/edge/errno-error.js';
import { EBADF, EEXIST, EINVAL, EISDIR, ENOTDIR } from '../../kos/edge/errno.js';
import { O_ACCMODE, O_APPEND, O_CREAT, O_DIR, O_EXCL, O_TRUNC, S_IFDIR, S_IFREG } from '../../kos/vfs/constants.js';
import { HandlerFileSystem } from '../../kos/vfs/handler-filesystem.js';
import type { vfs_handler_t } from '../../kos/vfs/handler.js';
import { directoryEntry, rootStat, type stat_t } from '../../kos/vfs/records.js';
import { file_input, file_output, file_random } from './constants.js';
import { isDirectoryEntry, type DriverVolume } from './driver-volume.js';
import { secondsOf } from './entry.js';
import type { fs_handle_t } from './types.js';

/** By KOS's access mode. */
const HANDLE_TYPES = [file_input, file_output, file_random] as const;

/** A program's own `filesystem_t` in the VFS, where both APIs reach it. */
export class DriverFileSystem extends HandlerFileSystem {
  constructor(
    readonly volume: DriverVolume,
    shared: boolean,
    { edge, calendar }: Core,
    pathname: string,
  ) {
    super(handlerFor(volume, pathname, calendar.utc), shared, edge);
  }
}

function open(volume: DriverVolume, path: string, mode: number): fs_handle_t {
  const type = HANDLE_TYPES[mode & O_ACCMODE];
  const exists = volume.find(path) !== undefined;
  if (exists && mode & O_CREAT && mode & O_EXCL) throw new ErrnoError(EEXIST, 'already exists');
  if (!exists && mode & O_CREAT && !(mode & O_DIR)) volume.create(path, 0);
  const isDirectory = isDirectoryEntry(volume.existing(path));
  if (!isDirectory && mode & O_DIR) throw new ErrnoError(ENOTDIR, 'not a directory');
  if (isDirectory && (!(mode & O_DIR) || type !== file_input)) throw new ErrnoError(EISDIR, 'is a directory');
  if (type !== file_input) volume.require('writefile');
  if (type !== file_input && mode & O_TRUNC) volume.resize(path, 0);
  return { type, path, seekpos: 0, mode };
}

function checkWritable({ type }: fs_handle_t): void {
  if (type === file_input) throw new ErrnoError(EBADF, 'the file is not open for writing');
}

function handlerFor(volume: DriverVolume, pathname: string, utc: boolean): vfs_handler_t<fs_handle_t> {
  const sizeOf = ({ path }: fs_handle_t): number => volume.existing(path).size;
  const stat = (path: string): Partial<stat_t> => {
    if (path === '') return rootStat();
    const entry = volume.existing(path);
    const st_mode = (isDirectoryEntry(entry) ? S_IFDIR : S_IFREG) | (volume.driver.writefile ? 0o777 : 0o555);
    return { st_mode, st_ino: entry.lbapos, st_size: entry.size, st_mtime: secondsOf(entry, utc) };
  };
  return {
    nmmgr: { pathname },
    open: (_vfs, path, mode) => open(volume, path, mode),
    read(handle, buffer, count) {
      if (handle.type === file_output) throw new ErrnoError(EBADF, 'the file is not open for reading');
      const length = volume.read(handle.path, handle.seekpos, count, buffer);
      handle.seekpos += length;
      return length;
    },
    write(handle, buffer, count) {
      checkWritable(handle);
      if (count === 0) return 0;
      const start = handle.mode & O_APPEND ? sizeOf(handle) : handle.seekpos;
      volume.write(handle.path, start, count, buffer);
      handle.seekpos = start + count;
      return count;
    },
    seek(handle, offset, whence) {
      const position = offset + [0, handle.seekpos, sizeOf(handle)][whence];
      if (position < 0 || !Number.isSafeInteger(position)) throw new ErrnoError(EINVAL, `cannot seek to ${position}`);
      return (handle.seekpos = position);
    },
    tell: (handle) => handle.seekpos,
    total: sizeOf,
    ftruncate: (handle, size) => (checkWritable(handle), volume.resize(handle.path, size), 0),
    readdir(handle) {
      const entry = volume.entryAfter(handle.path, handle.listed ?? '');
      if (!entry) return null;
      handle.listed = entry.filename;
      const { filename: name, size } = entry;
      const time = secondsOf(entry, utc);
      return isDirectoryEntry(entry) ? directoryEntry(name, time) : { name, size, time, attr: 0 };
    },
    rewinddir(handle) {
      if (!(handle.mode & O_DIR)) throw new ErrnoError(EBADF, 'the descriptor was not opened with O_DIR');
      delete handle.listed;
      return 0;
    },
    stat: (_vfs, path) => stat(path),
    fstat: (handle) => stat(handle.path),
    mkdir: (_vfs, path) => (volume.create(path), 0),
    rmdir: (_vfs, path) => (volume.rmdir(path), 0),
    unlink: (_vfs, path) => (volume.unlink(path), 0),
  };
}
