import { checkBlockDevice, type kos_blockdev_t } from '../blocks/block-device.js';
import type { Core, Factory } from '../core/core.js';
import type { FailureValues } from '../edge/edge.js';
import { ErrnoError, ignoreFailure } from '../edge/errno-error.js';
import { EFAULT, EINVAL, ENOENT } from '../edge/errno.js';
import { NMMGR_FLAGS_INDEV, NMMGR_TYPE_VFS, O_RDWR } from '../vfs/constants.js';
import { BUILTIN_HANDLERS } from '../vfs/builtin-handlers.js';
import type { FileSystem } from '../vfs/filesystem.js';
import { HandlerFileSystem } from '../vfs/handler-filesystem.js';
import type { vfs_handler_t } from '../vfs/handler.js';
import type { Mount } from '../vfs/mounts.js';
import { normalizePath } from '../vfs/paths.js';
import { checkOpenMode } from '../vfs/vfs.js';

const NMMGR_VERSION = 0x00010000;

export const HANDLER_FAILURES: FailureValues<HandlerCalls> = {
  fs_get_handler: null,
  fs_get_handle: null,
  loadHandler: null,
  loadBlockDevice: null,
};

function checkHandler(handler: unknown): asserts handler is vfs_handler_t {
  if (typeof handler !== 'object' || handler === null) throw new ErrnoError(EFAULT, 'a handler must be an object');
}

function isProgramsOwn(fs: FileSystem, mount: Mount): fs is HandlerFileSystem {
  return fs instanceof HandlerFileSystem && !(mount.description.driver in BUILTIN_HANDLERS);
}

/** Programs' own filesystems and block devices. */
export class HandlerCalls {
  readonly #core: Core;
  /** The mount made for each handler, newest last. */
  readonly #mounts = new WeakMap<object, Mount[]>();
  /** Stand-ins for the built-in filesystems, whose handle is simply a descriptor. */
  readonly #builtins = new WeakMap<Mount, vfs_handler_t>();
  readonly #builtinHandlers = new WeakSet<object>();
  /** The mounts that only descriptors from `fs_open_handle` reach. */
  #transients: Mount[] = [];

  constructor(core: Core) {
    this.#core = core;
  }

  /**
   * Calls `(kos, param) => handler` from the module at `url`, as `thd_create` names it. Once added, the handler
   * works in every thread, each of which makes its own from the same module and `param`. A module that
   * is still running its top level cannot be loaded, so it also passes that function as `factory`.
   */
  loadHandler(url: string | URL, param?: unknown, factory?: Factory): vfs_handler_t | null {
    const handler = this.#core.load(url, param, factory);
    checkHandler(handler);
    return handler;
  }

  /** As `loadHandler`, for a block device. */
  loadBlockDevice(url: string | URL, param?: unknown, factory?: Factory): kos_blockdev_t | null {
    const dev = this.#core.load(url, param, factory);
    checkBlockDevice(dev);
    return dev;
  }

  /** Mounts a handler at `nmmgr.pathname`, hiding an older mount there. A plain object works in this thread only. */
  nmmgr_handler_add<Handle>(handler: vfs_handler_t<Handle>): number {
    checkHandler(handler);
    const { pathname, flags = 0 } = handler.nmmgr ?? {};
    if (typeof pathname !== 'string' || !pathname.startsWith('/'))
      throw new ErrnoError(EINVAL, 'nmmgr.pathname must be an absolute path');
    if (!Number.isInteger(flags)) throw new ErrnoError(EINVAL, 'nmmgr.flags must be a whole number');
    this.#mount(handler, normalizePath('/', pathname), (flags & NMMGR_FLAGS_INDEV) !== 0);
    return 0;
  }

  /** EBUSY while one of its files is open. */
  nmmgr_handler_remove<Handle>(handler: vfs_handler_t<Handle>): number {
    checkHandler(handler);
    const mount = this.#mountOf(handler);
    if (mount?.prefix === undefined) throw new ErrnoError(ENOENT, 'this handler has not been added');
    this.#core.vfs.unmount(mount);
    return 0;
  }

