export const O_RDONLY = 0;
export const O_WRONLY = 1;
export const O_RDWR = 2;
export const O_ACCMODE = 3;
export const O_APPEND = 0x8;
export const O_CREAT = 0x200;
export const O_TRUNC = 0x400;
export const O_EXCL = 0x800;
export const O_SYNC = 0x2000;
export const O_NONBLOCK = 0x4000;
export const O_NOCTTY = 0x8000;
export const O_CLOEXEC = 0x40000;
export const O_NOFOLLOW = 0x100000;
export const O_DIRECTORY = 0x200000;

/** Takes in O_APPEND too; the access mode alone is `O_ACCMODE`. */
export const O_MODE_MASK = 0x0f;
/** Shares its bit with O_CREAT, which is what `fs_open` takes it for. Use `fs_read_async` instead. */
export const O_ASYNC = 0x200;
export const O_DIR = 0x1000;
/** Shares its bit with O_SYNC, which is what the built-in filesystems take it for. */
export const O_META = 0x2000;

export const SEEK_SET = 0;
export const SEEK_CUR = 1;
export const SEEK_END = 2;

export const F_DUPFD = 0;
export const F_GETFD = 1;
export const F_SETFD = 2;
export const F_GETFL = 3;
export const F_SETFL = 4;
export const F_GETOWN = 5;
export const F_SETOWN = 6;
export const F_GETLK = 7;
export const F_SETLK = 8;
export const F_SETLKW = 9;
export const F_DUPFD_CLOEXEC = 14;
export const FD_CLOEXEC = 1;

export const AT_SYMLINK_NOFOLLOW = 2;
export const S_IFMT = 0o170000;
export const S_IFIFO = 0o010000;
export const S_IFCHR = 0o020000;
export const S_IFDIR = 0o040000;
export const S_IFBLK = 0o060000;
export const S_IFREG = 0o100000;
export const S_IFLNK = 0o120000;
export const S_IFSOCK = 0o140000;

export const STAT_UNIQUE_NONE = 0;
export const STAT_TYPE_NONE = 0;
export const STAT_TYPE_FILE = 1;
export const STAT_TYPE_DIR = 2;
export const STAT_TYPE_PIPE = 3;
export const STAT_TYPE_META = 4;
export const STAT_TYPE_SYMLINK = 5;
export const STAT_ATTR_NONE = 0;
export const STAT_ATTR_R = 1;
export const STAT_ATTR_W = 2;
export const STAT_ATTR_RW = STAT_ATTR_R | STAT_ATTR_W;

export const FILEHND_INVALID = -1;

/** Buffer sizes, as in C: one byte of each is the NUL. */
export const NAME_MAX = 256;
export const PATH_MAX = 4096;
export const SYMLOOP_MAX = 16;
export const FD_SETSIZE = 1024;

export const NMMGR_FLAGS_NEEDSFREE = 1;
export const NMMGR_FLAGS_INDEV = 2;
export const NMMGR_FLAGS_ALIAS = 4;
export const NMMGR_TYPE_UNKNOWN = 0;
export const NMMGR_TYPE_VFS = 0x10;
export const NMMGR_TYPE_BLOCKDEV = 0x20;
export const NMMGR_TYPE_SINGLETON = 0x30;
export const NMMGR_TYPE_SYMTAB = 0x40;

export const S_ISDIR = (mode: number): boolean => (mode & S_IFMT) === S_IFDIR;
export const S_ISREG = (mode: number): boolean => (mode & S_IFMT) === S_IFREG;
export const S_ISLNK = (mode: number): boolean => (mode & S_IFMT) === S_IFLNK;
