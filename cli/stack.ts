// The part of the public API that the image commands use. `npm run build` turns this module into a bundle,
// as Node spends most of a short command on loading files one by one. The bundle is a second copy of the
// stack and cannot start threads, so commands that run programs import 'dreamdisk' itself.
export { boot, createImage, fsck, imageInfo } from 'dreamdisk';
export { EIO, ENOENT, ENOSPC, EROFS, O_CREAT, O_DIR, O_EXCL, O_RDONLY, O_WRONLY, S_ISDIR } from 'dreamdisk';
export { SECTOR_SIZE } from 'dreamdisk/hw';