  /** A descriptor for a handle that did not come from `fs_open`. The handler need not have been added. */
  fs_open_handle<Handle>(vfs: vfs_handler_t<Handle>, hnd: Handle, mode: number = O_RDWR): number {
    checkHandler(vfs);
    checkOpenMode(mode);
    if (this.#builtinHandlers.has(vfs)) return this.#core.vfs.descriptors.duplicate(hnd as number);
    const mount = this.#mountOf(vfs) ?? this.#mount(vfs, undefined, true);
    mount.acquire();
    try {
      return this.#core.vfs.install(mount, mode, (file) => (mount.fs as HandlerFileSystem).adopt(file, hnd));
    } finally {
      mount.release();
    }
  }

  /** For a built-in filesystem, a handler whose callbacks are the `fs_*` calls and whose handles are descriptors. */
  fs_get_handler(fd: number): vfs_handler_t | null {
    return this.#core.vfs.withFile(fd, (fs, _file, mount) => {
      if (!isProgramsOwn(fs, mount)) return this.#builtinHandler(mount);
      if (!this.#mountOf(fs.handler)) this.#mounts.set(fs.handler, [mount]);
      return fs.handler;
    });
  }

  /** What the handler's `open` returned: a copy, if the handler is one that all threads use. */
  fs_get_handle(fd: number): unknown {
    return this.#core.vfs.withFile(fd, (fs, file, mount) => (isProgramsOwn(fs, mount) ? fs.handleOf(file) : fd));
  }

  #mountOf(handler: object): Mount | undefined {
    return this.#mounts.get(handler)?.findLast((mount) => mount.isMounted);
  }

  #mount(handler: vfs_handler_t, path: string | undefined, hidden: boolean): Mount {
    const { vfs, portables, edge, scheduler } = this.#core;
    this.#dropIdleTransients();
    const source = portables.recipeOf(handler);
    const ownerThread = source ? undefined : scheduler.table.threadId;
    const filesystem = new HandlerFileSystem(handler, source !== undefined, edge);
    const mount = vfs.mounts.add({ path, hidden, driver: 'handler', source, ownerThread }, filesystem);
    this.#mounts.set(handler, [...(this.#mounts.get(handler) ?? []).filter((old) => old.isMounted), mount]);
    if (path === undefined) this.#transients.push(mount);
    return mount;
  }

  /** Or a program that makes a handler for each descriptor would fill the mount table. */
  #dropIdleTransients(): void {
    for (const mount of this.#transients) ignoreFailure(() => this.#core.vfs.unmount(mount));
    this.#transients = this.#transients.filter((mount) => mount.isMounted);
  }

  #builtinHandler(mount: Mount): vfs_handler_t {
    const known = this.#builtins.get(mount);
    if (known) return known;
    const calls = this.#core.fileCalls;
    const pathname = mount.description.path ?? '';
    const at = (path: string): string => `${pathname}/${path}`;
    const handler: vfs_handler_t<number> = {
      nmmgr: { pathname, pid: 0, version: NMMGR_VERSION, flags: 0, type: NMMGR_TYPE_VFS },
      open(_vfs, path, mode) {
        const fd = calls.fs_open(at(path), mode);
        return fd < 0 ? null : fd;
      },
      close: calls.fs_close,
      read: calls.fs_read,
      write: calls.fs_write,
      seek: calls.fs_seek,
      tell: calls.fs_tell,
      total: calls.fs_total,
      readdir: calls.fs_readdir,
      rewinddir: calls.fs_rewinddir,
      fstat: calls.fs_fstat,
      mmap: calls.fs_mmap,
      complete: calls.fs_complete,
      ftruncate: calls.fs_ftruncate,
      fcntl: (fd, cmd, args) => calls.fs_fcntl(fd, cmd, ...args),
      statvfs: () => calls.fs_statvfs(at('')),
      link: (_vfs, existing, path) => calls.fs_link(at(existing), at(path)),
      symlink: (_vfs, target, path) => calls.fs_symlink(target, at(path)),
      readlink: (_vfs, path) => calls.fs_readlink(at(path)),
      stat: (_vfs, path, flag) => calls.fs_stat(at(path), flag),
      mkdir: (_vfs, path) => calls.fs_mkdir(at(path)),
      rmdir: (_vfs, path) => calls.fs_rmdir(at(path)),
      unlink: (_vfs, path) => calls.fs_unlink(at(path)),
      rename: (_vfs, from, to) => calls.fs_rename(at(from), at(to)),
    };
    this.#builtins.set(mount, handler);
    this.#builtinHandlers.add(handler);
    return handler;
  }
}
