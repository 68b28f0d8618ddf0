import { writeDirectly } from '../../threads/direct-output.js';
import type { Edge } from '../edge/edge.js';
import { ErrnoError } from '../edge/errno-error.js';
import { EBUSY, EEXIST, EINVAL, EISDIR, ENOENT } from '../edge/errno.js';
import { O_DIR, S_IFCHR } from './constants.js';
import { HandlerFileSystem } from './handler-filesystem.js';
import type { vfs_handler_t } from './handler.js';
import { rootStat } from './records.js';

function refuse(path: string, errnoForRoot: number): never {
  if (path === '') throw new ErrnoError(errnoForRoot, 'this is the root directory');
  throw new ErrnoError(ENOENT, 'no filesystem is mounted there');
}

/** What lies under all mounts: an empty directory. The VFS adds the mounts to its listing. */
const ROOT: vfs_handler_t<number> = {
  nmmgr: { pathname: '/' },
  open: (_vfs, path, mode) => (path === '' && mode & O_DIR ? 0 : refuse(path, EISDIR)),
  readdir: () => null,
  rewinddir: () => 0,
  fstat: () => rootStat(),
  stat: (_vfs, path) => (path === '' ? rootStat() : refuse(path, ENOENT)),
  mkdir: (_vfs, path) => refuse(path, EEXIST),
  rmdir: (_vfs, path) => refuse(path, EBUSY),
  unlink: (_vfs, path) => refuse(path, EISDIR),
  rename: (_vfs, path) => refuse(path, EBUSY),
  link: (_vfs, path) => refuse(path, EISDIR),
  symlink: (_vfs, _target, path) => refuse(path, EEXIST),
  readlink: (_vfs, path) => refuse(path, EINVAL),
  statvfs: () => refuse('/', ENOENT),
};

/** Descriptors 0 to 2. Each handle is the host's descriptor of that number; there is no input. */
const CONSOLE: vfs_handler_t<number> = {
  nmmgr: { pathname: '' },
  read: () => 0,
  write(descriptor, buffer, count) {
    writeDirectly(Math.max(descriptor, 1), buffer.subarray(0, count));
    return count;
  },
  fstat: () => ({ st_mode: S_IFCHR | 0o666 }),
};

export const BUILTIN_HANDLERS = { root: ROOT, console: CONSOLE };

export function openBuiltinHandler(name: keyof typeof BUILTIN_HANDLERS, edge: Edge): HandlerFileSystem {
  return new HandlerFileSystem(BUILTIN_HANDLERS[name], true, edge);
}
