import { FD_SETSIZE } from '../../kos/vfs/constants.js';

export const FD_MAX = FD_SETSIZE;
/** A handy buffer size. Open files have no buffers of their own here. */
export const IOBUFSZ = 8192;

export const _O_APPEND = 0x1;
export const _O_CREAT = 0x2;
export const _O_RDONLY = 0x4;
export const _O_WRONLY = 0x8;
export const _O_RDWR = _O_WRONLY | _O_RDONLY;

export const FS_DIRECTORY = 0x1;
export const FS_MOUNTPOINT = 0x2;

export const file_input = 0;
export const file_output = 1;
export const file_random = 2;
